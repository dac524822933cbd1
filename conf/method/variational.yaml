_target_: aet.Variational
strength: 0.2
misfit: auto
tolerance: 0.005
weighting: uniform
