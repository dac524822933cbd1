# @package _global_
defaults:
  - override /data: ultrasound

noise:
  level: 0.5
