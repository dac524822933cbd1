# A study whose solves take almost no time. The benchmarks give it its seeds.
defaults:
  - override /mesh: coarse

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method: landweber,tpg
      noise.level: 0.08,0.04
