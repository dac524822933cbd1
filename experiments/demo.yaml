# Landweber against TPG on the default problem.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: landweber,tpg
