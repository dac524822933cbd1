"""Preparing a stored study for the dashboard: its views, its description, and those of its earlier runs."""

from collections.abc import Callable
from typing import Any

from aet.base.errors import InputError
from aet.base.text import listed
from aet.dashboard import views
from aet.report.runs import StoredSweep, load_sweep
from aet.store.backend import Store, StoreError
from aet.store.description import VERDICT, as_code, as_text, note_tag, run_tags
from aet.store.logged import FITS


def prepare(store: Store, name: str, say: Callable[[str], None], loaded: StoredSweep | None = None) -> str:
    """Write what is missing or outdated. Returns the view that a link should open, or "" if there is none.

    No command fails for this, since the dashboard also works without it. A caller that has just `loaded` the
    study spares it a second reading.
    """
    try:
        _write(store, loaded or load_sweep(store, name))
    except InputError:  # it has no runs that this release can read
        return ""
    except StoreError as error:
        say(f"the dashboard's views of {name} were not written, since {error}")
        return ""
    return views.RESULTS


def _write(store: Store, sweep: StoredSweep) -> None:
    from mlflow.entities import RunTag

    experiment = store.require_experiment(sweep.name)
    runs = sweep.records
    tags = views.view_tags(sweep, experiment, [run.info.run_name for run in runs])
    tags |= note_tag(experiment.tags, _description(sweep))
    with store.guarded():
        for key, value in tags.items():
            if experiment.tags.get(key) != value:
                store.client.set_experiment_tag(sweep.experiment_id, key, value)
        for run in filter(_is_of_earlier_release, runs):
            store.client.log_batch(run.info.run_id, tags=[RunTag(*each) for each in run_tags(run).items()])


def _is_of_earlier_release(run: Any) -> bool:
    return VERDICT not in run.data.tags and run.info.status != "RUNNING"


def _description(sweep: StoredSweep) -> list[str]:
    values = {axis: listed(filter(None, sweep.runs[axis].unique()), room=200) for axis in sweep.axes}
    varied = "; ".join(f"{axis} ({each})" for axis, each in values.items())
    results = views.route(sweep.experiment_id, views.RESULTS)
    curves = views.route(sweep.experiment_id, views.CURVES_VIEW)
    opening = (
        as_text(f"This study varies {varied}.") if varied else "All runs of this study have one setting."
    )
    return [
        f"{opening} See its [results]({results}) or its [curves]({curves}).",
        "To see only some of its runs, paste a filter like this one into the search box:",
        as_code(_filter(sweep)),
    ]


def _filter(sweep: StoredSweep) -> str:
    """One that finds a run that fits, by its last axis."""
    run = sweep.runs.loc[sweep.runs["sound"].idxmax()]
    # MLflow's filters have no way to escape a quote.
    usable = [axis for axis in sweep.axes_but("seed") if run[axis] and not {"'", "\\"} & set(run[axis])]
    conditions = [f"{views.column(axis)} = '{run[axis]}'" for axis in usable[-1:]]
    return " and ".join([*conditions, f"tags.{VERDICT} = '{FITS}'"])
