"""The linear part A of an equation, with bounds on its spectrum."""

from functools import cached_property

import numpy as np

from fegraph.arrays import Array
from fegraph.kernels.lattice import Lattice
from fegraph.runtime.stack import MPI, PETSc
from fegraph.spaces.base import Discretization
from fegraph.spaces.graph import GraphOperator
from fegraph.spaces.linalg import Sparse, owned_rows
from fegraph.spaces.plane import PlaneOperator


class Generator:
    """A = −M⁻¹ K for a graph operator, or for a plane operator at one ε. Collective.

    In the mass inner product, the field of values of A has its real part in [−decay, 0] and its
    imaginary part in [−frequency, frequency]. Those two are computed unless `bounds` gives them.
    """

    def __init__(self, operator: Discretization, eps: float = 0.0, bounds: tuple[float, float] | None = None) -> None:
        self.operator = operator
        self.comm = operator.comm
        if isinstance(operator, PlaneOperator):
            self.stiffness = operator.dissipation(eps)
            bounds = bounds or (self._radius(self.stiffness), self._radius(operator.advection) / eps)
            self.stiffness.axpy(-1 / eps, operator.advection)
        else:
            assert isinstance(operator, GraphOperator)
            self.stiffness = operator.stiffness.copy()
            bounds = bounds or (self._radius(self.stiffness), 0.0)
        self.decay, self.frequency = bounds

    @property
    def bound(self) -> float:
        return self.decay + self.frequency

    @property
    def has_diagonal_mass(self) -> bool:
        return self.operator.mass_solver.is_diagonal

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
        matrix = -owned_rows(self.stiffness) / operator.mass_solver.diagonal[:, None]
        return Lattice.of(matrix, operator.nodes / operator.spacing)

    def probe(self) -> Array:
        """A fixed block of one column that holds smooth and rough modes alike."""
        return 1 + np.random.default_rng(self.comm.rank).standard_normal((self.operator.owned, 1))

    def norm(self, column: Array) -> float:
        """The mass norm of a block of one column."""
        vector, weighted = self.operator.mass.createVecs()
        vector.array[:] = column[:, 0]
        self.operator.mass.mult(vector, weighted)
        square = vector.dot(weighted)
        vector.destroy()
        weighted.destroy()
        return float(np.sqrt(abs(square)))

    def close(self) -> None:
        self.stiffness.destroy()

    def _radius(self, matrix: PETSc.Mat) -> float:
        """A bound on the eigenvalues of M⁻¹·matrix, for a symmetric or skew matrix."""
        solver = self.operator.mass_solver
        if solver.is_diagonal:
            return self._perron_bound(abs(owned_rows(matrix)) / solver.diagonal[:, None])
        # After 60 power steps from a random start, the growth is well within a sixth of its limit.
        vector, image = matrix.createVecs()
        vector.array[:] = (self.probe()[:, 0] - 1) / np.sqrt(solver.diagonal)
        growth = 1.0
        for _ in range(60):
            vector.scale(1 / growth)
            matrix.mult(vector, image)
            solver.solve(image, vector)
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
