"""aet delete: remove a study from the store and the disk."""

import argparse

from rich.filesize import decimal

from aet.base.console import say
from aet.base.errors import InputError
from aet.base.text import printable
from aet.cli.terminal import ask
from aet.store.backend import Store, is_deleted
from aet.store.in_use import deleting
from aet.store.settling import settle
from aet.study.deleting import delete, refuse_running
from aet.study.footprint import Footprint, Inventory

_MOST_PLACES = 8


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "aet delete", description="Remove a study's runs, artifacts, folders and report for good."
    )
    parser.add_argument("name", help="as aet list shows it")
    parser.add_argument("--yes", "-y", action="store_true", help="do not ask")
    args = parser.parse_args(arguments)
    store = Store()
    waiting = [attempt for attempt in settle(store, say) if attempt.config.name == args.name]
    experiment = store.find_experiment(args.name) or store.require_experiment(args.name)
    store.check()
    with deleting(args.name):
        study = Inventory(store).footprint(experiment)
        refuse_running(study, waiting)
        remote = study.remote_sizes(store)
        if is_deleted(experiment) and not (study.files or remote or (study.runs and store.where.is_sql)):
            raise InputError(f"the study {args.name} has been deleted already")

        freed = f"about {decimal(study.size)}"
        if remote:
            freed += f" here and {decimal(sum(remote.values()))} on the server"
        _announce(study, store, freed)
        if not args.yes and not (answer := ask("Delete it for good?")):
            if answer is None:
                raise InputError("nothing was deleted, since the question got no answer; add --yes")
            say("nothing was deleted")
            return 1
        delete(store, study, remote, waiting)
    print(f"deleted {args.name}, which freed {freed}")
    if not store.where.is_sql:
        say("the server keeps the runs' numbers in its trash, until its owner runs `mlflow gc`")
    return 0


def _announce(study: Footprint, store: Store, freed: str) -> None:
    lines = [f"Deleting {study.experiment.name} frees {freed}. It removes:"]
    lines.append(f"  {len(study.runs)} run{'s' * (len(study.runs) != 1)} from {store.address}")
    for kind, places in study.places.items():
        names = sorted(map(str, places))
        if len(names) > _MOST_PLACES:
            names[_MOST_PLACES:] = [f"and {len(names) - _MOST_PLACES} more"]
        if names:
            lines.append(f"  {kind} in {', '.join(names)}")
    lines += [f"It leaves {path}, which is the input of a run." for path in study.spared]
    if study.absent:
        lines.append(
            f"It does not find the folders of {len(study.absent)} of the runs, such as {min(study.absent)}. "
            "If you ran the study in another folder, give the command there."
        )
    print(*map(printable, lines), sep="\n", flush=True)
