_target_: aet.Landweber
step: 1.8
max_step: null
