"""Taking passwords and the author's folders out of what an archive holds."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from aet.base.cache import digest
from aet.base.files import portable
from aet.base.passwords import HIDDEN, is_secret, without_passwords
from aet.report.runs import StoredSweep
from aet.store.logged import LoggedRun


class Redaction:
    """A path inside the project becomes relative. Any other becomes `outside-HASH/NAME`, so two stay apart.

    Args:
        values: Settings of the study. Those that are absolute paths show where a path with spaces ends.
    """

    def __init__(self, values: Iterable[str]) -> None:
        known = {os.path.dirname(value) for value in values if os.path.isabs(value)}
        # Other text that begins with a slash is no path, such as Hydra's `override /hydra/launcher`.
        known |= {os.getcwd(), str(Path.home()), *map(str, Path("/").iterdir())}
        starts = "|".join(re.escape(each) for each in sorted(known - {"/"}, key=len, reverse=True))
        before = r"(?:(?<=://)/?|(?<![\w./~]))"
        self._folder = re.compile(rf"""{before}((?:{starts})(?:/[^\s/'",:;)\]]+)*)/""")

    def text(self, text: str) -> str:
        return self._folder.sub(_without_root, without_passwords(text))

    def value(self, value: Any, key: str = "") -> Any:
        """The same for all text in the contents of a JSON or YAML file, or in the setting with this key."""
        if isinstance(value, dict):
            return {name: self.value(each, str(name)) for name, each in value.items()}
        if isinstance(value, list):
            return [self.value(each, key) for each in value]
        if is_secret(key) and value not in (None, False, True, "", "null"):
            return HIDDEN
        return self.text(value) if isinstance(value, str) else value

    def sweep(self, sweep: StoredSweep) -> StoredSweep:
        """The same for all that a report shows."""
        keys = [*sweep.shared, *sweep.unshared, "variant"]
        columns = {key: sweep.runs[key].map(partial(self.value, key=key)) for key in keys}
        columns["run.logged"] = sweep.runs["run.logged"].map(self._logged)
        return replace(
            sweep,
            runs=sweep.runs.assign(**columns),
            shared=self.value(sweep.shared),
            planned=sweep.planned and self.sweep(sweep.planned),
        )

    def _logged(self, run: LoggedRun) -> LoggedRun:
        findings = tuple(replace(each, message=self.text(each.message)) for each in run.findings)
        return replace(run, findings=findings, error=self.text(run.error), command=self.text(run.command))


def _without_root(found: re.Match[str]) -> str:
    folder = portable(found[1])
    if folder.is_absolute():
        return f"outside-{digest(found[1])[:6]}/"
    return f"{folder}/" if folder.parts else ""
