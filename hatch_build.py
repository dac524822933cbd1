"""Chooses the dependencies at build time, so that pip never lays the wheel over an official DOLFINx."""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface


class Dependencies(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        build = os.environ.get("AET_DOLFINX") or _usual_build()
        if build not in ("official", "wheel"):
            sys.exit(f"AET_DOLFINX must be official or wheel, not {build!r}")
        dependencies = self.config[build] + self.config["common"]
        if build == "official" and _has_condas_gmsh():
            dependencies = [each for each in dependencies if not each.startswith("gmsh")]
        metadata["dependencies"] = dependencies


def _has_condas_gmsh() -> bool:
    """pip does not see conda's gmsh, and would overwrite it with one that needs the system's X libraries."""
    return any(Path(sys.base_prefix, "conda-meta").glob("python-gmsh-*.json"))


def _usual_build() -> str:
    environment = dict(os.environ)
    if "pip-build-env" in environment.get("PYTHONPATH", ""):  # pip hides the installed packages from a build
        del environment["PYTHONPATH"]
        environment.pop("PYTHONNOUSERSITE", None)
    probe = [sys.executable, "-c", "import importlib.metadata as m; print(m.version('fenics-dolfinx'))"]
    version = subprocess.run(
        probe, env=environment, capture_output=True, text=True, check=False
    ).stdout.strip()
    if version and tuple(map(int, re.findall(r"\d+", version)[:2])) < (0, 11):
        sys.exit(f"this Python has DOLFINx {version}, and aet needs 0.11; upgrade it, or use a fresh venv")
    return "official" if version or (sys.platform, platform.machine()) != ("linux", "x86_64") else "wheel"
