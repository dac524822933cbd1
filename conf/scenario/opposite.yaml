# @package _global_
defaults:
  - override /currents: electrodes

currents:
  pattern: opposite
