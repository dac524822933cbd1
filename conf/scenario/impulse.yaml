# @package _global_
defaults:
  - override /noise: impulse

noise:
  level: 0.04
