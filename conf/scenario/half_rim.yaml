# @package _global_
defaults:
  - override /currents: electrodes

currents:
  angle: 180
