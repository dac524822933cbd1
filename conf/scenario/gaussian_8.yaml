# @package _global_
noise:
  level: 0.08
