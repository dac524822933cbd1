# @package _global_
defaults:
  - override /currents: limited

currents:
  angle: 240
