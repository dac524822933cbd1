"""Gathering all that is needed to read and repeat a study."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from aet.base.scratch import scratch_folder
from aet.config.schema import leaves
from aet.config.sources import SHIPPED
from aet.config.user_files import CONFIGS, MODULES, places
from aet.data.dataset import NOTES
from aet.report.build import write_report
from aet.report.labels import report_folder
from aet.report.replacing import CONTENTS, files_of
from aet.report.runs import StoredSweep, load_sweep
from aet.store import folder
from aet.store.backend import Store
from aet.store.pictures import draw_picture
from aet.study.archive import MANIFEST, README, RUNS, Manifest, Members, write_archive
from aet.study.lacking import gaps, with_surviving_inputs
from aet.study.originals import Original, runs_with_results, stored_originals
from aet.study.readme import readme
from aet.study.redaction import Redaction
from aet.study.trust import code_in

_LOCKS = ("conda.lock", "requirements.lock")


def export(store: Store, name: str, path: Path, say: Callable[[str], None]) -> Manifest:
    """Write the study's archive to `path`, with the runs that count in its report."""
    sweep = load_sweep(store, name)
    runs = runs_with_results(store, sweep)
    with scratch_folder(path.parent) as scratch:
        originals = [with_surviving_inputs(each) for each in stored_originals(store, runs, scratch)]
        redaction = Redaction(_settings(sweep, originals))
        members: dict[str, bytes | Path] = {f"locks/{lock}": SHIPPED / lock for lock in _LOCKS}
        for run, original in zip(runs, originals, strict=True):
            present = set(store.artifact_sizes(run.info.artifact_uri))
            own = _run_files(original, present, redaction, scratch)
            members |= {f"{RUNS}/{original.run_id}/{each}": own[each] for each in own}
        members |= _user_files(originals, redaction, say)
        members |= _report(store, redaction.sweep(sweep), scratch, say)

        manifest = Manifest(
            name=name,
            runs={each.run_id: redaction.text(each.title) for each in originals},
            lacks=[redaction.text(each) for each in gaps(sweep, originals, redaction)],
            aet=version("aet"),
        )
        code = [redaction.text(each) for each in code_in(originals)]
        text = readme(manifest, originals, members, code, seconds=sweep.runs["solve_seconds"].sum())
        write_archive(path, name, members | {MANIFEST: manifest.encoded(), README: text.encode()})
    return manifest


def _settings(sweep: StoredSweep, originals: Sequence[Original]) -> Iterator[str]:
    """All that may be a path."""
    for key in [*sweep.shared, *sweep.unshared]:
        yield from sweep.runs[key].unique()
    for original in originals:
        yield from (file.path for file in original.files)
        yield from original.provenance["config_dirs"]
        yield from (value for _, value in leaves(original.provenance) if isinstance(value, str))


def _run_files(original: Original, present: set[str], redaction: Redaction, scratch: Path) -> Members:
    """Each stays in the format that it was stored in. The log is left out, since it names many paths."""
    locate = original.locate
    result = original.recorded().result  # reading it all shows that it is whole
    config = redaction.value(yaml.safe_load(locate(folder.CONFIG).read_bytes()))
    provenance = json.loads(locate(folder.PROVENANCE).read_bytes())
    provenance["files"] = [asdict(file) for file in original.files]
    files: dict[str, bytes | Path] = {
        folder.CONFIG: yaml.safe_dump(config, sort_keys=False, allow_unicode=True).encode(),
        folder.RESULT: _as_json(redaction.value(json.loads(locate(folder.RESULT).read_bytes()))),
        folder.PROVENANCE: _as_json(redaction.value(provenance)),
        folder.HISTORY: locate(folder.HISTORY),
        folder.FIELDS: _fields(locate(folder.FIELDS), redaction, scratch / f"{original.run_id}.npz"),
    }
    files |= {name: locate(name) for name in (folder.PICTURE, folder.CALIBRATION) if name in present}
    title = redaction.text(original.title)
    if title != original.title or folder.PICTURE not in present:  # the picture shows its title
        files[folder.PICTURE] = picture = scratch / f"{original.run_id}.png"
        draw_picture(locate(folder.FIELDS), picture, title, result)
    return files


def _fields(path: Path, redaction: Redaction, spare: Path) -> Path:
    """Their notes have the findings on an input file, which name it. If so, a copy is written to `spare`."""
    with np.load(path) as stored:
        notes = json.loads(stored[NOTES].tobytes()) if NOTES in stored else {}
        redacted = json.dumps(redaction.value(notes))
        if redacted == json.dumps(notes):
            return path
        np.savez(spare, **{**stored, NOTES: np.frombuffer(redacted.encode(), np.uint8)})
    return spare


def _user_files(originals: Sequence[Original], redaction: Redaction, say: Callable[[str], None]) -> Members:
    """Modules and inputs must stay as they were, so their author is only told."""
    wanted = {place: (file, each) for each in originals for file, place in places(each.files).items()}
    members: dict[str, bytes | Path] = {}
    remarks = {}
    for place, (file, original) in wanted.items():
        if (source := original.version_of(file)) is None:
            continue
        text = source.read_text("utf-8", "replace") if file.role in (CONFIGS, MODULES) else ""
        redacted = redaction.text(text)
        members[str(place)] = redacted.encode() if file.role == CONFIGS else source
        is_suspect = file.role == MODULES and redacted != text
        remarks[file.path] = ", which may hold a password or an absolute path" * is_suspect
    for path, remark in sorted(remarks.items()):
        say(f"adding {path}{remark}")
    return members


def _report(store: Store, sweep: StoredSweep, scratch: Path, say: Callable[[str], None]) -> Members:
    target = scratch / report_folder(sweep.name)  # its name is in the labels of the LaTeX tables
    write_report(store, sweep, target, say, server=None, keeps_drawings=False)
    return {f"report/{path.relative_to(target)}": path for path in files_of(target) if path.name != CONTENTS}


def _as_json(content: Any) -> bytes:
    return (json.dumps(content, indent=2) + "\n").encode()
