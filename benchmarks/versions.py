"""The `aet` command of this checkout and of an earlier release, timed from outside."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

RELEASE = "0e11003"
CHECKOUT = Path(__file__).resolve().parent.parent
AET = str(Path(sys.executable).with_name("aet"))


@dataclass
class Measured:
    """Peaks of resident memory are in MB: of all processes at once, and of each rank's worker."""

    seconds: float = 0.0
    printed: str = ""
    results: list[dict[str, Any]] = field(default_factory=list)
    memory: float = 0.0
    rank_memory: dict[int, float] = field(default_factory=dict)

    @property
    def step(self) -> float:
        return self.results[0]["solve_seconds"] / self.results[0]["steps"]

    def look_at(self, process: psutil.Process) -> None:
        total = 0.0
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                total += (used := each.memory_info().rss / 2**20)
                if "aet.worker" in each.cmdline():
                    rank = int(each.environ().get("PMI_RANK", 0))
                    self.rank_memory[rank] = max(used, self.rank_memory.get(rank, 0))
        self.memory = max(self.memory, total)


@dataclass(frozen=True)
class Version:
    """Each has its own store and caches in `home`, and both use the same packages."""

    source: Path
    home: Path

    def run(self, *overrides: str, cold: bool = False) -> Measured:
        """A cold run has no cached mesh, data or compiled code, and its memory is watched."""
        folder = "hydra.sweep.dir=out" if "-m" in overrides else "hydra.run.dir=out/run"
        cache = {"AET_CACHE": str(self.home / "out/cache")} if cold else {}
        measured = self.call(AET, "run", *overrides, folder, watch_memory=cold, variables=cache)
        measured.results = [json.loads(path.read_text()) for path in self.home.glob("out/*/result.json")]
        shutil.rmtree(self.home / "out")
        return measured

    def call(
        self, *command: str, watch_memory: bool = False, variables: dict[str, str] | None = None
    ) -> Measured:
        """Any command, with this version of aet on Python's path."""
        self.home.mkdir(exist_ok=True)
        environment = os.environ | {"PYTHONPATH": str(self.source)} | (variables or {})
        measured, began = Measured(), time.perf_counter()
        with (self.home / "log").open("w") as log:
            process = subprocess.Popen(command, cwd=self.home, env=environment, stdout=log, stderr=log)
            while watch_memory and process.poll() is None:
                with suppress(psutil.NoSuchProcess, subprocess.TimeoutExpired):
                    measured.look_at(psutil.Process(process.pid))
                    process.wait(0.25)
            status = process.wait()
        measured.seconds = time.perf_counter() - began
        measured.printed = (self.home / "log").read_text()
        if status:
            raise RuntimeError(f"{command} failed:\n{measured.printed}")
        return measured


@contextmanager
def versions() -> Iterator[dict[str, Version]]:
    """Inside a scratch folder."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
    for name in ("MLFLOW_TRACKING_URI", "AET_CACHE", "PYTHONDONTWRITEBYTECODE"):
        os.environ.pop(name, None)
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    with tempfile.TemporaryDirectory() as name, chdir(scratch := Path(name)):
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(scratch / "source", filter="data")
        yield {
            "released": Version(scratch / "source", scratch / "released"),
            "now": Version(CHECKOUT, scratch / "now"),
        }


def show(ratios: dict[str, float]) -> None:
    for name, ratio in ratios.items():
        print(f"{name:64}{ratio:7.2f}")
