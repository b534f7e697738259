"""The linear part of the equation after discretization in space. All of it is collective."""

from contextlib import ExitStack, closing
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from fegraph.arrays import Array
from fegraph.discretization.linalg import DirectSolver, LocalRows, Solver, assemble, owned_rows, uncoupled
from fegraph.discretization.null_space import Constants, NullSpace
from fegraph.discretization.space import Space
from fegraph.problem.medium import Medium
from fegraph.runtime.stack import PETSc


class LinearSystem:
    """M u′ = −K u, with the `mass` M and the `stiffness` K = scale·dissipation − advection/ε.

    The `dissipation` is symmetric and that of the standard medium; the system takes it over. The `advection` is skew,
    so the `adjoint` has its other sign. In M and K the constrained unknowns are uncoupled from the others.
    """

    def __init__(
        self,
        space: Space,
        medium: Medium,
        dissipation: PETSc.Mat,
        advection: PETSc.Mat | None = None,
        eps: float = 0.0,
        adjoint: bool = False,
        is_stabilized: bool = False,
    ) -> None:
        self.space = space
        self.comm = space.comm
        self.medium = medium
        self.eps = eps
        self.is_stabilized = is_stabilized
        self.advection = advection
        self.symmetric_part = dissipation
        self.symmetric_part.scale(medium.scale)
        self.mass = space.interior_mass
        self.stiffness = dissipation.copy()
        if advection:
            self.stiffness.axpy((1 if adjoint else -1) / eps, advection)
        self._boundary_stiffness = None
        self._held = ExitStack()
        if space.has_constraints:
            whole = self.stiffness
            self._boundary_stiffness = space.boundary_coupling(whole)
            self.stiffness = uncoupled(whole, space.constrained)
            whole.destroy()

    @property
    def is_symmetric(self) -> bool:
        return self.advection is None

    @cached_property
    def null_space(self) -> NullSpace:
        if not self.space.boundary_condition.conserves_mass:
            return NullSpace()
        return Constants(self.mass, self.stiffness, connected=self.space.graph.pieces == 1)

    @property
    def shift(self) -> float:
        """K + shift·M has an inverse. Where K has the eigenvalue 0, the shift is of the order of the next one."""
        return self.medium.scale / self.space.graph.area if self.null_space.dimension else 0.0

    def solver(self, mass: float, stiffness: float, transposed: bool = False) -> Solver:
        """Solves with mass·M + stiffness·K, or with its transpose."""
        matrix = self.stiffness.transpose(PETSc.Mat()) if transposed else self.stiffness.copy()
        matrix.scale(stiffness)
        if mass:
            matrix.axpy(mass, self.mass)
        return _factored(matrix)

    @cached_property
    def steady_solver(self) -> Solver:
        """Solves with K, for `compatible` loads. A leak at each pivot of the null space makes it regular."""
        if not self.null_space.dimension:
            return self._held.enter_context(closing(self.solver(0.0, 1.0)))
        leaks = np.zeros(self.space.size)
        leaks[self.null_space.pivots] = self.medium.diffusivity / self.comm.size
        leak = assemble(self.comm, sp.diags_array(leaks, format="csr"), self.space.owned)
        matrix = self.stiffness.copy()
        matrix.axpy(1.0, leak, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        leak.destroy()
        return self._held.enter_context(closing(_factored(matrix)))

    def compatible(self, load: Array) -> Array:
        """The part of a block of loads that lies in the range of K: it lacks the even source that each adds up to."""
        return load - self.null_space.even_source(load)

    def times_mass(self, block: Array) -> Array:
        return self._mass_rows @ block

    def times_stiffness(self, block: Array) -> Array:
        """With the effect of the constrained unknowns on the others. Their own rows are zero."""
        product = self._stiffness_rows @ block
        if self._boundary_stiffness:
            product += self._boundary_stiffness @ block
        product[self.space.constrained] = 0
        return product

    def lifting(self, values: Array) -> Array:
        """The steady state (owned, 1) for these `values` of the constrained unknowns.

        Only the deviation from a constant is solved for, so a constant is exact.
        """
        assert self._boundary_stiffness
        everywhere = self.space.gather(values)
        constant = (everywhere.min() + everywhere.max()) / 2
        steady = np.zeros((self.space.owned, 1))
        steady[self.space.constrained, 0] = values - constant
        steady -= self.steady_solver(self._boundary_stiffness @ steady)
        steady += constant
        steady[self.space.constrained, 0] = values
        return steady

    def close(self) -> None:
        self._held.close()
        self.symmetric_part.destroy()
        self.stiffness.destroy()

    @cached_property
    def _mass_rows(self) -> LocalRows:
        return self.space.rows(owned_rows(self.mass))

    @cached_property
    def _stiffness_rows(self) -> LocalRows:
        return self.space.rows(owned_rows(self.stiffness))


def _factored(matrix: PETSc.Mat) -> Solver:
    """The matrix is used up. Advection outweighs its diagonal, so the factors need pivoting."""
    solver = DirectSolver(matrix, pivoting=True)
    matrix.destroy()
    return solver
