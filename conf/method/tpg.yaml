_target_: aet.TPG
step: 1.8
max_step: null
rule: safeguarded
alpha: 3
safeguard: 5
coast: false
