"""aet show: one stored run."""

import argparse
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from aet.base.console import say
from aet.base.files import portable, read_json
from aet.base.scratch import scratch_folder
from aet.cli.terminal import local_time, print_rows
from aet.config.schema import PARTS, SECTIONS
from aet.config.user_files import UserFile
from aet.reconstruction.measures import MEASURES
from aet.reconstruction.options import VALIDATION
from aet.store import folder
from aet.store.backend import Store
from aet.store.kept import KEPT, files_in
from aet.store.logged import LoggedRun
from aet.store.settling import settle
from aet.study.footprint import is_folder_of

# These parameters only repeat others.
_SHORT_NAMES = ("noise_level", "seed", "name")

type _Rows = Iterator[tuple[str, str]]


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "aet show", description="Show a run's settings, scores, findings and files."
    )
    parser.add_argument("run_id", help="as aet list NAME shows it, or its first few characters")
    args = parser.parse_args(arguments)
    store = Store()
    settle(store, say)
    run = store.require_run(args.run_id)
    logged = LoggedRun.of(run)
    with store.guarded():
        study = store.client.get_experiment(run.info.experiment_id).name
    print_rows(
        [
            ("id", logged.run_id),
            ("study", study),
            ("title", run.info.run_name),
            ("started", local_time(run.info.start_time)),
            ("", ""),
            *_settings(run.data.params),
            ("", ""),
            ("verdict", f"{logged.verdict}. {logged.ending}"),
            *(_scores(run) if logged.has_result else ()),
            *(("finding", f"{each.code} ({each.severity}): {each.message}") for each in logged.findings),
            ("", ""),
            *_files(store, run),
            *([("repeat", f"aet rerun {logged.run_id}")] if logged.has_result else []),
            *([("made by", logged.command)] if logged.command else []),
        ]
    )
    return 0


def _settings(parameters: dict[str, str]) -> _Rows:
    """A row for each part, for each section and for the rest, with keys as in overrides."""
    groups: dict[str, list[str]] = {part: [parameters[part]] for part in PARTS if part in parameters}
    for key, value in sorted(parameters.items()):
        group = key.partition(".")[0]
        is_shipped_class = key.endswith("._target_") and value.startswith("aet.") and group in PARTS
        if not (key in (*PARTS, *_SHORT_NAMES) or is_shipped_class):
            heading = group if group in (*PARTS, *SECTIONS, "scores") else "other keys"
            groups.setdefault(heading, []).append(f"{key}={shlex.quote(value)}")
    for heading in (*PARTS, *SECTIONS, "scores", "other keys"):
        if heading in groups:
            yield heading, " ".join(groups[heading])


def _scores(run: Any) -> _Rows:
    own = [key.split(".")[1] for key in run.data.params if key.startswith("scores.")]
    for name in dict.fromkeys([*MEASURES, *own, VALIDATION]):
        if name in run.data.metrics:
            yield name, f"{run.data.metrics[name]:.6g}"


def _files(store: Store, run: Any) -> _Rows:
    if is_folder_of(run):
        yield "folder", run.data.tags["folder"]
    stored = store.artifact_sizes(run.info.artifact_uri)
    artifacts = _shown(store, run.info.artifact_uri)
    yield "artifacts", artifacts
    for heading, name in {"picture": folder.PICTURE, "log": folder.LOG}.items():
        in_folder = Path(run.data.tags["folder"], name)
        if is_folder_of(run) and in_folder.is_file():
            yield heading, str(in_folder)
        elif name in stored:
            yield heading, f"{artifacts}/{name}"
    if folder.PROVENANCE in stored:
        with scratch_folder() as scratch:
            provenance = read_json(store.fetch(run.info.artifact_uri, folder.PROVENANCE, scratch))
        yield from _user_files(store, store.location(run.info.experiment_id), files_in(provenance))


def _user_files(store: Store, location: str, files: list[UserFile]) -> _Rows:
    kept = store.artifact_sizes(location, KEPT)
    for file in files:
        if (name := f"{KEPT}/{file.sha256}") in kept:
            yield "kept", f"{file.path} as {_shown(store, location)}/{name}"
        else:
            yield "not kept", f"{file.path}, whose SHA-256 is {file.sha256}"


def _shown(store: Store, uri: str) -> str:
    local = store.locate(uri)
    return str(portable(local)) if local else uri
