"""The eigenvalues λ = rate + i·frequency of K u = λ M u that lie nearest to a point. All of it is collective."""

import numpy as np
import scipy.sparse as sp

from fegraph.arrays import Array
from fegraph.discretization.linalg import DirectSolver, LocalRows, Sparse, assemble, owned_rows
from fegraph.runtime.stack import PETSc
from fegraph.stationary.krylov import DeflatedKrylov, Modes

#: The relative residual of an eigenpair. It lies far below the error of a mesh, so no estimate counts it.
TOLERANCE = 1e-9
#: A frequency below this share of its eigenvalue is none. A double one splits by about √TOLERANCE.
ROUNDING = 1e-5


class ShiftedSolver:
    """Shift and invert about the `centre`.

    PETSc's numbers are real. For a centre s + iν each unknown gets an imaginary part, and K − iνM becomes a real matrix
    of twice the size. Its eigenvalues are those of K, less iν, and their conjugates.
    """

    def __init__(self, stiffness: PETSc.Mat, mass: PETSc.Mat, centre: complex, tolerance: float = TOLERANCE) -> None:
        self._centre = complex(centre)
        self._comm = mass.comm.tompi4py()
        own: list[PETSc.Mat] = []
        if frequency := self._centre.imag:
            turn = _doubled(mass, np.array([(0, frequency), (-frequency, 0)]))
            pieces = _doubled(stiffness, np.eye(2)) + turn, _doubled(mass, np.eye(2))
            stiffness, mass = own = [assemble(self._comm, piece, 2 * mass.local_size[0]) for piece in pieces]
        shifted = stiffness.copy()
        shifted.axpy(-self._centre.real, mass)
        owned = mass.local_size[0]
        rows = LocalRows(self._comm, owned, owned_rows(mass))
        try:
            solver = self._solver = DirectSolver(shifted, pivoting=True)
        finally:
            for matrix in (shifted, *own):
                matrix.destroy()
        self._krylov = DeflatedKrylov(self._comm, owned, lambda block: solver(rows @ block), tolerance)
        #: Whether the last call has found as many as it was asked for.
        self.has_converged = False

    def nearest(self, count: int) -> tuple[Modes, float]:
        """At least so many, if they converge, and the distance from the centre within which there is no other."""
        wanted = min(2 * count if self._centre.imag else count, self._krylov.size)
        inverted, bound = self._krylov.largest(wanted)
        self.has_converged = len(inverted) >= wanted
        modes = Modes(self._centre.real + 1 / inverted.values, inverted.vectors)
        return (self._undoubled if self._centre.imag else self._unpaired)(modes), 1 / bound if bound else np.inf

    def nearest_value(self) -> complex | None:
        """The eigenvalue nearest to a real centre, if it converges."""
        inverted = self._krylov.dominant()
        return None if inverted is None else self._centre + 1 / inverted

    def close(self) -> None:
        self._solver.close()

    def _unpaired(self, modes: Modes) -> Modes:
        """Rounding may turn a double real eigenvalue into a conjugate pair. Its two parts are the real modes."""
        frequencies = modes.values.imag
        is_real = np.abs(frequencies) < ROUNDING * np.abs(modes.values - self._centre)
        parts = np.where(frequencies < 0, modes.vectors.imag, modes.vectors.real)
        return Modes(np.where(is_real, modes.values.real, modes.values), np.where(is_real, parts, modes.vectors))

    def _undoubled(self, modes: Modes) -> Modes:
        """A vector (p, q) belongs to K if q = −ip, and to the conjugate problem if q = ip."""
        p = modes.vectors[::2]
        q = modes.vectors[1::2]
        own, conjugate = self._comm.allreduce(np.sum(np.abs([p + 1j * q, p - 1j * q]) ** 2, axis=1))
        return Modes(modes.values + 1j * self._centre.imag, p + 1j * q)[own > conjugate]


def _doubled(matrix: PETSc.Mat, block: Array) -> Sparse:
    """This rank's piece of the matrix in which each entry has become its multiple of a 2 × 2 block."""
    rows = sp.coo_array(sp.kron(owned_rows(matrix), sp.csr_array(block), format="coo"))
    first = 2 * matrix.owner_range[0]
    return sp.csr_array((rows.data, (rows.row + first, rows.col)), shape=2 * np.array(matrix.size))
