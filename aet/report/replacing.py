"""Putting a new report in the place of the old one, which is never given up for less."""

import filecmp
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from aet.base.files import write_text
from aet.base.scratch import scratch_folder
from aet.store.backend import StoreError

PAGE, LISTING = "report.html", "runs.csv"
# The names of a report's files, which tell them from the user's own.
CONTENTS = ".contents"
# A report may have fewer of these than the one before, so the rest of them are removed.
_GENERATED = (
    "table_*.md",
    "table_*.csv",
    "table_*.tex",
    "speedup_*_*.md",
    "speedup_*_*.csv",
    "speedup_*_*.tex",
    *(
        f"{name}.{ending}"
        for name in ("comparison", "paired", "leaderboard", "breakdown")
        for ending in ("md", "csv", "tex")
    ),
    "rates.csv",
    "figures/*.png",
    "figures/*.pdf",
)


@contextmanager
def draft_of(target: Path) -> Iterator[Path]:
    """Yield a folder to write the report to. Its files replace those in `target` if the block succeeds."""
    target.mkdir(parents=True, exist_ok=True)
    with scratch_folder(target) as scratch:
        draft = scratch / target.name
        yield draft
        stale = set(chain.from_iterable(map(target.glob, _GENERATED)))
        names = sorted(str(path.relative_to(draft)) for path in draft.rglob("*") if path.is_file())
        write_text(draft / CONTENTS, "".join(f"{name}\n" for name in names))
        for name in [CONTENTS, *names]:
            place = target / name
            place.parent.mkdir(exist_ok=True)
            if not (place.is_file() and filecmp.cmp(draft / name, place, shallow=False)):
                shutil.move(draft / name, place)  # figures/ may be a link to another file system
            stale.discard(place)
        for path in stale:
            path.unlink(missing_ok=True)


def files_of(target: Path) -> list[Path]:
    """Those that a report has written to its folder, with `LISTING` among the last."""
    patterns = (*_GENERATED, "setting.tex", PAGE, LISTING)
    found = [path for pattern in patterns for path in target.glob(pattern)]
    if (target / CONTENTS).is_file():
        names = (target / CONTENTS).read_text(encoding="utf-8").splitlines()
        return [*(path for path in found if str(path.relative_to(target)) in names), target / CONTENTS]
    # An earlier release wrote its page last, and removed other matches. So a newer file is the user's.
    built = (target / PAGE).stat().st_mtime if (target / PAGE).is_file() else 0
    return [path for path in found if path.name == LISTING or path.stat().st_mtime <= built]


def unread_note(run_id: str) -> str:
    return f"The artifacts of run {run_id} cannot be read, so it is not drawn."


def check_unread(run_ids: Sequence[str], target: Path, say: Callable[[str], None]) -> None:
    """Tell of runs whose files could not be fetched. If the old report has drawn any of them, it stays."""
    if not run_ids:
        return
    others = f" and {len(run_ids) - 1} more" if len(run_ids) > 1 else ""
    fault = f"could not fetch the files of run {run_ids[0]}{others}"
    page = target / PAGE
    old = page.read_text(encoding="utf-8", errors="replace") if page.is_file() else ""
    if any(run_id in old and unread_note(run_id) not in old for run_id in run_ids):
        raise StoreError(f"{fault}, so the report in {target} is kept (move it away to get one without them)")
    say(f"{fault}, which the figures therefore leave out")
