# @package _global_
# Each part's own defaults.
