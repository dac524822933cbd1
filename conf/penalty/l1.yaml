_target_: aet.L1
beta: 1.0
background: 1.0
