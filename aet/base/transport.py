"""How MPI's ranks reach each other. This must be chosen before MPI starts, and the user's own choice wins."""

import os
import subprocess
import sys
from pathlib import Path

# By default, a rank takes a long message straight from the sender's memory, by "cross memory attach" (CMA).
# Containers and hardened hosts forbid that, and no rank can tell in advance. With these settings, all
# messages within a host pass through shared memory.
_NO_CROSS_MEMORY_ATTACH = {
    "MPIR_CVAR_CH4_CMA_ENABLE": "0",  # MPICH
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",  # Open MPI 4
    "OMPI_MCA_smsc": "^cma",  # Open MPI 5
}
# A rank of MPICH's spins while it waits for a message, and so keeps the sender from a core that they share.
# With these settings, it yields the core after 16 idle polls. Open MPI does that by itself.
YIELD_WHILE_WAITING = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "16",
}
# The variables with the count of ranks on this host and on all, from MPICH's mpiexec and from Open MPI's.
_RANK_COUNTS = {"MPI_LOCALNRANKS": "PMI_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE": "OMPI_COMM_WORLD_SIZE"}
# This variable lists aet's own settings, which a child process could not otherwise tell from the user's.
_RECORD = "AET_MPI_SETTINGS"


def choose_transport(is_alone: bool = False) -> None:
    """Set the variables by which MPICH, Open MPI and their libraries UCX and libfabric choose.

    A rank that `is_alone` for good opens no connection, which halves the time that MPI takes to start.
    """
    _undo_earlier_choice()
    settings = _settings() | ({"UCX_TLS": "self"} if is_alone else {})
    chosen = {name: value for name, value in settings.items() if name not in os.environ}
    os.environ.update(chosen)
    os.environ[_RECORD] = " ".join(f"{name}={value}" for name, value in chosen.items())


def _undo_earlier_choice() -> None:
    """A parent process on one host may have started these ranks on several."""
    for setting in os.environ.get(_RECORD, "").split():
        name, _, value = setting.partition("=")
        if os.environ.get(name) == value:
            del os.environ[name]


def _settings() -> dict[str, str]:
    settings = dict(_NO_CROSS_MEMORY_ATTACH)
    if int(os.environ.get("MPI_LOCALNRANKS", 1)) > (os.cpu_count() or 1):
        settings |= YIELD_WHILE_WAITING
    if sys.platform == "darwin":
        settings["FI_PROVIDER"] = "tcp"  # with libfabric's default, MPICH can hang at exit
    # UCX shares memory by "sysv" here, since its "posix" goes through the other rank's /proc/PID.
    if _is_on_one_host():
        settings["UCX_TLS"] = "self,sysv,tcp"  # no InfiniBand is needed, so none can fail to open
    else:
        settings["UCX_TLS"] = "^cma,posix"
        # Over UCX, MPICH 5.0.1 can miss a message from another host that PETSc awaits from any source.
        if _mpich_has_libfabric():
            settings["MPIR_CVAR_CH4_NETMOD"] = "ofi"
    return settings


def _is_on_one_host() -> bool:
    """Whether all ranks are known to be on this host. A process that no launcher started is the only rank."""
    for here, everywhere in _RANK_COUNTS.items():
        if here in os.environ:
            return os.environ[here] == os.environ.get(everywhere)
    has_launcher = "PMI_RANK" in os.environ or "PMIX_RANK" in os.environ
    return not has_launcher or os.environ.get("SLURM_STEP_NUM_NODES") == "1"


def _mpich_has_libfabric() -> bool:
    """Only the environment's own MPICH is asked. A cluster's is set up for its network."""
    mpiexec = Path(sys.executable).with_name("mpiexec")
    if not mpiexec.exists():
        return False
    version = subprocess.run([mpiexec, "--version"], capture_output=True, text=True, check=False).stdout
    return any(devices in version for devices in ("ch4:ucx,ofi", "ch4:ofi,ucx"))
