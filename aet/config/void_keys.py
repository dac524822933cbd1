"""Keys that the user has set, but that have no effect because a file replaces them."""

from typing import Any

from omegaconf import DictConfig, OmegaConf

from aet.base.text import listed
from aet.config.schema import RunConfig, leaves
from aet.config.sources import SHIPPED, read_yaml
from aet.setup.electrodes import ElectrodeCurrents

_USUAL_CHOICES = {"phantom": "geometry", "mesh": "paper", "currents": "linear"}
# What to do instead, by a key or by its part.
_INSTEAD = {
    "currents.impedance": "data.contact_impedance replaces the file's",
    "phantom.background": "data.background sets the conductivity to start from",
    "phantom": "a truth is given by the file's sigma_true",
    "mesh": "the mesh is the file's points and cells",
    "currents": "the drive is the file's",
    "noise.seed": "no noise is added to measured data",
    "mesh.refinements": "no data are simulated",
    "mesh.data_ratio": "no data are simulated",
}


def void_key_warnings(composed: DictConfig, config: RunConfig) -> list[str]:
    """One for each kind of such keys. `composed` has its `hydra` node, and `config` was made from it."""
    if config.data["_target_"] != "aet.Measurements":
        return _replaced_by_a_model(composed, config)
    void: dict[str, list[str]] = {}
    for key in _changed_keys(composed):
        part = key.partition(".")[0]
        if key == "noise.seed" and config.holdout:  # it draws the values to hide
            continue
        if getattr(config, part) is None:
            void.setdefault(_INSTEAD.get(key) or _INSTEAD[part], []).append(key)
        elif "." in key and key in _INSTEAD and not key.startswith("currents."):
            void.setdefault(_INSTEAD[key], []).append(key)
    path = config.data["path"]
    return [f"the data come from {path}, so aet ignores {listed(void[hint])}: {hint}" for hint in void]


def _replaced_by_a_model(composed: DictConfig, config: RunConfig) -> list[str]:
    """Only here can a default that the user has typed be told from one that was left alone."""
    currents = config.currents or {}
    if not (currents.get("from_file") and str((config.mesh or {}).get("path")).lower().endswith(".mat")):
        return []
    return [
        f"currents.{key}={currents[key]} is the default, so the EIDORS model's own replaces it if it has "
        "one; add currents.from_file=false"
        for key in ("impedance", "pattern")
        if f"currents.{key}" in _typed_keys(composed) and currents[key] == getattr(ElectrodeCurrents, key)
    ]


def _typed_keys(composed: DictConfig) -> list[str]:
    return [each.partition("=")[0].lstrip("+") for each in composed.hydra.overrides.task]


def _changed_keys(composed: DictConfig) -> list[str]:
    """Those on the command line, and those that a config file has set to other values than the shipped."""
    keys = _typed_keys(composed)
    for part in (*_USUAL_CHOICES, "noise"):
        choice = composed.hydra.runtime.choices.get(part)
        if choice and choice != _USUAL_CHOICES.get(part, choice):
            keys.append(part)
        shipped = SHIPPED / "conf" / part / f"{choice}.yaml"
        if shipped.is_file() and isinstance(composed.get(part), DictConfig):
            usual: Any = OmegaConf.to_container(read_yaml(shipped)[1])
            given: Any = OmegaConf.to_container(composed[part])
            keys += [f"{part}.{key}" for key, value in leaves(given) if value != usual.get(key)]
    return [key for key in dict.fromkeys(keys) if key.partition(".")[0] in (*_USUAL_CHOICES, "noise")]
