"""What a run of someone else's may do unasked. Its config names code to import and call."""

import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import aet
from aet.base.errors import InputError
from aet.base.files import STATE, portable
from aet.config.modules import importing_from, is_users_own
from aet.config.schema import PARTS, leaves, targets
from aet.config.user_files import MODULES, places
from aet.store.backend import Store
from aet.study.originals import Original

# Where the classes and functions are that a config may choose. They only read and compute.
_HOMES_OF_PARTS = (
    "aet.acquisition.",
    "aet.geometry.",
    "aet.inverse.",
    "aet.physics",
    "aet.reconstruction.scores",
    "aet.setup.",
)
# So many take turns well enough on any machine.
_HARMLESS_RANKS = 8


def foreign_targets(config: Mapping[str, Any]) -> list[str]:
    """The `_target_`s that are not among aet's public names."""
    public = {f"aet.{name}" for name in dir(aet)}
    return sorted(set(targets(config)) - public) + _interpolations(config)


def own_dirs(original: Original) -> list[str]:
    """Where the run's modules were. What an earlier rerun has restored is not the user's own code."""
    return [each for each in original.provenance["config_dirs"] if not portable(each).is_relative_to(STATE)]


def require_own_store(store: Store) -> None:
    """Kept modules count as the user's own only in an SQLite file, which no server shares."""
    if store.database is None:
        raise InputError("others may write to the store that has the kept modules; allow them with --trust")


def require_own_code(config: Mapping[str, Any], config_dirs: Sequence[str], named: list[str]) -> None:
    """Refuse code that is neither in the current folder nor in one that the user has `named`."""
    with importing_from(config_dirs):
        unknown = [target for target in foreign_targets(config) if not is_users_own(target, named)]
    if unknown:
        raise InputError(
            f"the run's config names code to import that is not in this folder: {', '.join(unknown)}. "
            "Give its folder with --config-dir, or allow it with --trust"
        )


def require_few_ranks(originals: Iterable[Original]) -> None:
    """An archive does not decide how many processes this machine starts."""
    limit = max(os.cpu_count() or 1, _HARMLESS_RANKS)
    for original in originals:
        ranks = original.config.get("ranks")
        if not (isinstance(ranks, int) and ranks <= limit):
            raise InputError(
                f"run {original.run_id} had {ranks!r} ranks, more than this machine has cores; give --ranks, "
                "but only that same number gives the same bits"
            )


def code_in(originals: Iterable[Original]) -> list[str]:
    """All in an archive's runs that could do more than compute, each in a few words."""
    found = set()
    for original in originals:
        config = original.config
        found |= {
            f"the module {place}" for file, place in places(original.files).items() if file.role == MODULES
        }
        called = [target for target in targets(config) if not _is_part(target)]
        found |= {f"a call of {each}" for each in called + _interpolations(config)}
        # They can name files to write, and Python classes to load.
        options = [(key, value) for key, value in leaves(config) if key.startswith("solver.petsc")]
        found |= {f"PETSc's option {key}={value}" for key, value in options}
    return sorted(found)


def _is_part(target: str) -> bool:
    package, _, name = target.partition(".")
    return package == "aet" and name in dir(aet) and getattr(aet, name).__module__.startswith(_HOMES_OF_PARTS)


def _interpolations(config: Mapping[str, Any]) -> list[str]:
    """Hydra resolves those as it builds a part, and they can give a `_target_`."""
    built = json.dumps([config.get(key) for key in (*PARTS, "initial", "scores")])
    return re.findall(r'\$\{[^"]*', built)
