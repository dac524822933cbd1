# A truth that the reconstruction's mesh can represent, against the sharp phantom, in the paper's setting.
defaults:
  - override /setting: paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      data.truth: representable,sharp
      noise.level: 0.08,0.04,0.02,0.008
      penalty: l1,tv
