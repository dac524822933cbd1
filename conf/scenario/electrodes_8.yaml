# @package _global_
defaults:
  - override /currents: electrodes

currents:
  electrodes: 8
