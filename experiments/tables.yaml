# Tables 1 and 2 of the paper, and its figures for full data.
defaults:
  - override /setting: paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom: geometry,brain
      noise.level: 0.08,0.04,0.02,0.008
      penalty: l1,tv
      method: landweber,tpg
