# Limited views: what local weights of TV gain, and how well the uncertainty map foretells the error.
defaults:
  - override /penalty: tv
  - override /method: variational

uncertainty: true
noise:
  level: 0.04
data:
  truth: sharp
report:
  columns: [PSNR, e_L1, determined_share, within_two_deviations, error_correlation, error_ratio]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom: geometry,brain,heart_lungs
      scenario: continuous,half_arc,arc_150,arc_120,arc_90
      method.weighting: uniform,local
      noise.seed: 1,2,3
