# TV without edges, with the truth's own, and with those of another phantom. The truth's own are the best
# case, which no measurement would allow.
defaults:
  - override /penalty: tv
  - override /method: variational

noise:
  level: 0.08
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
