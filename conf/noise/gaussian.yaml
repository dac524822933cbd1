_target_: aet.Gaussian
level: 0.02
seed: 0
