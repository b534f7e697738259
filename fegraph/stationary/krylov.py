"""The largest eigenvalues of a linear map, each as often as it is repeated. All of it is collective.

A Krylov space holds just one vector of each eigenspace. So it misses the copies of a repeated eigenvalue, as symmetric
flows and like pieces of a domain have them. Here the invariant subspace that has been found is deflated, and SLEPc's
Krylov–Schur starts again from a new vector, until the largest eigenvalue that is left is smaller than those wanted.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from fegraph.arrays import Array
from fegraph.runtime.collective import exchange, on_root
from fegraph.runtime.stack import MPI, PETSc, SLEPc
from fegraph.stationary.eigensolver import eigensolver

#: Bounds the work at one shift. The eigenvalues that have converged by then are kept.
RESTARTS = 40
#: The look for an eigenvalue that was missed needs only its size, to this share. A small Krylov space gives that.
ROUGH_TOLERANCE = 2e-2
ROUGH_DIMENSION = 12


@dataclass(frozen=True)
class Modes:
    """Complex eigenvalues, and this rank's part (owned, modes) of their vectors."""

    values: Array
    vectors: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Array | slice) -> "Modes":
        return Modes(self.values[chosen], self.vectors[:, chosen])

    def __add__(self, other: "Modes") -> "Modes":
        """Both, by rising real part."""
        both = Modes(np.r_[self.values, other.values], np.hstack([self.vectors, other.vectors]))
        return both[np.argsort(both.values.real, kind="stable")]


class DeflatedKrylov:
    """For a real map of blocks, of whose rows this rank has `owned`. What it has found, it keeps for the next call."""

    def __init__(self, comm: MPI.Comm, owned: int, apply: Callable[[Array], Array], tolerance: float) -> None:
        self._comm = comm
        self._apply = apply
        self._tolerance = tolerance
        self.size: int = comm.allreduce(owned)
        self._random = np.random.default_rng(comm.rank)
        #: An orthonormal basis of the invariant subspace, the images of its first columns, and its eigenpairs.
        self._basis = self._images = np.zeros((owned, 0))
        self._found = Modes(np.zeros(0, dtype=complex), self._basis + 0j)

    def largest(self, count: int) -> tuple[Modes, float]:
        """At least so many by falling size, if they converge; and a size that no other eigenvalue exceeds."""
        has_converged = count <= len(self._found) or self._extend(count - len(self._found))
        while 0 < len(self._found) < self.size:
            sizes = np.abs(self._found.values)
            least = sizes[:count][-1]
            # Where eigenvalues crowd so that not even this converges, none stands out as a missed one would.
            left = max(np.abs(self._krylov_schur(1, ROUGH_DIMENSION, ROUGH_TOLERANCE).values), default=least)
            if left <= (1 + ROUGH_TOLERANCE) * least or not has_converged:
                bound = (1 + ROUGH_TOLERANCE) * left
                return self._found[: max(count, np.count_nonzero(sizes > bound))], bound
            has_converged = self._extend(1)
        return self._found, 0.0 if len(self._found) else np.inf

    def dominant(self) -> complex | None:
        """The largest eigenvalue that has not been found yet, if it converges. Its copies do not matter."""
        return next(map(complex, self._krylov_schur(1, 2 * _dimension(1), self._tolerance).values), None)

    def mult(self, _: PETSc.Mat, vector: PETSc.Vec, result: PETSc.Vec) -> None:
        """The deflated map, as PETSc calls it."""
        result.array[:] = self._deflated(self._apply(vector.array_r[:, None]))[:, 0]

    def _deflated(self, block: Array) -> Array:
        """Without its part in the invariant subspace, by Gram–Schmidt. Twice is enough."""
        for _ in range(2 if self._basis.shape[1] else 0):
            block = block - self._basis @ self._comm.allreduce(self._basis.T @ block)
        return block

    def _extend(self, count: int) -> bool:
        """Find the next eigenpairs. Have so many converged?"""
        new = self._krylov_schur(count, _dimension(count), self._tolerance)
        # The two vectors of a conjugate pair span the same as their real and imaginary part.
        for part in np.where(new.values.imag < 0, new.vectors.imag, new.vectors.real).T:
            column = self._deflated(part[:, None])
            self._basis = np.hstack([self._basis, column / np.sqrt(self._comm.allreduce(np.vdot(column, column)))])
        # The vectors of a deflated map lack their parts along the earlier ones.
        self._found = self._ritz_pairs() if len(self._found) else new
        return len(new) >= count

    def _ritz_pairs(self) -> Modes:
        self._images = np.hstack([self._images, self._apply(self._basis[:, self._images.shape[1] :])])
        # One rank decides, since within a repeated eigenvalue the last digit chooses the vectors.
        projected = self._comm.allreduce(self._basis.T @ self._images)
        values, weights = on_root(self._comm, lambda: np.linalg.eig(projected))
        return Modes(values + 0j, self._basis @ weights + 0j)[np.argsort(-np.abs(values), kind="stable")]

    def _krylov_schur(self, count: int, dimension: int, tolerance: float) -> Modes:
        """The eigenpairs of the deflated map that converge: about `count`, or fewer."""
        exchange(self._comm, None)
        owned = len(self._basis)
        dimension = min(dimension, self.size)
        # Should the map fail, it does so here first, where its error need not pass through SLEPc.
        start = self._deflated(self._apply(self._random.standard_normal((owned, 1))))
        matrix = PETSc.Mat().createPython(((owned, self.size),) * 2, self, comm=self._comm)
        matrix.setUp()
        real, imaginary = matrix.createVecs()
        solver = eigensolver(self._comm)
        with ExitStack() as held:
            for item in (matrix, real, imaginary, solver):
                held.callback(item.destroy)
            real.array[:] = start[:, 0]
            solver.setOperators(matrix)
            solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
            solver.setDimensions(min(count, dimension), dimension, dimension)
            solver.setTolerances(tolerance, RESTARTS)
            solver.setInitialSpace([real])
            solver.solve()
            # Deflation has put zeros in the place of the eigenvalues that were found, and they come last.
            values = np.empty(min(solver.getConverged(), self.size - len(self._found)), dtype=complex)
            vectors = np.empty((owned, len(values)), dtype=complex)
            for index in range(len(values)):
                values[index] = solver.getEigenpair(index, real, imaginary)
                vectors[:, index] = real.array_r + 1j * imaginary.array_r
        return Modes(values, vectors)


def _dimension(count: int) -> int:
    """That of the Krylov space for so many eigenvalues. SLEPc advises twice their number at least."""
    return 2 * count + 16
