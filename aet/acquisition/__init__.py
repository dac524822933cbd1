"""Where a dataset comes from: a simulation, simulated ultrasound, or a user's file."""
