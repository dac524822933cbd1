# A good conductor and an insulator, sought as σ and as log σ.
defaults:
  - override /phantom: uniform
  - override /penalty: tv
  - override /method: variational

phantom:
  shapes:
    - {shape: disk, center: [-0.2, 0.1], radius: 0.13, value: 100}
    - {shape: disk, center: [0.2, -0.1], radius: 0.13, value: 0.01}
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
