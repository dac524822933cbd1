"""How far apart two positive numbers are."""


def is_within_factor(ratio: float, factor: float) -> bool:
    """Whether `ratio` lies strictly between 1 / `factor` and `factor`, for a `factor` above 1."""
    return bool(1 / factor < ratio < factor)
