"""Sizes past which input is taken for a mistake and refused before anything is allocated."""

from aet.base.errors import InputError

MAX_NODES = 10_000_000
MAX_CELLS = 7 * MAX_NODES
MAX_TAGS = 10_000
MAX_RUNS = 10_000
MAX_ECHOES = 50_000_000
MAX_PIXELS = 64_000_000
MAX_FILE_BYTES = 4 * 2**30
MAX_KEPT_BYTES = 2**30
MAX_ARCHIVE_BYTES = 16 * 2**30
MAX_TEXT_BYTES = 2**29
MAX_VALUES = MAX_FILE_BYTES // 8
MAX_YAML_VALUES, MAX_YAML_REPEATS, MAX_YAML_DEPTH = 1_000_000, 20_000, 40


def refuse_above(limit: int, count: float, what: str) -> None:
    if count > limit:
        raise InputError(f"about {count:,.0f} {what}; the limit is {limit:,}")
