_target_: aet.H1
beta: 0.003
