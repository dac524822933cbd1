"""Telling that a report is current, without loading what draws it."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from aet.base.cache import digest, package_digest
from aet.base.files import REMEMBERED, write_text
from aet.config.user_files import stamp
from aet.report.labels import report_folder
from aet.report.replacing import files_of
from aet.report.runs import StoredSweep


@dataclass(frozen=True)
class Printout:
    """A report's tables as text.

    Attributes:
        planned: Of the runs that the last sweep set out to make.
        stored: Of all that are stored.
        is_whole: Whether the files of all the runs that it draws could be fetched.
    """

    planned: str
    stored: str
    is_whole: bool


class Receipt:
    """Says what a study's report was made from, and which files it left.

    Args:
        sweep: The study as it is now.
        target: The report's folder.
        server: The one that the page links to, if any.
    """

    def __init__(self, sweep: StoredSweep, target: Path, server: str | None) -> None:
        self._target = target
        self._path = remembered_folder(sweep.name) / "report.json"
        parts = [sweep, *filter(None, [sweep.planned])]
        wishes = sweep.baseline, sweep.columns, sweep.has_figures
        contents = [(contents_of(part.runs), part.axes, part.averaged, part.own_scores) for part in parts]
        self._made_from = digest(tools(), server, sweep.experiment_id, sweep.superseded, wishes, contents)

    def printout(self) -> Printout | None:
        """That of the report in the folder, if writing it again would change nothing."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            content = json.loads(self._path.read_text(encoding="utf-8"))
            if (content["made from"], content["files"]) == (self._made_from, self._files()):
                printout = Printout(**content["printout"])
                return printout if printout.is_whole else None
        return None

    def write(self, printout: Printout) -> None:
        """For the report that has just been written."""
        with suppress(OSError):
            content = {"made from": self._made_from, "files": self._files(), "printout": asdict(printout)}
            write_text(self._path, json.dumps(content))

    def _files(self) -> str:
        return digest(sorted(map(stamp, files_of(self._target))))


def remembered_folder(name: str) -> Path:
    return REMEMBERED / report_folder(name).name


def tools() -> list[str]:
    """The versions of what a report is made with."""
    return [package_digest(), metadata.version("matplotlib")]


def contents_of(rows: pd.DataFrame) -> list[Any]:
    """Without the rows' numbers and their empty cells, since a study that grows changes both."""
    cells = rows.sort_index(axis="columns").to_dict("records")
    return [{key: value for key, value in row.items() if value != "" and not pd.isna(value)} for row in cells]
