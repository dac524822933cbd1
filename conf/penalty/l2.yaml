_target_: aet.L2
beta: 1.0
