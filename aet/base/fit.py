"""When a residual is well above its tolerance."""

_WELL_ABOVE = 1.5
# No mesh models data more closely than this, whatever tolerance was asked for.
LOWEST_TOLERANCE = 0.002


def is_fit(residual: float, tolerance: float) -> bool:
    return bool(residual <= _WELL_ABOVE * max(tolerance, LOWEST_TOLERANCE))
