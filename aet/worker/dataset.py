"""The dataset that a config describes."""

from functools import partial

from aet.acquisition.measurements import Measurements
from aet.base.interfaces import is_shipped
from aet.config.schema import RunConfig
from aet.data.dataset import Dataset
from aet.fem.ranks import broadcast, from_first_rank


def acquire(config: RunConfig) -> Dataset:
    """From the source that the config's `data` names, and alike on every rank."""
    source = config.build("data")
    mesh = config.build("mesh")
    currents = config.build("currents")
    load = partial(source.load, mesh, config.build("phantom"), currents, config.build("noise"), config.p)
    if type(source) is Measurements and not source.two_step:  # nothing is solved, so one rank can do it
        return from_first_rank(load, parts=[mesh, currents])
    data: Dataset = load()
    return data if is_shipped(source) else broadcast(data)
