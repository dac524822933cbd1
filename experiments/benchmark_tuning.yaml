# The benchmark with its seeds for tuning, which give other bodies and other noise than those for reporting.
defaults:
  - /benchmark: v1
  - _self_

hydra:
  sweeper:
    params:
      phantom.seed: range(2000,2005)
