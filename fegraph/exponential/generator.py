"""The linear part A of an equation, with bounds on its spectrum."""

from functools import cached_property

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import prefacing_remarks
from fegraph.exponential.means import Means
from fegraph.kernels.lattice import Lattice
from fegraph.runtime.stack import MPI, PETSc
from fegraph.spaces.base import Discretization
from fegraph.spaces.graph import GraphOperator
from fegraph.spaces.linalg import DirectSolver, Solver, Sparse, diagonal_of, is_diagonal, owned_rows, uncoupled
from fegraph.spaces.plane import PlaneOperator


class Generator:
    """A = −M⁻¹ K for a graph operator, or for a plane operator at one ε. Collective.

    Given values on the rim are uncoupled from the other unknowns, in M and in K. In the mass inner
    product, the field of values of A has its real part in [−decay, 0] and its imaginary part in
    [−frequency, frequency]. Those two are computed unless `bounds` gives them.
    """

    def __init__(
        self,
        operator: Discretization,
        eps: float = 0.0,
        diffusivity: float = 0.5,
        bounds: tuple[float, float] | None = None,
    ) -> None:
        self.operator = operator
        self.comm = operator.comm
        self.mass = operator.interior_mass
        self.mass_solver = operator.interior_mass_solver
        self.mass_diagonal = diagonal_of(self.mass)
        self.has_diagonal_mass = is_diagonal(self.mass)
        # The operators are those of κ = ½. Any other κ changes the unit of time.
        self._scale = 2 * diffusivity

        advection = operator.advection if isinstance(operator, PlaneOperator) else None
        self.stiffness = _dissipation(operator, eps, diffusivity)
        self.stiffness.scale(self._scale)
        decay, frequency = bounds or (self._radius(self.stiffness), self._radius(advection) / eps if advection else 0.0)
        self.decay = decay
        self.frequency = frequency
        if advection:
            self.stiffness.axpy(-1 / eps, advection)
        if operator.boundary_kind == "given":
            whole = self.stiffness
            #: The part of K that leads from the given values to the other unknowns.
            self.rim_stiffness = operator.rim_coupling(whole)
            self.stiffness = uncoupled(whole, operator.on_rim)
            whole.destroy()

    def solver(self, mass: float, stiffness: float) -> Solver:
        """Solves with mass·M + stiffness·K."""
        if isinstance(self.operator, GraphOperator):
            return self.operator.kirchhoff.solver(mass, stiffness * self._scale, hold_rim=True)
        matrix = self.mass.copy()
        matrix.scale(mass)
        matrix.axpy(stiffness, self.stiffness)
        solver = DirectSolver(matrix, pivoting=True)
        matrix.destroy()
        return solver

    @property
    def bound(self) -> float:
        return self.decay + self.frequency

    @cached_property
    def entries(self) -> int:
        """The number of entries of K."""
        return int(self.comm.allreduce(owned_rows(self.stiffness).nnz))

    @cached_property
    def lattice(self) -> Lattice | None:
        """A as a five-point stencil, if it is one and this rank holds all of it."""
        operator = self.operator
        if self.comm.size > 1 or not (self.has_diagonal_mass and isinstance(operator, PlaneOperator)):
            return None
        matrix = -owned_rows(self.stiffness) / self.mass_diagonal[:, None]
        return Lattice.of(matrix, operator.nodes / operator.spacing)

    @cached_property
    def means(self) -> Means:
        """The part of a block that is steady if the rim reflects."""
        return Means(self.mass, self.stiffness, self.operator.graph.pieces)

    def moving(self, block: Array) -> Array:
        """The part of a block to which exp(τA) is applied."""
        return block - self.means(block) if self.operator.boundary_kind == "reflecting" else block

    def probe(self) -> Array:
        """A fixed block of one column that holds smooth and rough modes alike."""
        return 1 + np.random.default_rng(self.comm.rank).standard_normal((self.operator.owned, 1))

    def norm(self, column: Array) -> float:
        """The mass norm of a block of one column."""
        vector, weighted = self.mass.createVecs()
        vector.array[:] = column[:, 0]
        self.mass.mult(vector, weighted)
        square = vector.dot(weighted)
        vector.destroy()
        weighted.destroy()
        return float(np.sqrt(abs(square)))

    def close(self) -> None:
        self.stiffness.destroy()

    def _radius(self, matrix: PETSc.Mat) -> float:
        """A bound on the eigenvalues of M⁻¹·matrix, for a symmetric or skew matrix."""
        if self.operator.boundary_kind != "given":
            return self._radius_of_uncoupled(matrix)
        interior = uncoupled(matrix, self.operator.on_rim)
        radius = self._radius_of_uncoupled(interior)
        interior.destroy()
        return radius

    def _radius_of_uncoupled(self, matrix: PETSc.Mat) -> float:
        if self.has_diagonal_mass:
            return self._perron_bound(abs(owned_rows(matrix)) / self.mass_diagonal[:, None])
        # After 60 power steps from a random start, the growth is well within a sixth of its limit.
        vector, image = matrix.createVecs()
        vector.array[:] = (self.probe()[:, 0] - 1) / np.sqrt(self.mass_diagonal)
        growth = 1.0
        for _ in range(60):
            vector.scale(1 / growth)
            matrix.mult(vector, image)
            self.mass_solver.solve(image, vector)
            if not (growth := float(np.sqrt(abs(vector.dot(image))))):
                break
        vector.destroy()
        image.destroy()
        return 1.2 * growth

    def _perron_bound(self, sizes: Sparse) -> float:
        """Collatz and Wielandt: max (Sx)/x bounds the eigenvalues of S ≥ 0 for any x > 0. Power steps lower it."""
        rows = self.operator.rows(sizes)
        x = np.ones((self.operator.owned, 1))
        bound = 0.0
        for _ in range(20):
            image = rows @ x
            if not 0 < (bound := self.comm.allreduce((image / x).max(initial=0.0), MPI.MAX)) < np.inf:
                break
            x = 0.2 * x + image / bound
        return float(bound)


def _dissipation(operator: Discretization, eps: float, diffusivity: float) -> PETSc.Mat:
    """The symmetric part of K for κ = ½, at the ε that gives the same Péclet number. It is a new matrix."""
    if isinstance(operator, GraphOperator):
        return operator.stiffness.copy()
    assert isinstance(operator, PlaneOperator)
    equivalent = 2 * diffusivity * eps
    preface = f"ε = {eps:g} with κ = {diffusivity:g} mixes like ε = {equivalent:g} with κ = ½. "
    with prefacing_remarks(preface if diffusivity != 0.5 else ""):
        return operator.dissipation(equivalent)
