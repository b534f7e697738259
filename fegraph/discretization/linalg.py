"""Distributed matrices and blocks of vectors.

A *piece* is a SciPy sparse matrix in global numbering that holds one rank's contributions: the
matrix is the sum of the ranks' pieces. A *block* is a C-ordered array (owned unknowns, columns).
"""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from fegraph.arrays import Array
from fegraph.discretization.factors import checked_factors, use_lu
from fegraph.runtime.stack import MPI, PETSc

type Sparse = sp.csr_array


def assemble(comm: MPI.Comm, piece: Sparse, rows: int, columns: int | None = None) -> PETSc.Mat:
    """The sum of the ranks' pieces, with `rows` rows and `columns` columns owned here. Collective."""
    entries = sp.coo_array(piece)
    sizes = (rows, piece.shape[0]), (rows if columns is None else columns, piece.shape[1])
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes(sizes)
    matrix.setType("aij")
    matrix.setPreallocationCOO(*(np.array(index, dtype=PETSc.IntType) for index in entries.coords))
    matrix.setValuesCOO(np.array(entries.data, dtype=float), PETSc.InsertMode.ADD_VALUES)
    return matrix


def owned_rows(matrix: PETSc.Mat) -> Sparse:
    """This rank's rows, with global column numbers."""
    starts, columns, values = matrix.getValuesCSR()
    rows = sp.csr_array((values, columns, starts), shape=(len(starts) - 1, matrix.size[1]))
    rows.eliminate_zeros()
    return rows


def whole(matrix: PETSc.Mat) -> Sparse:
    """All rows, on each rank. Collective."""
    return sp.vstack(matrix.comm.tompi4py().allgather(owned_rows(matrix)), format="csr")


class Halo:
    """Access to the rows `wanted` (sorted) of blocks whose rows are spread over the ranks. Collective."""

    def __init__(self, comm: MPI.Comm, owned: int, wanted: Array) -> None:
        self.comm = comm
        self.owned = owned
        starts = np.r_[0, np.cumsum(comm.allgather(owned))]
        requests = np.split(wanted, np.searchsorted(wanted, starts[1:-1]))
        offers = comm.alltoall(requests)
        self._asked, self._given = (np.array([len(rows) for rows in lists]) for lists in (requests, offers))
        self._rows = np.concatenate(offers) - starts[comm.rank]

    def fetch(self, block: Array) -> Array:
        """The wanted rows."""
        return self._swap(block[self._rows], self._given, self._asked)

    def accumulate(self, contributions: Array) -> Array:
        """The block that is the sum of all ranks' contributions to their wanted rows."""
        block = np.zeros((self.owned, contributions.shape[1]))
        received = self._swap(contributions, self._asked, self._given)
        cuts = np.cumsum(self._given)[:-1]
        for rows, values in zip(np.split(self._rows, cuts), np.split(received, cuts), strict=True):
            block[rows] += values
        return block

    def _swap(self, rows: Array, sent: Array, received: Array) -> Array:
        if self.comm.size == 1:
            return rows
        width = rows.shape[1]
        result = np.empty((received.sum(), width))
        self.comm.Alltoallv([np.ascontiguousarray(rows), sent * width], [result, received * width])
        return result


class LocalRows:
    """Sparse rows that this rank holds, acting on distributed blocks. Collective."""

    def __init__(self, comm: MPI.Comm, owned: int, rows: Sparse) -> None:
        rows = sp.csr_array(rows, copy=True)
        rows.eliminate_zeros()
        is_wanted = np.zeros(rows.shape[1], dtype=bool)
        is_wanted[rows.indices] = True
        wanted = np.flatnonzero(is_wanted)
        columns = (np.cumsum(is_wanted, dtype=rows.indices.dtype) - 1)[rows.indices]
        self.matrix = sp.csr_array((rows.data, columns, rows.indptr), shape=(rows.shape[0], len(wanted)))
        self.halo = Halo(comm, owned, wanted)

    def __matmul__(self, block: Array) -> Array:
        return self.matrix @ self.halo.fetch(block)


