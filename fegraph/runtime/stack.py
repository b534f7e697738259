"""Loading MPI, PETSc and SLEPc in the right order. Import them from here."""

import contextlib
import importlib.util
import os
import shutil
import sys
from importlib import metadata

from fegraph import launcher
from fegraph.errors import FegraphError
from fegraph.runtime import caches, machine

_DOLFINX = "0.11"
_REMEDY = (
    f"fegraph needs DOLFINx {_DOLFINX} with petsc4py and slepc4py, on a PETSc with float64 scalars and MUMPS. "
    "The script mpi_runs/run installs those, and docs/how-to/install.md has other ways."
)

#: The bytes of /dev/shm that an MPI needs for each rank, with a margin: by default, and with the variable that follows.
#: For MPICH the larger part is UCX's, which then uses System V memory alone.
_SHARED_MEMORY = {
    "MPICH": (8e6, 1.3e6, "UCX_TLS", "^posix"),
    "Open MPI": (18e6, 2.5e6, "OMPI_MCA_btl_sm_segment_size", str(2**21)),
}


def _stop_spinning(ranks: int) -> None:
    """MPICH spins while it waits, which starves the working ranks when they outnumber the cores."""
    cores = machine.cores()
    with contextlib.suppress(OSError):
        # A pinned rank has one core, and its launcher has those of the whole job.
        cores |= machine.cores(os.getppid())
    if ranks > machine.usable(len(cores)):
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "true")
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "1")


def _fit_into_shared_memory(ranks: int, usual: float, least: float, variable: str, value: str) -> None:
    """MPI starts with a bus error, or not at all, if its buffers do not fit /dev/shm."""
    free = shutil.disk_usage("/dev/shm").free if os.access("/dev/shm", os.W_OK) else 0
    if free < ranks * usual:
        os.environ.setdefault(variable, value)
    if free < ranks * least:
        raise FegraphError(
            f"MPI needs {ranks * least / 1e6:.3g} MB of /dev/shm for {ranks} rank(s), and {free / 1e6:.3g} MB "
            "are free. Use fewer ranks, clear it, or enlarge it (Docker: --shm-size=1g)."
        )


def _prepare_mpi(vendor: str, description: str) -> None:
    """Set what it reads as it starts."""
    _stop_spinning(launcher.ranks_on_node())
    if sys.platform == "linux" and vendor in _SHARED_MEMORY:
        _fit_into_shared_memory(launcher.ranks_on_node(), *_SHARED_MEMORY[vendor])
    if launcher.spans_nodes() and "ch4:ucx ofi" in description:
        # On UCX, MPICH loses messages between nodes; see `collective.require_delivery`. This one has libfabric too.
        os.environ.setdefault("MPIR_CVAR_CH4_NETMOD", "ofi")
    if launcher.is_open_mpi() and not launcher.spans_nodes():
        # Shared memory will do. It would also try the network, and complain for each pair of ranks if there is none.
        os.environ.setdefault("OMPI_MCA_btl", "self,vader")


def _load_dolfinx_without_arguments() -> None:
    """As it is imported, DOLFINx hands `sys.argv` to its logger, which fails on a file name that is no UTF-8."""
    arguments, sys.argv = sys.argv, ["fegraph"]
    try:
        import dolfinx  # noqa: F401
    finally:
        sys.argv = arguments


def dolfinx_version() -> str:
    """Without importing it if that can be helped, since not every command needs it."""
    found = importlib.util.find_spec("dolfinx")
    beside = [os.path.dirname(folder) for folder in found.submodule_search_locations or ()] if found else []
    for name in ("fenics-dolfinx", "dolfinx-solver-real"):
        for distribution in metadata.distributions(name=name, path=beside):
            return distribution.version
    return str(importlib.import_module("dolfinx").__version__)


def _require_usable() -> None:
    version = dolfinx_version()
    scalars = PETSc.ScalarType.__name__
    needs = {
        f"DOLFINx {version}": version.split(".")[:2] == _DOLFINX.split("."),
        f"a PETSc with {scalars} scalars": scalars == "float64",
        "a PETSc without MUMPS": PETSc.Sys.hasExternalPackage("mumps"),
    }
    if unusable := [name for name, is_met in needs.items() if not is_met]:
        raise FegraphError(f"{sys.prefix} has {' and '.join(unusable)}. {_REMEDY}")


caches.prepare()
try:
    import mpi4py

    # Importing MPI would start it, and what it needs before that depends on which one it is.
    mpi4py.rc(initialize=False, finalize=True)
    # The wheel must load its libraries before anything else does.
    if importlib.util.find_spec("dolfinx_solver"):
        import dolfinx_solver  # noqa: F401
    import petsc4py
    from mpi4py import MPI

    if not MPI.Is_initialized():
        _prepare_mpi(MPI.get_vendor()[0], MPI.Get_library_version())
        MPI.Init_thread()
    # PETSc's own handlers would turn a closed pipe or a hang-up into a crash report.
    petsc4py.init(["fegraph", "-no_signal_handler"])
    from petsc4py import PETSc
    from slepc4py import SLEPc

    # Otherwise it is left to those who need it, since a rank that sits out would pay for the import.
    if not "".join(sys.argv).isprintable():
        _load_dolfinx_without_arguments()
    _require_usable()
except (ImportError, RuntimeError) as error:
    if not any(map(importlib.util.find_spec, ("dolfinx", "mpi4py"))):
        raise FegraphError(
            f'{sys.prefix} has no DOLFINx. `pip install "fegraph[wheels]"` adds one for Linux x86_64 with glibc 2.34. '
            "On other systems take conda-forge's, as docs/how-to/install.md describes."
        ) from error
    raise FegraphError(f"The solver stack could not be loaded ({error}). {_REMEDY}") from error

__all__ = ["MPI", "PETSc", "SLEPc", "dolfinx_version"]
