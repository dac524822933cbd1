# @package _global_
defaults:
  - override /hydra/launcher: joblib

launcher:
  mpi_command: mpiexec -n
