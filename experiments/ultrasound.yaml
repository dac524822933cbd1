# One change at a time from 32 transducers, a wavelength of 0.08 and 10 % noise, in one step and in two.
defaults:
  - override /currents: electrodes
  - override /data: ultrasound
  - override /penalty: tv
  - override /method: variational

data:
  truth: sharp

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenario: signals,signals_2,signals_50,short_pulse,long_pulse,transducers_8,transducers_64,wrong_speed,fitted_speed
      data.two_step: false,true
