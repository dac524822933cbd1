_target_: aet.Impulse
level: 0.02
seed: 0
fraction: 0.1
