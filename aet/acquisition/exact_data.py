"""What a scene gives without noise. All ranks solve together, and each gets the whole answer."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from aet.acquisition.scene import Scene
from aet.base.arrays import Array
from aet.base.cache import PACKAGE, CacheEntry, digest_files
from aet.base.interfaces import is_shipped
from aet.data.acoustics import Pressures, Pulses
from aet.data.body import Body
from aet.fem.backend import free_unused
from aet.fem.forward import Forward, interior_data, nested_power_densities
from aet.fem.ranks import WORLD, from_first_rank, ranks_per_host
from aet.fem.space import relative_space
from aet.fem.transfer import averaged_data
from aet.physics import Quantity

_DECIDING_CODE = (
    "physics.py",
    "fem/*.*",
    "fem/fused/*.*",
    "geometry/*.py",
    "data/drives/*.py",
    "acquisition/scene.py",
)


def solved_data(scene: Scene, quantity: Quantity) -> dict[str, Array]:
    """The `exact` ones from the fine mesh or the halved one, and what the coarse mesh's `model` gives."""
    if not is_shipped(quantity):  # nothing tells when a user's own has changed, so it is not cached
        return _solve(scene, quantity)
    entry = _cache_entry(scene, quantity)
    if stored := from_first_rank(entry.load):
        return stored
    solved = _solve(scene, quantity)
    if WORLD.rank == 0:
        entry.save(solved)
    return solved


def _solve(scene: Scene, quantity: Quantity) -> dict[str, Array]:
    if scene.fine is None:
        solved = nested_power_densities(scene.coarse, scene.sharp)
    else:
        exact = averaged_data(scene.fine_body(), scene.coarse.mesh, quantity)
        solved = {"exact": exact, "model": interior_data(scene.coarse, quantity)}
    if WORLD.size > 1:
        free_unused(WORLD)
    return solved


def solved_signals(acoustics: Pulses | Pressures, body: Body, uniform: float | None) -> Array:
    """The body's signals, and then those that it would give with a `uniform` σ, if there is one."""
    bodies = [body]
    if uniform:
        bodies.append(replace(body, sigma=np.full_like(body.sigma, uniform)))
    space = relative_space(body.mesh)
    sensing = acoustics.sensing(body.mesh, space.nodes[: space.owned])
    own_share = [[sensing(density) for density in Forward(each).at_nodes()] for each in bodies]
    return space.cells.sums(np.array(own_share))


def _cache_entry(scene: Scene, quantity: Quantity) -> CacheEntry:
    """The partition decides the order of sums, so each layout of ranks has data of its own."""
    meshes = scene.coarse.mesh.fingerprint, scene.fine and scene.fine.fingerprint
    drives: list[object] = []
    for drive in (scene.coarse.drive, scene.fine_drive):
        for name, values in drive.variables().items():
            drives += [name, values]
    ranks = ranks_per_host()
    return CacheEntry("data", _code(), ranks, quantity, meshes, scene.coarse.sigma, scene.sharp, *drives)


@cache
def _code() -> str:
    files = [path for pattern in _DECIDING_CODE for path in PACKAGE.glob(pattern)]
    return digest_files(sorted([*files, Path(__file__)]))
