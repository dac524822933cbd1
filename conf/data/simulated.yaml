_target_: aet.Simulation
truth: representable
model_error: null
include_model_error: auto
background: null
known_rim: 0
