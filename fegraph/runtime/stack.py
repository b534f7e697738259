"""Loading MPI, PETSc and SLEPc in the right order. Import them from here."""

import contextlib
import importlib.util
import os
import shutil
import sys

from fegraph import launcher
from fegraph.errors import FegraphError
from fegraph.runtime import caches, machine

#: The bytes of /dev/shm that the wheel's MPICH needs for each rank: at least, and by default. Both have a margin.
_LEAST_SHARED = 1.3e6
_USUAL_SHARED = 8e6


def _stop_spinning(ranks: int) -> None:
    """MPICH spins while it waits, which starves the working ranks when they outnumber the cores."""
    cores = machine.cores()
    with contextlib.suppress(OSError):
        # A pinned rank has one core, and its launcher has those of the whole job.
        cores |= machine.cores(os.getppid())
    if ranks > machine.usable(len(cores)):
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "true")
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "1")


def _fit_into_shared_memory(ranks: int) -> None:
    """The wheel's MPICH starts with a bus error if its buffers do not fit /dev/shm."""
    free = shutil.disk_usage("/dev/shm").free if os.access("/dev/shm", os.W_OK) else 0
    if free < ranks * _USUAL_SHARED:
        # The larger part is UCX's, which then uses System V memory alone.
        os.environ.setdefault("UCX_TLS", "^posix")
    if free < ranks * _LEAST_SHARED:
        raise FegraphError(
            f"MPI needs {ranks * _LEAST_SHARED / 1e6:.3g} MB of /dev/shm for {ranks} rank(s), and {free / 1e6:.3g} MB "
            "are free. Use fewer ranks, clear it, or enlarge it (Docker: --shm-size=1g)."
        )


def _load_dolfinx_without_arguments() -> None:
    """As it is imported, DOLFINx hands `sys.argv` to its logger, which fails on a file name that is no UTF-8."""
    arguments, sys.argv = sys.argv, ["fegraph"]
    try:
        import dolfinx  # noqa: F401
    finally:
        sys.argv = arguments


_HAS_WHEEL = importlib.util.find_spec("dolfinx_solver") is not None

caches.prepare()
if "mpi4py.MPI" not in sys.modules:
    _stop_spinning(launcher.ranks_on_node())
    if _HAS_WHEEL:
        _fit_into_shared_memory(launcher.ranks_on_node())

try:
    # The wheel must load its libraries before anything else does.
    if _HAS_WHEEL:
        import dolfinx_solver  # noqa: F401
    import petsc4py
    from mpi4py import MPI

    # PETSc's own handlers would turn a closed pipe or a hang-up into a crash report.
    petsc4py.init(["fegraph", "-no_signal_handler"])
    from petsc4py import PETSc
    from slepc4py import SLEPc

    # Otherwise it is left to those who need it, since a rank that sits out would pay for the import.
    if not "".join(sys.argv).isprintable():
        _load_dolfinx_without_arguments()
except (ImportError, RuntimeError) as error:
    raise FegraphError(
        f"The solver stack could not be loaded ({error}). Install DOLFINx 0.11 with petsc4py and "
        "slepc4py, as the README describes under 'On top of an existing DOLFINx'."
    ) from error

__all__ = ["MPI", "PETSc", "SLEPc"]
