"""The BLAS libraries that this process has loaded. NumPy, SciPy, Basix and PETSc may each bring their own."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_info

# threadpoolctl cannot ask these about themselves: the reference BLAS, ATLAS, Cray's LibSci, and MKL
# where it is linked in parts.
_SILENT_LIBRARY = re.compile(r"/.*/lib(?:blas|[st]?atlas|sci_\w+|mkl_core)\.so[.\d]*")


@dataclass(frozen=True)
class Blas:
    """One library. What it does not tell about itself is None."""

    name: str
    version: str | None = None
    kernels: str | None = None
    threads: int | None = None

    def __str__(self) -> str:
        if self.threads is None:
            return self.name
        kernels = f" with {self.kernels} kernels" if self.kernels else ""
        return f"{self.name} {self.version}{kernels} on {self.threads} thread(s)"


def loaded_blas() -> list[Blas]:
    known = [each for each in threadpool_info() if each["user_api"] == "blas"]
    libraries = {
        Blas(each["internal_api"], each["version"], each.get("architecture"), each["num_threads"])
        for each in known
    }
    silent = _silent_libraries() - {each["filepath"] for each in known}
    # Debian's libblas.so only passes the calls on to the library that names its folder.
    fronts = {path for path in silent if any(each.name in Path(path).parent.name for each in libraries)}
    libraries |= {Blas(Path(path).name) for path in silent - fronts}
    return sorted(libraries, key=str)


def _silent_libraries() -> set[str]:
    with suppress(OSError):
        mapped = set(re.findall("/.*", Path("/proc/self/maps").read_text(errors="replace")))
        return {found[0] for path in mapped if (found := _SILENT_LIBRARY.match(path))}
    return set()
