# @package _global_
defaults:
  - override /hydra/launcher: submitit_slurm

launcher:
  mpi_command: mpiexec -n
  partition: null
  minutes: 240
  nodes: 1

hydra:
  mode: MULTIRUN
  launcher:
    name: aet-${now:%H-%M-%S-%f}
    partition: ${launcher.partition}
    timeout_min: ${launcher.minutes}
    nodes: ${launcher.nodes}
    # A job that runs out of time is requeued, and goes on from its checkpoint.
    max_num_timeout: 20
    # The job's own step holds its cores; the ranks must be allowed to share them.
    setup: [export SLURM_OVERLAP=1]
