"""The error for bad input, which commands show as one message."""


class InputError(ValueError):
    """Something that the user gave is wrong. The message names it and says what is allowed."""


def require(holds: object, key: str, allowed: str, value: object) -> None:
    """Refuse `value` for `key` unless the condition holds."""
    if not holds:
        raise InputError(f"{key} must be {allowed}, not {value!r}")


def first_line(error: BaseException) -> str:
    """A library's error, short enough to quote in a message."""
    lines = str(error).strip().splitlines()
    return lines[0][:300] if lines else type(error).__name__
