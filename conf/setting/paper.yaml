# @package _global_
# Algorithm 1 as printed, for currents on the whole boundary. paper/ holds the keys for single choices.
stop:
  max_sweeps: 50000
