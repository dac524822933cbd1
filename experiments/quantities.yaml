# The shipped quantities from the same currents. Current densities need a known σ, so all get the same rim.
defaults:
  - override /penalty: tv

noise:
  level: 0.04
data:
  known_rim: 0.05

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom: geometry,heart_lungs
      quantity: power_density,current_density,cross_terms
      method: tpg,variational
