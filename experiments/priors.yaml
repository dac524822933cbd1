# Three penalties on random bodies that are smooth, flat or both. The other studies of the priors follow it.
then: [priors_edges, priors_arc, priors_contrast, priors_holdout]

defaults:
  - override /phantom: random
  - override /method: variational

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
      phantom.kind: blocky,smooth,mixed
      phantom.seed: range(4)
      penalty: h1,tv,tgv
