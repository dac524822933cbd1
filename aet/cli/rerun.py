"""aet rerun: repeat a stored run, a stored study or an archive, and compare."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from aet.base.builds import check_installed
from aet.base.console import say
from aet.base.errors import InputError, require
from aet.base.scratch import scratch_folder
from aet.base.text import listed, printable
from aet.cli.agreements import print_one, print_study
from aet.cli.outcomes import conclude
from aet.cli.progress import progress
from aet.cli.terminal import ask
from aet.config.identity import Run
from aet.launch.repeats import resumable, run_afresh, run_as_study
from aet.report.runs import load_sweep
from aet.store.backend import Store, is_deleted, is_run_id
from aet.store.recorded import finished_run
from aet.store.settling import settle
from aet.study.originals import Original, archived_originals, runs_with_results, stored_originals
from aet.study.repeating import Repeat, changed_files, compare, name_for_repeats, prepared, restore, run_of
from aet.study.trust import (
    code_in,
    foreign_targets,
    own_dirs,
    require_few_ranks,
    require_own_code,
    require_own_store,
)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "aet rerun",
        description="Repeat runs from their recorded configs, and exit with 1 if any result differs. "
        "A config names code to import and call, so trust only what you would run as a script.",
    )
    parser.add_argument(
        "what", metavar="RUN_ID|NAME|FILE.zip", help="a stored run, a stored study or an export"
    )
    parser.add_argument("--ranks", type=int, help="default: as recorded")
    parser.add_argument(
        "--tolerance", type=float, help="relative; default: identical if it can be, else the run's own spread"
    )
    parser.add_argument("--kept", action="store_true", help="use the modules and inputs as the runs had them")
    parser.add_argument("--config-dir", "-cd", help="where your own modules are now; default: as recorded")
    parser.add_argument("--trust", action="store_true", help="allow code from outside aet and this project")
    return parser


def main(arguments: list[str]) -> int:
    args = _parser().parse_args(arguments)
    require(args.tolerance is None or args.tolerance >= 0, "--tolerance", "0 or more", args.tolerance)
    require(args.ranks is None or args.ranks >= 1, "--ranks", "1 or more", args.ranks)
    check_installed()
    if args.what.lower().endswith(".zip"):
        return _rerun_archive(Path(args.what), args)
    store = Store()
    experiment = store.find_experiment(args.what)
    with scratch_folder() as scratch:
        if (experiment is None or is_deleted(experiment)) and is_run_id(args.what):
            (original,) = stored_originals(store, [finished_run(store, args.what)], scratch)
            return _rerun_run(original, args)
        settle(store, say)
        runs = runs_with_results(store, load_sweep(store, args.what))
        return _rerun_study(stored_originals(store, runs, scratch), args)


def _rerun_run(original: Original, args: argparse.Namespace) -> int:
    (repeat,) = _stored_repeats([original], "reruns", args)
    with progress() as display:
        launch = partial(run_afresh, display=display)
        compare([repeat], launch, args.tolerance, probes_name="rerun probes", say=say)
    conclude(repeat.outcomes[0])
    if repeat.agreement is None:
        return 1
    print_one(repeat.agreement, repeat)
    return int(not repeat.agreement.agrees)


def _rerun_study(originals: Sequence[Original], args: argparse.Namespace) -> int:
    name = name_for_repeats(args.what, args.ranks)
    return _run_study(_stored_repeats(originals, name, args), name, args.tolerance)


def _rerun_archive(path: Path, args: argparse.Namespace) -> int:
    with archived_originals(path) as (manifest, originals):
        if code := code_in(originals):
            say("\n  ".join([f"{path} has code that is not aet's own:", *map(printable, code)]))
            if not args.trust:
                raise InputError(
                    f"that code would run with your rights; unpack {path} to read it, and add --trust"
                )
        if args.ranks is None:
            require_few_ranks(originals)
        for line in manifest.lacks:
            say(printable(line))
        name = name_for_repeats(manifest.name, args.ranks)

        def prepare(original: Original) -> Run:
            config, module_dirs = restore(original, name)
            return run_of(config, module_dirs + _named_dirs(args), original.title, name, args.ranks)

        return _run_study(prepared(originals, prepare, say), name, args.tolerance)


def _run_study(repeats: list[Repeat], name: str, tolerance: float | None) -> int:
    with resumable(name) as since, progress() as display:
        launch = partial(run_as_study, display=display, since=since)
        compare(repeats, launch, tolerance, probes_name=f"{name}-probes", say=say)
    say(f"the repeats are stored as the study {name}")
    print_study(repeats)
    return int(not all(each.agreement and each.agreement.agrees for each in repeats))


def _stored_repeats(originals: Sequence[Original], name: str, args: argparse.Namespace) -> list[Repeat]:
    """With today's modules and inputs, unless the user takes the kept ones."""
    named = _named_dirs(args)
    changed = {file.path for each in originals for file in changed_files(each, named or own_dirs(each))}
    uses_kept = args.kept or (bool(changed) and _takes_kept(sorted(changed)))
    if uses_kept and not all(each.has_kept_files for each in originals):
        say("an earlier release kept no files, so its runs get today's")
    if foreign := sorted({target for each in originals for target in foreign_targets(each.config)}):
        say(f"the config names code to import and call: {printable(', '.join(foreign))}")

    def prepare(original: Original) -> Run:
        config, kept_dirs = restore(original, name) if uses_kept else (original.config, [])
        module_dirs = kept_dirs or named or own_dirs(original)
        if not args.trust:
            if kept_dirs:
                require_own_store(Store())
            require_own_code(original.config, module_dirs, named)
        return run_of(config, module_dirs, original.title, name, args.ranks)

    return prepared(originals, prepare, say)


def _takes_kept(changed: Sequence[str]) -> bool:
    say(f"these files have been changed or removed since: {printable(listed(changed))}")
    if sys.stdin.isatty() and ask("Use the versions that were kept?"):
        return True
    say("going on with today's files; add --kept to use the versions that were kept")
    return False


def _named_dirs(args: argparse.Namespace) -> list[str]:
    return [args.config_dir] if args.config_dir else []
