"""How repeats compare with their originals, as `aet rerun` prints it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from aet.base.text import printable
from aet.cli.terminal import print_rows
from aet.store.agreement import Agreement
from aet.study.repeating import Repeat

_IDENTICAL, _WITHIN = "identical", "within the tolerance"
_DIFFERENT, _NOT_REPEATED = "DIFFERENT", "NOT REPEATED"
_VERDICTS = (_IDENTICAL, _WITHIN, _DIFFERENT, _NOT_REPEATED)
_MOST_NUMBERS = 3


def print_one(found: Agreement, repeat: Repeat) -> None:
    print(f"\n{'':14}{'stored':>14}{'repeated':>14}{'may differ by':>15}")
    for each in found.differences:
        numbers = f"{_shown(each.stored):>14}{_shown(each.repeated):>14}{each.allowed:>15.3g}"
        print(f"{each.name:14}{numbers}" + "  DIFFERS" * (not each.within))
    _print_environments([repeat])
    print(found.words)


def print_study(repeats: Sequence[Repeat]) -> None:
    rows = [[each.original.run_id, each.original.title, _verdict(each), _details(each)] for each in repeats]
    print()
    print_rows([["id", "run", "result", ""], *rows])
    _print_environments([each for each in repeats if each.agreement])
    counts = Counter(map(_verdict, repeats))
    summary = ", ".join(f"{counts[each]} {each}" for each in _VERDICTS if counts[each])
    print(f"\nof {len(repeats)} run{'s' * (len(repeats) != 1)}: {summary}")


def _verdict(repeat: Repeat) -> str:
    if repeat.agreement is None:
        return _NOT_REPEATED
    if repeat.agreement.is_identical:
        return _IDENTICAL
    return _WITHIN if repeat.agreement.agrees else _DIFFERENT


def _details(repeat: Repeat) -> str:
    """The numbers that are out of bounds, or else those that have moved."""
    if repeat.agreement is None:
        return repeat.failure
    differences = repeat.agreement.differences
    shown = [each for each in differences if not each.within] or [each for each in differences if each.size]
    return "; ".join(f"{each.name} {_change(each.stored, each.repeated)}" for each in shown[:_MOST_NUMBERS])


def _print_environments(repeats: Sequence[Repeat]) -> None:
    lines = Counter(f"{key}: {old} -> {new}" for each in repeats for key, (old, new) in each.changes.items())
    if repeats:
        print("\nthe environment differs:" if lines else "\nthe environment is the same")
    for line, count in lines.items():
        print(f"  {printable(line)}" + f" ({count} of {len(repeats)} runs)" * (count < len(repeats)))


def _change(old: Any, new: Any) -> str:
    """With all digits, if fewer would hide it."""
    return f"{old} -> {new}" if _shown(old) == _shown(new) else f"{_shown(old)} -> {_shown(new)}"


def _shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else printable(str(value))
