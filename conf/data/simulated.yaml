_target_: aet.Simulation
truth: representable
model_error: null
background: null
