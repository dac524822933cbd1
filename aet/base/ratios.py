"""How far apart two positive numbers are."""


def is_within_factor(ratio: float, factor: float) -> bool:
    """Whether a ratio is nearer to 1 than this factor is, upward or downward."""
    return bool(1 / factor < ratio < factor)
