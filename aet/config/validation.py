"""From a composed config to a checked one. A part's schema is the signature of its `_target_`."""

import inspect
import logging
import math
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.utils import get_object
from omegaconf import DictConfig, MissingMandatoryValue, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import ConfigDict, TypeAdapter, ValidationError

from aet.acquisition.source import Source, check_quantity
from aet.base.errors import InputError, first_line, require
from aet.base.interfaces import implements, lacking
from aet.base.text import fraction
from aet.config.schema import FROM_FILE, PARTS, SECTIONS, USUAL_QUANTITY, RunConfig, check_name, targets
from aet.geometry.dolfinx_mesh import is_dolfinx_mesh
from aet.geometry.mesh import Mesh
from aet.inverse.method import Method, check_pair
from aet.inverse.penalties import Denoiser, Penalty
from aet.physics import Quantity
from aet.readers.delimited import is_table
from aet.reconstruction.scores import Score
from aet.setup.protocols import DriveSource, FluxSource, MeshPhantom, MeshSource, Noise, Phantom

_LENIENT = ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True)
_PROTOCOLS: dict[str, type] = {
    "phantom": Phantom,
    "mesh": MeshSource,
    "currents": FluxSource,
    "quantity": Quantity,
    "noise": Noise,
    "data": Source,
    "penalty": Penalty,
    "method": Method,
}
# Hydra logs a failed import besides raising it.
logging.getLogger("hydra.utils").addFilter(lambda record: False)


def from_hydra(composed: DictConfig) -> RunConfig:
    """With its `hydra` node, or else that of the job under way."""
    if "hydra" in composed:
        HydraConfig.instance().set_config(composed)  # for ${hydra:...}
    choices = HydraConfig.get().runtime.choices
    try:
        keys = [key for key in composed if key != "hydra"]
        values: Any = OmegaConf.create({key: composed[key] for key in keys})
        values = OmegaConf.to_container(values, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} must be given, as in {error.full_key}=VALUE") from None
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {first_line(error)}") from None
    values["name"] = values.get("name") or choices.get("experiment") or "runs"
    values["choices"] = {part: str(choices.get(part)) for part in PARTS}
    if "quantity" not in values:  # a main config with a defaults list of its own
        del values["choices"]["quantity"]
    if (
        isinstance(values["data"], dict)
        and "path" in values["data"]
        and values["data"].get("_target_") == "aet.Measurements"
    ):
        path = str(values["data"]["path"])
        for part in ("phantom",) if is_table(path) else ("phantom", "mesh", "currents"):
            values[part], values["choices"][part] = None, FROM_FILE
        values["choices"]["phantom"] = Path(path).stem
    return validate(values)


def validate(values: Mapping[str, Any]) -> RunConfig:
    checked = _conform("", RunConfig, {"quantity": USUAL_QUANTITY, "scores": {}, "report": {}, **values})
    for key, section in SECTIONS.items():
        checked[key] = _conform(f"{key}.", section, checked[key])
    for part in PARTS:
        if checked[part] is not None or part not in ("phantom", "mesh", "currents"):
            allowed = f"chosen in the defaults list, as in `- override /{part}: NAME`"
            require(isinstance(checked[part], Mapping), part, allowed, checked[part])
            checked[part] = _with_target(part, checked[part])
    if isinstance(checked.get("initial"), Mapping):
        checked["initial"] = _with_target("initial", checked["initial"])
    checked["scores"] = _own_scores(checked["scores"])
    config = RunConfig.from_dict(checked)
    check_name(config.name)

    built = {part: config.build(part) for part in PARTS if checked[part] is not None}
    for part, instance in built.items():
        if part == "currents" and implements(instance, DriveSource):
            continue
        if part == "phantom" and implements(instance, MeshPhantom):
            continue
        if part == "mesh" and (isinstance(instance, Mesh) or is_dolfinx_mesh(instance)):
            continue
        if part == "penalty" and implements(instance, Denoiser):
            continue
        if missing := lacking(instance, _PROTOCOLS[part]):
            raise InputError(f"{part}: {checked[part]['_target_']} lacks {' and '.join(missing)}")
    for name, score in config.build_scores().items():
        if not implements(score, Score):
            raise InputError(
                f"scores.{name}: {config.scores[name]['_target_']} lacks __call__(self, iterate)"
            )
    config.build_start()
    check_pair(built["method"], built["penalty"])
    check_quantity(built["data"], built["quantity"])
    return config


