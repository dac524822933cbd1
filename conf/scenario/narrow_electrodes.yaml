# @package _global_
defaults:
  - override /currents: electrodes

currents:
  coverage: 0.2
