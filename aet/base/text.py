"""Text and numbers as people save and type them."""

import codecs
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from aet.base.errors import InputError, first_line, is_disk_full
from aet.base.limits import MAX_FILE_BYTES, MAX_TEXT_BYTES, refuse_above

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def reading(path: Path, most_bytes: int = MAX_FILE_BYTES) -> Iterator[None]:
    """Turn whatever goes wrong with a user's file into one InputError that names it."""
    try:
        if not path.is_file():
            raise InputError("no such file")
        if path.stat().st_size == 0:
            raise InputError("the file is empty")
        refuse_above(most_bytes, path.stat().st_size, "bytes")
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
    except MemoryError:
        raise InputError(
            f"{path}: out of memory while reading it; give a smaller file, or more memory"
        ) from None
    except PermissionError:
        raise InputError(f"{path}: no permission to read it") from None
    except Exception as error:  # parsers raise every kind of error on damaged input
        if is_disk_full(error):
            raise
        raise InputError(f"{path}: truncated, damaged or in another format ({first_line(error)})") from error


def read_text(path: Path, fallback: str | None = None, size: int = -1) -> str:
    """Decode by the byte-order mark, else as UTF-16 or UTF-8, else by `fallback`; lines end in \\n.

    size: read only so many bytes.
    """
    refuse_above(MAX_TEXT_BYTES, path.stat().st_size, "bytes of text")
    with path.open("rb") as file:
        raw = file.read(size)
    return decoded(raw, fallback, is_whole=len(raw) != size)


def decoded(raw: bytes, fallback: str | None = None, is_whole: bool = True) -> str:
    """As `read_text` gives it. Bytes that are not whole may end within a character."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(raw, final=is_whole)
    except UnicodeDecodeError as error:
        if encoding or not fallback:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is not valid {error.encoding} text; save it as UTF-8") from None
        text = raw.decode(fallback)
    return re.sub(r"\r\n?", "\n", text)


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def listed(names: Iterable[str], room: int = 400) -> str:
    """With commas. If they would take more characters than `room`, the middle ones are left out."""
    names = [name[:60] for name in names]
    whole = ", ".join(names)
    if len(whole) <= room:
        return whole
    return whole[:room].rpartition(", ")[0] + f", … {names[-1]}"


def fraction(value: float | str, key: str) -> float:
    """Read 0.02, "0,02" and "2%" alike."""
    if not isinstance(value, str):
        return value
    digits = value.strip().replace(",", ".")
    try:
        return float(digits[:-1].strip() + "e-2") if digits.endswith("%") else float(digits)
    except ValueError:
        raise InputError(f"{key} must be a number such as 0.02 or 2%, not {value!r}") from None


def percent(value: float) -> str:
    return f"{100 * value:.6g}%"


def rough_percent(value: float) -> str:
    """To two digits, and never with an exponent."""
    return percent(float(f"{value:.2g}")) if value >= 1e-6 else "0%"


def span(values: Collection[float], digits: int = 3) -> str:
    """Like "from 0.8 to 1.2", or one number if they all round to it."""
    low = f"{min(values):.{digits}g}"
    high = f"{max(values):.{digits}g}"
    return low if low == high else f"from {low} to {high}"
