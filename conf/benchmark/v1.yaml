# @package _global_
# Version 1 of the benchmark, without its seeds. Its problems never change: other ones make a new version.
defaults:
  - override /phantom: random

mesh:
  size: 0.025
noise:
  level: 0.04
  seed: ${phantom.seed}
data:
  truth: sharp
report:
  baseline: tpg
  columns: [PSNR, e_L1, solves, speedup_solves]
  average_over: [phantom.kind, currents, noise, phantom.seed, noise.seed]

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom.kind: blocky,smooth,mixed
      scenario: continuous,arc_240,electrodes_16
      noise: gaussian,impulse
      penalty: l1,h1,tv,tgv
      method: landweber,tpg,levenberg_marquardt,variational
