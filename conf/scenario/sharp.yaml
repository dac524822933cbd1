# @package _global_
noise:
  level: 0.04
data:
  truth: sharp
