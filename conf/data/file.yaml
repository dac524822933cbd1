# @package _global_
data:
  _target_: aet.Measurements
  path: ???
  model_error: null
  background: null
noise:
  level: null  # from the file, or else estimated
