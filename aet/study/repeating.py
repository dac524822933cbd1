"""Making a stored or archived run again, and comparing it with its original."""

import shutil
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from aet.base.cache import digest
from aet.base.errors import InputError
from aet.base.files import atomic
from aet.base.text import printable
from aet.config.identity import Run
from aet.config.modules import RESTORED, importing_from
from aet.config.schema import RunConfig
from aet.config.sources import SHIPPED, read_yaml
from aet.config.user_files import (
    CONFIGS,
    MODULES,
    UserFile,
    hash_of,
    input_paths,
    module_files,
    places,
    stamp,
)
from aet.config.validation import validate
from aet.launch.outcome import Outcome
from aet.report.labels import file_stem
from aet.store import agreement
from aet.store.admission import require_admission
from aet.store.agreement import Agreement
from aet.store.backend import Store
from aet.store.provenance import environment
from aet.store.recorded import Recorded
from aet.study.originals import Original

# Makes these runs, and gives their outcomes by identity.
type Launch = Callable[[Sequence[Run]], Mapping[str, Outcome]]


@dataclass(eq=False)
class Repeat:
    """An original, and how repeating it has gone so far.

    Attributes:
        run: What is made, unless the original cannot be repeated.
        failure: Why there is no result to compare.
        outcomes: That of the run, and then those of its probes.
        changes: The values of the original and of the repeat, for each difference of their environments.
    """

    original: Original
    run: Run | None = None
    failure: str = ""
    outcomes: list[Outcome] = field(default_factory=list)
    agreement: Agreement | None = None
    changes: dict[str, tuple[Any, Any]] = field(default_factory=dict)


def name_for_repeats(study: str, ranks: int | None) -> str:
    """It depends on the software, so that no repeat goes on from one that other software began."""
    return f"{file_stem(study)[:70]}-rerun-{digest(environment(), ranks)[:6]}"


def changed_files(original: Original, config_dirs: Sequence[str]) -> list[UserFile]:
    """Its modules and inputs that have been edited or removed since."""
    with importing_from(config_dirs):
        modules = {(file.name, file.sha256) for file in module_files(original.config)}

    def is_unchanged(file: UserFile) -> bool:
        if file.role == MODULES:
            return (file.name, file.sha256) in modules
        return _has_hash(Path(file.path), file.sha256)

    return [file for file in original.files if file.role != CONFIGS and not is_unchanged(file)]


def restore(original: Original, name: str) -> tuple[dict[str, Any], list[str]]:
    """Put the run's own files into `RESTORED`. Returns a config that names them, and the modules' folder."""
    inputs: dict[str, str] = {}
    module_dirs = []
    for file, place in places(original.files).items():
        if file.role == CONFIGS:
            continue
        target = RESTORED / name / place
        if not _has_hash(target, file.sha256):
            if (source := original.version_of(file)) is None:
                raise InputError(
                    f"{file.path} was not kept, or its copy is damaged; "
                    f"put the file with the SHA-256 {file.sha256} into this folder"
                )
            with atomic(target) as scratch:
                shutil.copyfile(source, scratch)
        if file.role == MODULES:
            module_dirs = [str(target.parents[len(Path(file.name).parts) - 1])]
        elif file.role in input_paths(original.config):
            inputs.setdefault(file.role, str(target))
    return _with_values(original.config, inputs), module_dirs


def run_of(
    config: Mapping[str, Any], config_dirs: Sequence[str], title: str, name: str, ranks: int | None
) -> Run:
    """The checked run of a stored config. This imports the code that it names."""
    # The command that starts the ranks is this machine's affair, and is never taken from a store.
    launcher = dict(read_yaml(SHIPPED / "conf/launcher/local.yaml")[1].launcher)
    local = {"name": name, "time_limit": None, "launcher": launcher, "ranks": ranks or config.get("ranks")}
    with importing_from(config_dirs):
        return Run.of(validate({**config, **local}), config_dirs, title)


def prepared(
    originals: Sequence[Original], prepare: Callable[[Original], Run], say: Callable[[str], None]
) -> list[Repeat]:
    """A run that `prepare` refuses holds up no other. If it refuses all, the first one's cause is raised."""
    repeats = []
    for original in originals:
        try:
            repeats.append(Repeat(original, prepare(original)))
        except InputError as error:
            repeats.append(Repeat(original, failure=printable(str(error))))
    failures = [each.failure for each in repeats if each.failure]
    if len(failures) == len(repeats):
        raise InputError(failures[0])
    for failure, count in Counter(failures).items():
        say(f"{count} of {len(repeats)} runs cannot be repeated: {failure}")
    return repeats


def compare(
    repeats: Sequence[Repeat],
    launch: Launch,
    tolerance: float | None,
    probes_name: str,
    say: Callable[[str], None],
) -> None:
    """Make the runs and judge them. Those that rounding may have moved get probes, a round at a time.

    Args:
        repeats: These get their agreement, or else their failure.
        launch: How the runs are made.
        tolerance: The user's, if any.
        probes_name: The study that the probes are stored under.
        say: Shows a line to the user.
    """

    def make_and_judge(runs: Mapping[Repeat, Run]) -> None:
        for name in {run.config.name for run in runs.values()}:
            require_admission(Store(), name)
        outcomes = launch(list(runs.values()))
        for each, run in runs.items():
            each.outcomes.append(outcomes[run.identity])
            _judge(each, tolerance)

    runs = {each: each.run for each in repeats if each.run}
    make_and_judge(runs)
    for number in range(1, agreement.PROBES + 1):
        doubtful = [each for each in runs if each.agreement and each.agreement.needs_probe]
        if not doubtful:
            return
        say(f"measuring how far rounding moves the results: probe {number} of at most {agreement.PROBES}")
        make_and_judge({each: _probe(runs[each], number, probes_name) for each in doubtful})


def _judge(repeat: Repeat, tolerance: float | None) -> None:
    first, *probes = repeat.outcomes
    if not _has_result(first):
        repeat.failure = f"{first.status}: {first.detail}; see {first.folder}"
        return
    stored, repeated = repeat.original.recorded(), _recorded(first)
    nudged = [_recorded(each) for each in probes if _has_result(each)]
    repeat.agreement = agreement.judge(stored, repeated, tolerance, nudged)
    repeat.changes = agreement.environment_changes(stored, repeated)


def _probe(run: Run, number: int, name: str) -> Run:
    config: RunConfig = replace(run.config, name=name, p=run.config.p * (1 + number * agreement.NUDGE))
    with importing_from(run.config_dirs):
        return Run.of(config, run.config_dirs, f"{run.title}, probe {number}")


def _has_result(outcome: Outcome) -> bool:
    return not outcome.exit_status or outcome.status == "diverged"


def _recorded(outcome: Outcome) -> Recorded:
    if outcome.spared_by:  # its folder may be gone
        return Recorded.in_store(Store(), outcome.spared_by)
    return Recorded.in_folder(Path(outcome.folder))


def _has_hash(path: Path, sha256: str) -> bool:
    return path.is_file() and hash_of(stamp(path)) == sha256


def _with_values(node: Mapping[str, Any], values: Mapping[str, str], prefix: str = "") -> dict[str, Any]:
    """A config with these values under their dotted keys."""
    return {
        key: _with_values(value, values, f"{prefix}{key}.")
        if isinstance(value, Mapping)
        else values.get(prefix + key, value)
        for key, value in node.items()
    }
