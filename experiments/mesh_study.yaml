# How sweeps, errors and time change as the mesh is refined.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      mesh.size: 0.03,0.015,0.0106,0.0075,0.0053
      method: landweber,tpg
