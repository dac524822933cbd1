"""Stored results as Python objects. None of the user's code is imported, so any run opens anywhere."""

import io
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.files import FORMAT_VERSION
from aet.base.findings import Finding
from aet.base.interfaces import require_argument
from aet.base.text import reading
from aet.config.schema import PARTS
from aet.data.dataset import Dataset
from aet.geometry.mesh import Mesh
from aet.physics import QUANTITIES, Quantity
from aet.readers.data_file import read_dataset
from aet.reconstruction.history import as_frame
from aet.report import runs
from aet.store import folder
from aet.store.backend import Store
from aet.store.recorded import artifacts_of
from aet.store.settling import settle

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class StoredRun:
    """A finished run, as `load_run` gives it.

    Attributes:
        data: The dataset that it was given, with the background that it used.
        sigma: The conductivity that it returned, in the data's units and the order of `data.mesh`.
        history: A row for the start and for each sweep, with the columns of `history.csv`.
        result: The contents of `result.json`. What an earlier release did not measure is None.
        config: The contents of `config.yaml`.
        sigma_uncertainty: Its uncertainty map, if it was run with `uncertainty=true`.
    """

    data: Dataset
    sigma: Array
    history: pd.DataFrame
    result: dict[str, Any]
    config: dict[str, Any]
    sigma_uncertainty: Array | None = None

    @property
    def mesh(self) -> Mesh:
        """The mesh of `sigma`, so that the run can start another."""
        return self.data.mesh

    @property
    def findings(self) -> tuple[Finding, ...]:
        """As those of a `Reconstruction`."""
        return folder.findings_in(self.result)


def load_sweep(name: str) -> pd.DataFrame:
    """A row for each run of a study, with the columns of `runs.csv`.

    The store is `mlflow.db` in the current folder, or else the one that `MLFLOW_TRACKING_URI` names.

    Args:
        name: The study's name, as `aet sweep` or `name=` gave it. Single runs are under "runs".
    """
    require_argument("name", name, "the name of a sweep", [str])
    store = Store()
    settle(store, log.warning)
    sweep = runs.load_sweep(store, name)
    listing = sweep.listing()
    settings = listing.columns[: listing.columns.get_loc("stop_reason")]
    typed = {
        key: _typed(listing[key]) for key in settings if key not in (*PARTS, "code_version", "noise_level")
    }
    counts = [name for name in ("n_delta", "steps", "solves") if listing[name].notna().all()]
    return listing.assign(**typed, format_version=FORMAT_VERSION).astype(dict.fromkeys(counts, int))


def load_run(run_id_or_folder: str | Path) -> StoredRun:
    """One finished run.

    Args:
        run_id_or_folder: Its folder, or its `run_id` in the store that `load_sweep` reads.
    """
    require_argument("run_id_or_folder", run_id_or_folder, "a run's id or its folder", [str, PathLike])
    path = Path(run_id_or_folder)
    if (path / folder.RESULT).is_file():
        return _read(path.joinpath)
    if path.exists() or not (isinstance(run_id_or_folder, str) and run_id_or_folder.isalnum()):
        raise InputError(f"{path} is not the folder of a finished run, which has a {folder.RESULT}")
    with artifacts_of(Store(), run_id_or_folder) as locate:
        return _read(locate)


def _read(locate: Callable[[str], Path]) -> StoredRun:
    with reading(path := locate(folder.RESULT)):
        result = folder.read_result(path)
    with reading(path := locate(folder.CONFIG)):
        config = folder.read_config(path)
    with reading(path := locate(folder.HISTORY)):
        history = as_frame(folder.read_history(path))
    with reading(path := locate(folder.FIELDS)):
        data = read_dataset(path, _quantity(config["quantity"]["_target_"]))
        fields = folder.Fields.read(path)
    return StoredRun(
        data=replace(data, noise_seed=config["noise"].get("seed", 0)),
        sigma=fields.sigma,
        history=history,
        result=result,
        config=config,
        sigma_uncertainty=fields.uncertainty,
    )


def _quantity(target: str) -> Quantity:
    shipped = {f"aet.{type(each).__name__}": each for each in QUANTITIES.values()}
    return shipped.get(target) or NotImported(target)


@dataclass(frozen=True)
class NotImported:
    """Stands in for a user's own quantity."""

    target: str

    def __call__(self, sigma: Any, potentials: Any) -> NoReturn:
        raise InputError(
            f"these data are of the quantity {self.target}, which load_run does not import; "
            "give it with dataclasses.replace(run.data, quantity=...)"
        )


def _typed(texts: pd.Series) -> pd.Series:
    """MLflow keeps parameters as text. These are the numbers or flags that pandas would read from a file."""
    written = io.StringIO(texts.to_csv(index=False))
    return pd.read_csv(written, skip_blank_lines=False).iloc[:, 0]
