"""The slowest rates of a symmetric system and their modes, by SLEPc's EPS."""

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.linalg import Solver
from fegraph.discretization.system import LinearSystem
from fegraph.errors import FegraphError
from fegraph.runtime.stack import PETSc, SLEPc
from fegraph.stationary.eigensolver import eigensolver


class _Preconditioner:
    """A solver in the form that PETSc calls."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def apply(self, _: PETSc.PC, right: PETSc.Vec, result: PETSc.Vec) -> None:
        self._solver.solve(right, result)


def eigenpairs(system: LinearSystem, count: int) -> tuple[Array, Array]:
    """The smallest rates, and their modes (owned, count) of mass norm one. Collective.

    Subspace iteration finds every copy of a repeated rate, which a symmetric H has and a Krylov
    method can miss.
    """
    space = system.space
    if count > space.size:
        raise FegraphError(f"--modes {count} is more than the {space.size} unknowns. Raise --cells.")
    solver = eigensolver(space.comm)
    solver.setOperators(system.stiffness, system.mass)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    room = 2 * count + 12
    # SLEPc's iteration fails if a rank has no unknowns, which only a small mesh leaves it with.
    is_small = space.size <= room or not all(space.comm.allgather(space.owned))
    solver.setType("lapack" if is_small else "subspace")
    solver.setDimensions(count, min(room, space.size))
    solver.setTarget(-system.shift)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
    solver.setTolerances(1e-10, 2000)
    transform = solver.getST()
    transform.setType("sinvert")
    inverse = system.solver(system.shift, 1.0)
    transform.getKSP().setType("preonly")
    transform.getKSP().getPC().setType("python")
    transform.getKSP().getPC().setPythonContext(_Preconditioner(inverse))
    vector, weighted = system.mass.createVecs()
    # Should one rank fail in here, it must not wait for the others to free what they share.
    solver.solve()
    try:
        if solver.getConverged() < count:
            raise FegraphError(f"Only {solver.getConverged()} of {count} rates converged. Lower --modes.")
        rates = np.empty(count)
        modes = np.empty((space.owned, count))
        for index in range(count):
            rates[index] = solver.getEigenpair(index, vector).real
            system.mass.mult(vector, weighted)
            modes[:, index] = vector.array_r / np.sqrt(vector.dot(weighted))
        rates[: system.null_space.dimension] = 0
        return rates, modes
    finally:
        inverse.close()
        for item in (solver, vector, weighted):
            item.destroy()
