"""When a conductivity counts as determined."""

# Below this standard deviation of log σ, two deviations are within about 10 %.
DETERMINED_BELOW = 0.05
