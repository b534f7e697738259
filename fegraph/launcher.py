"""What mpirun or srun has told this process. Reading it needs no MPI."""

import os
import sys
import time
from contextlib import suppress

from fegraph.errors import FegraphError

_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK", "SLURM_PROCID")
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
_LOCAL_SIZES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE")
_PROGRAMS = ("mpirun", "mpiexec", "mpiexec.hydra", "prterun", "prte", "orterun")


def _number(*names: str) -> int:
    """The value of the first of these variables that is set, or 0."""
    texts = (os.environ.get(name, "").strip() for name in names)
    return next((int(text) for text in texts if text.isdecimal()), 0)


def is_first() -> bool:
    """Is this the one process of its job that should print?"""
    return _number(*_RANKS) == 0


def is_open_mpi() -> bool:
    return "OMPI_COMM_WORLD_RANK" in os.environ


def fails_alone() -> bool:
    """For a rank that fails before MPI has started. Open MPI kills all when one ends, so it lets the first speak."""
    mpi = sys.modules.get("mpi4py.MPI")
    if not is_open_mpi() or (mpi and mpi.Is_initialized()):
        return False
    time.sleep(20)
    return True


def error_stream() -> str | None:
    """A path that leads to mpirun's standard error, if mpirun has started this process on its own host."""
    import psutil

    with suppress(psutil.Error, OSError):
        for parent in psutil.Process().parents()[:3]:
            if parent.name() in _PROGRAMS:
                return f"/proc/{parent.pid}/fd/2"
    return None


def ranks_on_node() -> int:
    """The number of processes that mpirun has started on this node."""
    return _number(*_LOCAL_SIZES) or 1


def spans_nodes() -> bool:
    """Has mpirun or srun started ranks on other nodes too?"""
    return 0 < _number(*_LOCAL_SIZES) < _number(*_SIZES) or _number("SLURM_STEP_NUM_NODES") > 1


def require_one_world(size: int) -> None:
    """Refuse to be one of several copies whose MPI, with a world of `size` ranks, does not know of the others."""
    if os.environ.get("FEGRAPH_INDEPENDENT") == "1":
        return
    # A shell from `srun --pty` is the only task that runs, however many the step has.
    tasks = 1 if "SLURM_PTY_PORT" in os.environ else _number("SLURM_STEP_NUM_TASKS")
    if size == 1 and tasks > 1:
        raise FegraphError(
            f"srun started {tasks} tasks, but MPI does not connect them, so each would do the whole job alone. "
            "Give srun the PMI of your MPI library (--mpi=pmi2 for MPICH; `srun --mpi=list` shows the choice), or "
            "launch with mpirun. If the tasks are meant to be separate runs, set FEGRAPH_INDEPENDENT=1."
        )
    if _number(*_SIZES) > size:
        raise FegraphError(
            "This mpirun belongs to another MPI library than fegraph's, so every rank would run alone. "
            f"Use the one in {os.path.dirname(sys.executable)}."
        )
