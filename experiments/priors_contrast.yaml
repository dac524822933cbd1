# A good conductor and an insulator, sought as σ and as log σ.
defaults:
  - override /phantom: high_contrast
  - override /penalty: tv
  - override /method: variational

data:
  truth: sharp
bounds:
  lower: 0.001
  upper: 1000
report:
  columns: [PSNR, e_L1, n_delta]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      parameter: linear,log
