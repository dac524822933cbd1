# @package _global_
defaults:
  - override /data: ultrasound

noise:
  level: 0.1
data:
  wavelength: 0.16
