# @package _global_
defaults:
  - override /currents: linear
