"""How MPI's ranks reach each other. This must be chosen before MPI starts, and the user's own choice wins."""

import os
import subprocess
import sys
from pathlib import Path

from aet.base.environment import prefer


def choose_transport() -> None:
    if os.environ.get("SLURM_JOB_NUM_NODES", "1") == "1":
        prefer(UCX_TLS="self,sm,tcp")
    # Over UCX, MPICH 5.0.1 can miss a message from another host that PETSc awaits from any source.
    if _spans_hosts() and _mpich_has_libfabric():
        prefer(MPIR_CVAR_CH4_NETMOD="ofi")


def _spans_hosts() -> bool:
    """As MPICH's mpiexec or srun tells each rank."""
    if ranks_here := os.environ.get("MPI_LOCALNRANKS"):
        return ranks_here != os.environ.get("PMI_SIZE", ranks_here)
    return "PMI_SIZE" in os.environ and os.environ.get("SLURM_STEP_NUM_NODES", "1") != "1"


def _mpich_has_libfabric() -> bool:
    """Only the environment's own MPICH is asked. A cluster's is set up for its network."""
    mpiexec = Path(sys.executable).with_name("mpiexec")
    if not mpiexec.exists():
        return False
    version = subprocess.run([mpiexec, "--version"], capture_output=True, text=True, check=False).stdout
    return any(devices in version for devices in ("ch4:ucx,ofi", "ch4:ofi,ucx"))
