"""The `aet` command of this checkout and of the first release, timed from outside."""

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

RELEASE = "7591704"
CHECKOUT = Path(__file__).resolve().parent.parent


@dataclass
class Measured:
    """Peaks of resident memory are in MB: of all processes at once, and of each rank's worker."""

    seconds: float = 0.0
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
        self.home.mkdir(exist_ok=True)
        environment = os.environ | {"PYTHONPATH": str(self.source)}
        environment |= {"AET_CACHE": str(self.home / "out/cache")} if cold else {}
        folder = "hydra.sweep.dir=out" if "-m" in overrides else "hydra.run.dir=out/run"
        command = [str(Path(sys.executable).with_name("aet")), "run", *overrides, folder]
        measured, began = Measured(), time.perf_counter()
        with (self.home / "log").open("w") as log:
            process = psutil.Popen(command, cwd=self.home, env=environment, stdout=log, stderr=log)
            while cold and process.poll() is None:
                measured.look_at(process)
                time.sleep(0.1)
            status = process.wait()
        measured.seconds = time.perf_counter() - began
        measured.results = [json.loads(path.read_text()) for path in self.home.glob("out/*/result.json")]
        if status or not measured.results:
            raise RuntimeError(f"{command} failed:\n{(self.home / 'log').read_text()}")
        shutil.rmtree(self.home / "out")
        return measured


@contextmanager
def versions() -> Iterator[dict[str, Version]]:
    """Inside a scratch folder."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=CHECKOUT)
    for name in ("MLFLOW_TRACKING_URI", "AET_CACHE", "PYTHONDONTWRITEBYTECODE"):
        os.environ.pop(name, None)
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
