"""LU factors by PETSc and MUMPS, and what their failures mean."""

from collections.abc import Iterator
from contextlib import contextmanager

from fegraph.errors import FegraphError
from fegraph.runtime.stack import PETSc

#: Values of MUMPS's INFOG(1): for a singular matrix, and for memory that was refused, capped or reserved too sparingly.
_SINGULAR = (-6, -10)
_OUT_OF_MEMORY = (-5, -7, -8, -9, -11, -12, -13, -14, -15, -17, -19, -20)
#: PETSc's codes for a failed allocation, a zero pivot and an error in another library.
_ERR_MEM = 55
_ERR_MAT_LU_ZRPVT = 71
_ERR_LIB = 76


class SingularMatrix(FegraphError):
    """A matrix has no LU factors. Newton's method can go on in another way."""


def use_lu(ksp: PETSc.KSP, pivoting: bool) -> None:
    """Let a Krylov solver, which has its matrix, solve by LU factors alone. Use it within `checked_factors`."""
    ksp.setType("preonly")
    ksp.pc.setType("lu")
    # By default PETSc takes any pivot below 2e-14 for zero, and a cell's mass in square metres may be less.
    ksp.pc.setFactorPivot(zeropivot=0.0)
    if pivoting or ksp.comm.size > 1:
        ksp.pc.setFactorSolverType("mumps")
    if pivoting:
        ksp.pc.setFactorSetUpSolverType()
        # Room for the fill that pivoting adds, in percent.
        ksp.pc.getFactorMatrix().setMumpsIcntl(14, 400)
        # Order by minimum fill. MUMPS would turn to nested dissection, whose analysis takes longer than the factors.
        ksp.pc.getFactorMatrix().setMumpsIcntl(7, 2)


@contextmanager
def checked_factors(ksp: PETSc.KSP) -> Iterator[None]:
    """Raise the cause if the factors fail within this block. MUMPS tells all ranks alike, so none is left waiting.

    PETSc raises for some failures. For others it only sets a flag, and fills the solution with infinities.
    """
    try:
        yield
    except PETSc.Error as error:
        if error.ierr == _ERR_MEM:
            raise _out_of_memory(ksp, "PETSc could not allocate it") from None
        if error.ierr not in (_ERR_MAT_LU_ZRPVT, _ERR_LIB):
            raise
        raise _failure(ksp) from None
    if ksp.pc.getFailedReason():
        raise _failure(ksp)


def _failure(ksp: PETSc.KSP) -> FegraphError:
    status = ksp.pc.getFactorMatrix().getMumpsInfog(1) if ksp.pc.getFactorSolverType() == "mumps" else 0
    if status in _OUT_OF_MEMORY:
        return _out_of_memory(ksp, f"MUMPS error {status}")
    if status < 0 and status not in _SINGULAR:
        return FegraphError(
            f"The LU factorization failed with MUMPS error {status}, which the manual of MUMPS explains. "
            "Check PETSC_OPTIONS, or try another mesh or number of ranks."
        )
    return SingularMatrix(
        f"A matrix of {_unknowns(ksp)} unknowns is singular to working precision, so it has no LU factors. "
        "Try another mesh, or values of ε and κ that are less extreme."
    )


def _out_of_memory(ksp: PETSc.KSP, report: str) -> FegraphError:
    remedy = "Use a coarser mesh, or run with more memory."
    if megabytes := PETSc.Options().getInt("mat_mumps_icntl_23", 0):
        remedy = f"PETSC_OPTIONS limits it to {megabytes} MB by -mat_mumps_icntl_23: raise that limit."
    return FegraphError(f"The memory ran out in the LU factorization of {_unknowns(ksp)} unknowns ({report}). {remedy}")


def _unknowns(ksp: PETSc.KSP) -> int:
    return int(ksp.getOperators()[0].size[0])
