"""The dataset that a config describes."""

from functools import partial

from aet.acquisition.source import loaded
from aet.acquisition.stages import StagedSource
from aet.base.interfaces import is_shipped
from aet.config.schema import RunConfig
from aet.data.dataset import Dataset
from aet.fem.ranks import from_first_rank, shared_dataset
from aet.setup.meshes import as_source


def acquire(config: RunConfig) -> Dataset:
    """From the source that the config's `data` names, and alike on every rank."""
    source = config.build("data")
    mesh = as_source(config.build("mesh"))
    currents = config.build("currents")
    quantity = config.build("quantity")
    load = partial(
        loaded, source, mesh, config.build("phantom"), currents, config.build("noise"), config.p, quantity
    )
    # Where nothing is solved, one rank can do it.
    if isinstance(source, StagedSource) and not source.solves and is_shipped(quantity):
        return from_first_rank(load, parts=[source, mesh, currents])
    return load() if is_shipped(source) else shared_dataset(load())
