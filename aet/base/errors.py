"""The error for bad input, which commands show as one message."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

DISK_FULL = "the disk is full, or over its quota; free some space"


class InputError(ValueError):
    """Something that the user gave is wrong. The message names it and says what is allowed."""


def require(holds: object, key: str, allowed: str, value: object) -> None:
    """Refuse `value` for `key` unless the condition holds."""
    if not holds:
        raise InputError(f"{key} must be {allowed}, not {value!r}")


@contextmanager
def naming(key: str) -> Iterator[None]:
    """Begin the message of any InputError in the block with the key at fault, unless that is ""."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}" if key else str(error)) from error.__cause__


def first_line(error: BaseException) -> str:
    """A library's error, short enough to quote in a message."""
    if is_disk_full(error) and DISK_FULL not in str(error):
        return DISK_FULL
    lines = str(error).strip().splitlines()
    return lines[0][:300] if lines else type(error).__name__


def is_disk_full(error: object, place: Path | None = None) -> bool:
    """By the words of an error, its causes or a log. SQLite and the compiler do not always have any."""
    if re.search(r"No space left on device|Disk quota exceeded|database or disk is full", str(error)):
        return True
    if isinstance(error, BaseException) and error.__context__ and is_disk_full(error.__context__):
        return True
    with suppress(OSError):
        return place is not None and shutil.disk_usage(place.parent).free < 2**16
    return False
