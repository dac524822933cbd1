# As priors_edges, with currents on 150° of the boundary and less noise.
defaults:
  - override /currents: limited
  - override /penalty: tv
  - override /method: variational

currents:
  angle: 150
noise:
  level: 0.04
data:
  truth: sharp
report:
  columns: [PSNR, e_L1, SSIM, n_delta]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom: geometry,heart_lungs
      penalty.edges: null,{_target_:aet.phantom,name:geometry},{_target_:aet.phantom,name:heart_lungs}
