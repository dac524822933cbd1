# One change at a time from 16 electrodes that cover half of the rim, against continuous currents.
defaults:
  - override /penalty: tv
  - override /method: variational

noise:
  level: 0.04
data:
  truth: sharp

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      phantom: geometry,brain
      scenario: continuous,electrodes_8,electrodes_16,electrodes_32,narrow_electrodes,wide_electrodes,adjacent,opposite,half_rim
