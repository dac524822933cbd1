# How sweeps, errors and time change as the mesh is refined, in the paper's setting.
defaults:
  - override /setting: paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      mesh.size: 0.03,0.015,0.0106,0.0075,0.0053
      method: landweber,tpg
