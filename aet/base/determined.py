"""When a conductivity counts as determined, and the names of what is measured of an uncertainty map."""

# Below this standard deviation of log σ, two deviations are within about 10 %.
DETERMINED_BELOW = 0.05
# As result.json, MLflow and the tables have them. All but the first need a truth.
MAP_MEASURES = ("determined_share", "within_two_deviations", "error_correlation", "error_ratio")
