# @package _global_
defaults:
  - override /currents: limited

noise:
  level: 0.04