def diagonal_of(matrix: PETSc.Mat) -> Array:
    """This rank's part of the diagonal. Collective."""
    vector = matrix.getDiagonal()
    diagonal = vector.array_r.copy()
    vector.destroy()
    return diagonal


def is_diagonal(matrix: PETSc.Mat) -> bool:
    """Collective."""
    entries = np.count_nonzero(matrix.getValuesCSR()[2])
    return all(matrix.comm.tompi4py().allgather(entries == np.count_nonzero(diagonal_of(matrix))))


def rows_add_to_zero(matrix: PETSc.Mat, chosen: Array, scale: float = 0.0) -> bool:
    """The `chosen` rows of each rank, but for the rounding of the largest row, or of the `scale`. Collective."""
    comm = matrix.comm.tompi4py()
    rows = owned_rows(matrix)
    sizes = abs(rows).sum(axis=1)
    largest = max(scale, *comm.allgather(sizes.max(initial=1.0 * (matrix.size[0] == 1))))
    vanishes = abs(rows.sum(axis=1)) <= 1e-8 * sizes + 1e-12 * largest
    return all(comm.allgather(bool(vanishes[chosen].all())))


def uncoupled(matrix: PETSc.Mat, chosen: Array) -> PETSc.Mat:
    """A copy in which the `chosen` of this rank's unknowns keep their diagonal entries only. Collective."""
    rows = sp.coo_array(owned_rows(matrix))
    comm = matrix.comm.tompi4py()
    everywhere = np.concatenate(comm.allgather(chosen))
    row = rows.row + matrix.owner_range[0]
    kept = (row == rows.col) | ~(everywhere[row] | everywhere[rows.col])
    return assemble(comm, sp.csr_array((rows.data[kept], (row[kept], rows.col[kept])), shape=matrix.size), len(chosen))


class Solver(ABC):
    """Solves linear systems with one matrix. Collective."""

    @abstractmethod
    def __call__(self, block: Array) -> Array:
        """The solution for each column, as a new block."""

    @abstractmethod
    def close(self) -> None:
        """Free the PETSc objects."""

    def solve(self, right: PETSc.Vec, result: PETSc.Vec) -> None:
        result.array[:] = self(right.array_r[:, None])[:, 0]


class DirectSolver(Solver):
    """By LU factors. The caller may destroy the matrix.

    One that is far from symmetric needs `pivoting`.
    """

    def __init__(self, matrix: PETSc.Mat, pivoting: bool = False) -> None:
        self._comm = matrix.comm.tompi4py()
        self._rows = matrix.sizes[0]
        self._diagonal = diagonal_of(matrix)
        self._ksp = None
        if is_diagonal(matrix):
            return
        self._ksp = PETSc.KSP().create(self._comm)
        self._ksp.setOperators(matrix)
        use_lu(self._ksp, pivoting)
        self._ksp.setErrorIfNotConverged(True)
        with checked_factors(self._ksp):
            self._ksp.setUp()
        self._vectors = matrix.createVecs()

    def solve(self, right: PETSc.Vec, result: PETSc.Vec) -> None:
        if self._ksp is None:
            super().solve(right, result)
        else:
            self._ksp.solve(right, result)

    def __call__(self, block: Array) -> Array:
        if self._ksp is None or not block.shape[1]:
            return block / self._diagonal[:, None]
        if block.shape[1] == 1:
            right, result = self._vectors
            right.array[:] = block[:, 0]
            with checked_factors(self._ksp):
                self._ksp.solve(right, result)
            return result.array_r[:, None].copy()
        sizes = (self._rows, (PETSc.DECIDE, block.shape[1]))
        right, result = (PETSc.Mat().createDense(sizes, comm=self._comm) for _ in range(2))
        for dense in (right, result):
            dense.setUp()
            dense.assemble()
        right.getDenseArray()[:] = block
        with checked_factors(self._ksp):
            self._ksp.matSolve(right, result)
        solution = np.array(result.getDenseArray(), order="C")
        right.destroy()
        result.destroy()
        return solution

    def close(self) -> None:
        if self._ksp is not None:
            for item in (self._ksp, *self._vectors):
                item.destroy()
