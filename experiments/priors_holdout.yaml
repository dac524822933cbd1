# Whether held-out data choose the weight of TV as well as the truth would.
defaults:
  - override /phantom: random
  - override /penalty: tv
  - override /method: variational

holdout: 0.1
noise:
  level: 0.04
data:
  truth: sharp
report:
  baseline: variational
  columns: [validation, PSNR, n_delta]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom.kind: blocky,smooth
      phantom.seed: range(4)
      method.strength: 0.07,0.12,0.2,0.35,0.6,1
