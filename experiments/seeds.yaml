# Table 1, in the paper's setting, over five noise draws.
defaults:
  - override /setting: paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom: geometry,brain
      noise.level: 0.08,0.04,0.02,0.008
      method: landweber,tpg
      noise.seed: range(5)
