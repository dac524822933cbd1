# The rows of the tables with the defaults of `aet run`: far fewer sweeps, and a smaller lead for TPG.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom: geometry,brain
      noise.level: 0.08,0.04,0.02,0.008
      penalty: l1,tv
      method: landweber,tpg