def _own_scores(given: Any) -> dict[str, Any]:
    """One that is null is left out, so that a command can drop a score of its sweep."""
    allowed = "given as in +scores.NAME._target_=MODULE.CLASS"
    require(isinstance(given, Mapping | None), "scores", allowed, given)
    checked = {}
    for name, node in (given or {}).items():
        if node is not None:
            require(isinstance(node, Mapping), f"scores.{name}", allowed, node)
            checked[name] = _with_target(f"scores.{name}", node)
    return checked


def _with_target(key: str, node: Mapping[str, Any]) -> dict[str, Any]:
    given = dict(node)
    target = given.pop("_target_", None)
    resolved = _resolve(key, target)
    # A user's file may inherit this key from tv.yaml, for a class that is older than it.
    if (
        key == "penalty"
        and given.get("edges") is None
        and "edges" not in inspect.signature(resolved).parameters
    ):
        given.pop("edges", None)
    return {"_target_": target, **_conform(f"{key}.", resolved, given)}


def _resolve(part: str, target: Any) -> Callable[..., Any]:
    require(isinstance(target, str), f"{part}._target_", "the dotted name of a class or function", target)
    try:
        found: Callable[..., Any] = get_object(target)
    except Exception as error:  # importing a user's module can raise anything
        raise InputError(
            f"{part}._target_: cannot import {target} ({first_line(error.__cause__ or error)}); "
            "modules are looked for in the current folder and in --config-dir"
        ) from None
    require(callable(found), f"{part}._target_", "a class or function", target)
    return found


def _conform(prefix: str, target: Callable[..., Any], given: Any) -> dict[str, Any]:
    """The arguments, checked against the target's signature and cast to its annotations."""
    require(isinstance(given, Mapping), prefix.rstrip("."), "a mapping of keys to values", given)
    parameters = inspect.signature(target).parameters
    named = {
        name: each
        for name, each in parameters.items()
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    }
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        for key in given:
            if key not in named:
                allowed = ", ".join(name for name in named if name != "choices") or "none"
                raise InputError(f"unknown key {prefix}{key}; the keys here are {allowed}")
    for name, each in named.items():
        if each.default is each.empty and name not in given:
            if prefix.startswith("scores.") and inspect.isfunction(target):
                raise InputError(
                    f"{prefix}_target_ is a function, but a score is a class with __call__(self, iterate)"
                )
            raise InputError(f"{prefix}{name} must be given")
    try:
        hints = typing.get_type_hints(target.__init__ if inspect.isclass(target) else target)
    except NameError:  # annotations that exist for type checkers only
        hints = {}
    nested = (
        {*SECTIONS, *PARTS, "scores"}
        if target is RunConfig
        else {key for key, value in given.items() if targets(value)}
    )
    return {
        key: value if key in nested or key not in hints else _cast(prefix + key, hints[key], value)
        for key, value in given.items()
    }


def _is_finite(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return all(map(_is_finite, value.values() if isinstance(value, Mapping) else value))
    return not isinstance(value, float) or math.isfinite(value)


def _cast(key: str, hint: Any, value: Any) -> Any:
    numeric = hint in (float, float | None)
    require(not (isinstance(value, bool) and (numeric or hint is int)), key, "a number", value)
    adapter: TypeAdapter[Any] = TypeAdapter(list[hint], config=_LENIENT)
    try:
        cast = adapter.validate_python([fraction(value, key) if numeric else value])
        require(_is_finite(cast), key, "finite", value)
        return adapter.dump_python(cast, mode="json")[0]
    except ValidationError as error:
        problem = error.errors()[0]["msg"].replace("Input should be", "must be").replace("tuple", "list")
        raise InputError(
            f"{key} {problem if problem.startswith('must') else f'is not valid ({problem})'}, not {value!r}"
        ) from None
