# How TV's beta trades sweeps against quality, and how TPG's lead grows with it, in the paper's setting.
defaults:
  - override /setting: paper
  - override /penalty: tv

noise:
  level: 0.04

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      penalty.beta: 0.003,0.01,0.03,0.1,0.3,1
      method: landweber,tpg
