# The paper's figures for currents on an arc. Not in setting=paper: coasting ruins these runs.
defaults:
  - override /currents: limited

stop:
  max_sweeps: 1500

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      currents.angle: 270,180,90
      noise.level: 0.08,0.04,0.02,0.008
