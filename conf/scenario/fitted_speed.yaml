# @package _global_
defaults:
  - override /data: ultrasound

noise:
  level: 0.1
data:
  sound_speed_error: 0.03
  fit_sound_speed: true
