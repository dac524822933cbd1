# @package _global_
data:
  _target_: aet.Measurements
  path: ???
  model_error: null
  background: null
  known_rim: 0
  contact_impedance: null
  fit_sound_speed: false
  two_step: false
  calibrate: false
noise:
  level: null  # from the file, or else estimated
