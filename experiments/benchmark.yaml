# The benchmark with its seeds for reporting. Choose a method's settings on benchmark_tuning, not on these.
defaults:
  - /benchmark: v1
  - _self_

hydra:
  sweeper:
    params:
      phantom.seed: range(1000,1005)
