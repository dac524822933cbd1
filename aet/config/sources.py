"""Where Hydra finds configs: in the user's folders first, then among the shipped ones."""

import os
import re
from collections.abc import Sequence
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig, OmegaConf

from aet.base.cache import PACKAGE, sha256
from aet.base.errors import InputError
from aet.base.text import reading
from aet.base.yaml_text import load_yaml
from aet.config.modules import allow_imports
from aet.config.schema import OLD_HYDRA, PARTS

# A wheel carries conf/ and experiments/ inside the package; a checkout has them beside it.
SHIPPED = PACKAGE / "_shipped" if (PACKAGE / "_shipped").is_dir() else PACKAGE.parent


def search_in(config_dirs: Sequence[str], config_name: str) -> None:
    allow_imports(config_dirs)
    SearchPath.folders = [*(Path(folder).resolve() for folder in config_dirs), SHIPPED / "conf"]
    main = next(filter(Path.is_file, (_file(folder, config_name) for folder in SearchPath.folders)), None)
    own: Any = main and OmegaConf.to_container(read_yaml(main)[1])
    Folder.replaced = {main: _over_shipped(own)} if main and "defaults" not in own else {}
    Folder.loaded.clear()
    Folder.consulted.clear()
    register_sources()


def register_sources() -> None:
    """Hydra forgets them whenever a launcher has it load its plugins again."""
    Plugins.instance().register(SearchPath)
    Plugins.instance().register(Folder)


def offer(name: str, content: Any, **place: str) -> None:
    """Give Hydra a config that no file holds in this form."""
    again: dict[str, Any] = {} if OLD_HYDRA else {"replace": True}
    ConfigStore.instance().store(name, content, **place, **again)


def read_yaml(path: Path) -> tuple[str, DictConfig]:
    with reading(path):
        text, content = _parsed(path.resolve(), path.stat().st_size, path.stat().st_ctime_ns)
        return text, OmegaConf.create(content)


@cache
def _parsed(path: Path, *stamp: int) -> tuple[str, dict[Any, Any]]:
    """Hydra asks for each file several times in each run."""
    text, plain = load_yaml(path)
    if not isinstance(plain, dict | None):
        raise InputError("a config must be a mapping of keys to values")
    content: Any = OmegaConf.to_container(OmegaConf.create(text))  # which reads 1e-3 as a number
    return text, content


class SearchPath(SearchPathPlugin):
    folders: ClassVar[list[Path]]

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for folder in self.folders:
            search_path.append("aet", f"{Folder.scheme()}://{folder}")


class Folder(ConfigSource):
    """Hydra's own source misreads a header behind a byte-order mark, and fails on UTF-16."""

    replaced: ClassVar[dict[Path, DictConfig]]
    # The text of each file that Hydra has loaded since this was last emptied.
    loaded: ClassVar[dict[Path, str]] = {}
    # The `state_of` each path that Hydra has looked at in this command, also if nothing was there.
    consulted: ClassVar[dict[str, str]] = {}

    @staticmethod
    def scheme() -> str:
        return "folder"

    def load_config(self, config_path: str) -> ConfigResult:
        text, content = read_yaml(path := self._consult(_file(self.path, config_path)))
        if calls_a_resolver(without_hydra(content).get("defaults")):
            self.consulted[str(path)] = "unknown"
        self.loaded[path] = text
        content = deepcopy(self.replaced.get(path)) or content
        return ConfigResult(self.provider, self.full_path(), content, self._get_header_dict(text))

    def available(self) -> bool:
        return self.is_group("")

    def is_group(self, config_path: str) -> bool:
        return self._consult(Path(self.path, config_path)).is_dir()

    def is_config(self, config_path: str) -> bool:
        """A sweep that `offer_experiments` has read and stored is not read again."""
        stored = ConfigStore.instance().get_type(str(_file("", config_path))) == ObjectType.CONFIG
        offered = stored and config_path.startswith("experiment/")
        return self._consult(_file(self.path, config_path)).is_file() and not offered

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        entries = [*Path(self.path, config_path).glob("[!._]*")]
        groups = {path.name for path in entries if path.is_dir() and results_filter != ObjectType.CONFIG}
        configs = {path.stem for path in entries if path.suffix == ".yaml"}
        return sorted(groups if results_filter == ObjectType.GROUP else groups | configs)

    def _consult(self, path: Path) -> Path:
        if str(path) not in self.consulted:
            self.consulted[str(path)] = state_of(path)
        return path


def state_of(path: Path | str) -> str:
    """It changes if a file is edited, or if a file or a folder comes or goes."""
    if os.path.isfile(path) and os.access(path, os.R_OK):
        return sha256(Path(path))
    return "folder" if os.path.isdir(path) else "absent"


def stored_configs(group: str = "") -> dict[str, Any]:
    """Those that code has given to Hydra in the place of a file, without Hydra's own and the sweeps."""
    store = ConfigStore.instance()
    found = {}
    for path in (f"{group}{name}" for name in store.list(group.removesuffix("/"))):
        if store.get_type(path) == ObjectType.CONFIG:
            stored = store.load(path)
            found[path] = stored.package, OmegaConf.to_container(stored.node)
        elif path not in ("hydra", "experiment"):
            found |= stored_configs(f"{path}/")
    return found


def calls_a_resolver(unresolved: object) -> bool:
    """Whether it has an interpolation like ${oc.env:X} or ${hydra.sweep.dir}, which no file decides."""
    return bool(re.search(r"\$\{\s*(hydra\b|[^{}]*:)", str(unresolved)))


def without_hydra(config: DictConfig) -> dict[str, Any]:
    """As plain values, with its interpolations as they are written and without its `hydra` section."""
    values: Any = OmegaConf.to_container(config)
    return {key: value for key, value in values.items() if key != "hydra"}


def _file(folder: Path | str, config_path: str) -> Path:
    return Path(folder, config_path.removesuffix(".yaml") + ".yaml")


def _over_shipped(own: Any) -> DictConfig:
    """A main config with no defaults list changes the shipped one. Its parts become the default choices."""
    shipped = read_yaml(SHIPPED / "conf/config.yaml")[1]
    defaults = {next(iter(entry)): entry for entry in shipped.defaults if isinstance(entry, DictConfig)}
    own.pop("format_version", None)  # a run's own config.yaml has these two
    names = own.pop("choices", {})
    for part in PARTS:
        if isinstance(own.get(part), dict) and "_target_" in own[part]:
            name = names.get(part) or str(own[part]["_target_"]).rpartition(".")[2].lower()
            defaults[part][part] = f"own_{name.removeprefix('own_')}"
            offer(defaults[part][part], own.pop(part), group=part)
    offer("own_values", own, package="_global_")
    shipped.defaults.insert(shipped.defaults.index({"scenario": None}), "own_values")
    return shipped
