"""A report's figures and pictures, drawn on all cores and kept for the next report."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from pydantic import ConfigDict, TypeAdapter

from aet.base.cache import digest
from aet.base.cores import on_all_cores
from aet.report.current import contents_of, tools
from aet.report.gallery import Gallery

_AS_JSON = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64", ser_json_inf_nan="constants")


class Drawings:
    """A drawing is the result of a call. It is known by its function and arguments, so those must decide it.

    Args:
        folder: Where drawings are kept, or None to keep none.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._tools = digest(tools(), dict(matplotlib.rcParams))  # which a user's matplotlibrc may change
        self._used: set[Path] = set()

    def of[T](self, calls: Sequence[partial[T]], kind: type[T]) -> list[T]:
        """Each call's result, which is of that `kind`. Only those that are not kept are made."""
        if self._folder is None:
            return on_all_cores(calls)
        adapter = TypeAdapter(list[kind], config=_AS_JSON)  # type: ignore[valid-type]
        paths = [self._folder / f"{digest(self._tools, _described(call))}.json" for call in calls]
        self._used.update(paths)
        found: dict[Path, T] = {}
        for path in paths:
            with suppress(OSError, ValueError):  # a damaged one is drawn again
                (found[path],) = adapter.validate_json(path.read_bytes())
        missing = {path: call for path, call in zip(paths, calls, strict=True) if path not in found}
        for path, result in zip(missing, on_all_cores(list(missing.values())), strict=True):
            found[path] = result
            with suppress(OSError):
                self._folder.mkdir(parents=True, exist_ok=True)
                path.write_bytes(adapter.dump_json([result]))
        return [found[path] for path in paths]

    def drop_others(self) -> None:
        """Remove the kept drawings that have not been asked for."""
        for path in set(self._folder.glob("*.json")) - self._used if self._folder else ():
            with suppress(OSError):
                path.unlink()


def _described(value: Any) -> Any:
    """As plain values. A run's files never change, so its id stands for them."""
    match value:
        case partial():
            return _described([value.func, value.args, value.keywords])
        case Gallery():
            return value.look
        case pd.DataFrame():
            return contents_of(value)
        case dict():
            return _described(list(value.items()))
        case list() | tuple():
            return [_described(each) for each in value]
        case Callable():
            return value.__module__, value.__qualname__
    return value
