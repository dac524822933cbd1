"""Hydra's errors, as one message that says what is allowed."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException

from aet.base.errors import InputError, first_line
from aet.config.schema import PARTS

_NEEDS_A_CHOICE = {
    "data.path": "data=file",
    "mesh.path": "mesh=file",
    "phantom.path": "phantom=image or phantom=shapes",
    "currents.impedance": "currents=electrodes; with a data file, the key is data.contact_impedance",
    "penalty.edges": "penalty=tv or penalty=tgv",
    "phantom.values": "phantom=regions",
    "data.contact_impedance": "data=file; for simulated data, the key is currents.impedance",
}


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except MissingConfigException as error:
        group, _, given = str(error.missing_cfg_file).rpartition("/")
        options = ", ".join(error.options or ()) if group else ""
        message = f"{group} must be one of {options}, not {given!r}; --config-dir adds a folder of your own"
        raise InputError(message if options else first_line(error)) from None
    except OverrideParseException as error:
        raise InputError(f"cannot read the override {error.override!r}; the form is key=value") from None
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(_explanation(error)) from None
    except ValueError as error:
        if not str(error).startswith("Config group override"):
            raise
        raise InputError(
            f"{', '.join(PARTS)} each take a name, as in noise=impulse; "
            "a number needs its key, as in noise.level=0.02"
        ) from None


def _explanation(error: Any) -> str:
    cause = error.__cause__
    if (unknown := re.match(r"Could not override '([^']+)'\.\s+To append", str(error))) and cause:
        node = getattr(cause, "parent_node", None)
        allowed = [str(key) for key in node or () if key not in ("_target_", "hydra")]
        return f"unknown key {unknown[1]}; {_remedy(unknown[1], allowed)}"
    if ambiguous := re.match(r"Ambiguous value for argument '(.+)'", str(error)):
        return f"{ambiguous[1]} lists several values; add -m to run each of them"
    return " ".join(str(error).split()) + (f" ({first_line(cause)})" if cause else "")


def _remedy(key: str, allowed: list[str]) -> str:
    if key in _NEEDS_A_CHOICE:
        return f"add {_NEEDS_A_CHOICE[key]}"
    if not allowed or key.startswith("scores."):
        return f"write +{key} to add it"
    known = f"the keys here are {', '.join(allowed)}"
    if key.startswith("method."):
        return f"{known}. Write +{key} if only the YAML file lacks it; each method of a sweep must take it"
    return known
