"""Hydra, set up with the shipped configs, the user's, and errors that name the key."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from hydra import version
from hydra._internal.core_plugins import file_config_source
from hydra._internal.hydra import Hydra
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.plugins.config_source import ConfigLoadError, ConfigResult
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from aet.base.cache import PACKAGE
from aet.base.errors import InputError, first_line
from aet.base.text import read_text, reading
from aet.experiment.config import PARTS
from aet.experiment.process import allow_imports

# A wheel carries conf/ and experiments/ inside the package; a checkout has them beside it.
SHIPPED = PACKAGE / "_shipped" if (PACKAGE / "_shipped").is_dir() else PACKAGE.parent
_READS_A_FILE = {
    "data.path": "data=file",
    "mesh.path": "mesh=file",
    "phantom.path": "phantom=image or phantom=shapes",
}


def read_yaml(path: Path) -> tuple[str, DictConfig]:
    with reading(path):
        text = read_text(path)
        try:
            mapping = isinstance(yaml.safe_load(text), dict | None)
            content = OmegaConf.create(text) if mapping else None
        except yaml.YAMLError as error:
            raise InputError("not valid YAML: " + " ".join(str(error).split())) from None
        if not isinstance(content, DictConfig):
            raise InputError("a config must be a mapping of keys to values")
        return text, content


class FileConfigSource(file_config_source.FileConfigSource):
    """Hydra's own source misreads a header behind a byte-order mark, and fails on UTF-16.

    Its registry accepts a replacement only under the same class name.
    """

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        if not path.exists():
            raise ConfigLoadError(f"Config not found : {path}")
        text, content = read_yaml(path)
        return ConfigResult(self.provider, f"file://{self.path}", content, self._get_header_dict(text))


def create_hydra(config_dirs: Sequence[str]) -> Hydra:
    for folder in config_dirs:
        if not Path(folder).is_dir():
            raise InputError(f"--config-dir {folder} is not a folder")
    allow_imports(config_dirs)
    search_path = create_config_search_path(f"file://{SHIPPED / 'conf'}")
    for folder in config_dirs:
        search_path.prepend(
            "command-line", f"file://{Path(folder).resolve()}", SearchPathQuery(provider="schema")
        )
    SourcesRegistry.instance().types["file"] = FileConfigSource
    version.setbase("1.3")
    GlobalHydra.instance().clear()
    return Hydra.create_main_hydra2("run", search_path)


def register_experiment(name: str, config_dirs: Sequence[str]) -> str:
    """Offer a sweep's YAML, given by name or path, to Hydra as `+experiment=`. Returns its name."""
    folders = [Path(folder, sub) for folder in config_dirs for sub in ("experiment", "experiments")]
    folders += [Path("experiments"), SHIPPED / "experiments"]
    known = {path.stem: path for folder in reversed(folders) for path in sorted(folder.glob("*.yaml"))}
    path = Path(name) if Path(name).suffix.lower() in (".yaml", ".yml") else known.get(name)
    if path is None:
        raise InputError(
            f"the sweep must be one of {', '.join(sorted(known))} or a path ending in .yaml, not {name!r}"
        )
    ConfigStore.instance().store(path.stem, _read_sweep(path), group="experiment", package="_global_")
    return path.stem


def _read_sweep(path: Path) -> DictConfig:
    """An axis may be a YAML list as well as Hydra's a,b."""
    content: Any = OmegaConf.to_container(read_yaml(path)[1])
    for key, value in content.items():
        entries = (
            [name for entry in value if isinstance(entry, dict) for name in entry]
            if key == "defaults"
            else [key]
        )
        if key == "defaults" and (bare := [name for name in entries if name in PARTS]):
            raise InputError(
                f"{path}: to choose a {bare[0]}, write `- override /{bare[0]}: NAME` under defaults"
            )
        if key != "defaults" and (
            isinstance(value, list) or "." in str(key) or (key in PARTS and isinstance(value, str))
        ):
            raise InputError(f"{path}: {key} must stand under hydra.sweeper.params, where a sweep's axes go")
    with reading(path):
        axes = content.get("hydra", {}).get("sweeper", {}).get("params") or {}
        for key, values in axes.items():
            if isinstance(values, list):
                axes[key] = ",".join(
                    quoted(each) if isinstance(each, str) else json.dumps(each) for each in values
                )
    return OmegaConf.create(content)


def quoted(value: str) -> str:
    return "'" + re.sub(r"(\\*)('|$)", lambda found: found[1] * 2 + ("\\'" if found[2] else ""), value) + "'"


def as_typed(override: str, config_dirs: Sequence[str]) -> str:
    """Quote the file names that Hydra's grammar would reject or split, such as those with accents."""
    key, equals, value = override.partition("=")
    if not equals or value[:1] in ("'", '"') or "${" in value:
        return override
    if key in PARTS and value.startswith("["):
        raise InputError(
            f"{key} takes one name, or for a sweep several without brackets: {key}={value.strip('[]')}"
        )
    if key == "+experiment":
        return f"{key}={quoted(register_experiment(value, config_dirs))}"
    if re.search(r"(^|\.)(path|dir|name)$", key) and re.search(r"[^\w./-]", value, re.ASCII):
        whole = not key.endswith("path") or Path(value).exists()
        return f"{key}=" + ",".join(map(quoted, [value] if whole else value.split(",")))
    if key.lstrip("+") == "noise.level" and re.match(r"0,0\d", value):
        raise InputError(
            f"{override} would sweep over 0 and {value[2:]}; write 0.{value[2:]} with a decimal point"
        )
    return override


@contextmanager
def explained(hydra: Hydra) -> Iterator[None]:
    """Turn Hydra's errors into one message that says what is allowed."""
    try:
        yield
    except MissingConfigException as error:
        group, _, given = str(error.missing_cfg_file).rpartition("/")
        options = hydra.config_loader.get_group_options(group) if group else []
        message = (
            f"{group} must be one of {', '.join(options)}, not {given!r}" if options else first_line(error)
        )
        raise InputError(message) from None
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
        group = _READS_A_FILE.get(unknown[1])
        return f"unknown key {unknown[1]}; " + (
            f"add {group}" if group else f"the keys here are {', '.join(allowed)}"
        )
    if ambiguous := re.match(r"Ambiguous value for argument '(.+)'", str(error)):
        return f"{ambiguous[1]} lists several values; add -m to run each of them"
    return " ".join(str(error).split()) + (f" ({first_line(cause)})" if cause else "")
