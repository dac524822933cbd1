# docs/config.md explains every key.
defaults:
  - _self_
  - phantom: geometry
  - mesh: paper
  - currents: linear
  - quantity: power_density
  - noise: gaussian
  - penalty: l1
  - method: tpg
  - data: simulated
  - setting: default
  # The chosen penalty, method and data take the keys that setting/NAME/ has for them.
  - optional setting@penalty: ${setting}/${penalty}
  - optional setting@method: ${setting}/${method}
  - optional setting@data: ${setting}/${data}
  - launcher: local
  - scenario: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

initial: null
parameter: linear
holdout: 0
p: 1.1
stop:
  tau: 1.05
  max_sweeps: 5000
  divergence: 10
  monitor: null
  patience: 25
  discrepancy: true
bounds:
  lower: 0.05
  upper: 20
solver:
  tolerance: null
  preconditioner: auto
  petsc: {}
  assembly: auto
uncertainty: false
scores: {}
report:
  baseline: landweber
  columns: null
  figures: true
  average_over: [noise.seed, phantom.seed]

name: null
score: e_L1
ranks: 1
time_limit: null
checkpoint_every: 25
save_every: 0

hydra:
  job:
    name: run
  # Microseconds keep apart the commands that start in the same second.
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  help:
    app_name: aet run
    header: One reconstruction, or several with -m. In a multirun, --force repeats finished runs.
