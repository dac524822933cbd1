# All four methods on the same data, each with its defaults.
defaults:
  - override /penalty: tv

stop:
  max_sweeps: 600

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom: geometry,brain,heart_lungs
      scenario: gaussian_8,gaussian_4,gaussian_2,sharp,impulse,half_arc
      method: landweber,tpg,variational,levenberg_marquardt
