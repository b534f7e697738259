"""The linear part A of an equation, with bounds on its spectrum."""

from collections.abc import Callable, Mapping
from contextlib import closing
from functools import cached_property

import numpy as np

from fegraph import kernels
from fegraph.arrays import Array
from fegraph.discretization.linalg import DirectSolver, Solver, Sparse, diagonal_of, is_diagonal, owned_rows, uncoupled
from fegraph.discretization.system import LinearSystem
from fegraph.runtime.stack import MPI, PETSc


class Generator:
    """A = −M⁻¹ K for a linear system, which it takes over. Collective.

    In the mass inner product, the field of values of A has its real part in [−decay, 0] and its imaginary part in
    [−frequency, frequency]. Those two are computed unless `bounds` gives them.
    """

    def __init__(self, system: LinearSystem, bounds: tuple[float, float] | None = None) -> None:
        self.system = system
        self.space = space = system.space
        self.comm = system.comm
        self.mass = system.mass
        self.stiffness = system.stiffness
        self.mass_solver = space.interior_mass_solver
        self.mass_diagonal = diagonal_of(self.mass)
        self.has_diagonal_mass = is_diagonal(self.mass)
        self.decay, self.frequency = bounds or (
            self._radius(system.symmetric_part),
            0.0 if system.is_symmetric else self._radius(system.advection) / system.eps,
        )

    def close(self) -> None:
        self.system.close()

    def sector(self, tau: float) -> float:
        """The least ρ such that the field of values of τA lies within |Im z| ≤ ρ(1 − Re z), or a little more."""
        symmetric = self.stiffness.transpose(PETSc.Mat())
        skew = symmetric.copy()
        skew.axpy(-1, self.stiffness)
        symmetric.axpy(1, self.stiffness)
        symmetric.axpy(2 / tau, self.mass)
        with closing(DirectSolver(symmetric)) as solver:
            radius = self._power_bound(skew, solver)
        symmetric.destroy()
        skew.destroy()
        return radius

    def reach(self, tau: float) -> float:
        """About how many unknowns one of them reaches in a step by more than 1e-13, by backward Euler substeps."""
        sources = np.random.default_rng(0).choice(self.space.size, 16)
        block = 1.0 * np.equal.outer(np.arange(*self.mass.owner_range), sources)
        with closing(self.system.solver(1.0, tau / 16)) as solver:
            for _ in range(16):
                block = solver(self.system.times_mass(block))
        return self.comm.allreduce(np.count_nonzero(np.abs(block) > 1e-13)) / len(sources)

    @property
    def bound(self) -> float:
        return self.decay + self.frequency

    @cached_property
    def entries(self) -> int:
        """The number of entries of K."""
        return int(self.comm.allreduce(owned_rows(self.stiffness).nnz))

    @cached_property
    def lattice(self) -> "kernels.lattice.Lattice | None":
        """A as a five-point stencil, if it is one and this rank holds all of it."""
        coordinates = self.space.grid_coordinates
        if self.comm.size > 1 or not self.has_diagonal_mass or coordinates is None:
            return None
        return kernels.lattice.Lattice.of(-owned_rows(self.stiffness) / self.mass_diagonal[:, None], coordinates)

    def moving(self, block: Array) -> Array:
        """The part of a block to which exp(τA) is applied."""
        return self.system.null_space.rest(block)

    def probe(self) -> Array:
        """A fixed block of one column that holds smooth and rough modes alike."""
        return 1 + np.random.default_rng(self.comm.rank).standard_normal((self.space.owned, 1))

    def norm(self, column: Array) -> float:
        """The mass norm of a block of one column."""
        vector, weighted = self.mass.createVecs()
        vector.array[:] = column[:, 0]
        self.mass.mult(vector, weighted)
        square = vector.dot(weighted)
        vector.destroy()
        weighted.destroy()
        return float(np.sqrt(abs(square)))

    def _radius(self, matrix: PETSc.Mat) -> float:
        """A bound on the eigenvalues of M⁻¹·matrix, for a symmetric or skew matrix."""
        if not self.space.has_constraints:
            return self._radius_of_uncoupled(matrix)
        interior = uncoupled(matrix, self.space.constrained)
        radius = self._radius_of_uncoupled(interior)
        interior.destroy()
        return radius

    def _radius_of_uncoupled(self, matrix: PETSc.Mat) -> float:
        if self.has_diagonal_mass:
            return self._perron_bound(abs(owned_rows(matrix)) / self.mass_diagonal[:, None])
        return self._power_bound(matrix, self.mass_solver)

    def _power_bound(self, matrix: PETSc.Mat, solver: Solver) -> float:
        """The same for S⁻¹·matrix, where the solver's matrix S is symmetric and positive."""
        # After 60 power steps from a random start, the growth is well within a sixth of its limit.
        vector, image = matrix.createVecs()
        vector.array[:] = (self.probe()[:, 0] - 1) / np.sqrt(self.mass_diagonal)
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
        rows = self.space.rows(sizes)
        x = np.ones((self.space.owned, 1))
        bound = 0.0
        for _ in range(20):
            image = rows @ x
            if not 0 < (bound := self.comm.allreduce((image / x).max(initial=0.0), MPI.MAX)) < np.inf:
                break
            x = 0.2 * x + image / bound
        return float(bound)


class Generators:
    """The generators of one space at one ε, by the length of the step. Collective.

    `stabilized_for` takes that length to the τ of its `system`, and equal ones share a generator. `known` are the
    `bounds` of an earlier set.
    """

    def __init__(
        self,
        system: Callable[[float], LinearSystem],
        stabilized_for: Callable[[float], float],
        known: Mapping[float, tuple[float, float]],
    ) -> None:
        self._system = system
        self._stabilized_for = stabilized_for
        self._known = known
        self._made: dict[float, Generator] = {}

    def __getitem__(self, step: float) -> Generator:
        tau = self._stabilized_for(step)
        if tau not in self._made:
            self._made[tau] = Generator(self._system(tau), self._known.get(tau))
        return self._made[tau]

    @property
    def bounds(self) -> dict[float, tuple[float, float]]:
        return {tau: (generator.decay, generator.frequency) for tau, generator in self._made.items()}

    def close(self) -> None:
        for generator in self._made.values():
            generator.close()
