"""Loading MPI, PETSc and SLEPc in the right order. Import them from here."""

import contextlib
import os

from fegraph.errors import FegraphError

# MPICH spins while it waits, which starves the working ranks when they outnumber the cores.
if int(os.environ.get("MPI_LOCALNRANKS", "1")) > (os.cpu_count() or 1):
    os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "true")
    os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "1")

# The wheel must load its libraries before anything else does. Other installations lack this module.
with contextlib.suppress(ModuleNotFoundError):
    import dolfinx_solver  # noqa: F401

try:
    import petsc4py
    from mpi4py import MPI

    # PETSc's own handlers would turn a closed pipe or a hang-up into a crash report.
    petsc4py.init(["fegraph", "-no_signal_handler"])
    from petsc4py import PETSc
    from slepc4py import SLEPc
except (ImportError, RuntimeError) as error:
    raise FegraphError(
        f"The solver stack could not be loaded ({error}). Install DOLFINx 0.11 with petsc4py and "
        "slepc4py, as the README describes under 'On top of an existing DOLFINx'."
    ) from error

__all__ = ["MPI", "PETSc", "SLEPc"]
