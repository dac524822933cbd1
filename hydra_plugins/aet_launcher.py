"""Hands each batch of a sweep to `aet.launch.sweep`.

Hydra takes launchers from this namespace only. Every Hydra program imports all of it, so aet stays out.
"""

from collections.abc import Sequence
from typing import Any

from hydra.plugins.launcher import Launcher


class AetLauncher(Launcher):
    def __init__(self, **settings: Any) -> None:
        """The settings are those of the launcher that will start the jobs."""

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        self._sweep = task_function.sweep
        self._sweep.begin(hydra_context, config)

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Any:
        return self._sweep.launch(job_overrides)
