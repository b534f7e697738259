"""The eigenvalues of K u = λ M u that lie nearest to a point, by SLEPc's EPS. All of it is collective."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from fegraph.arrays import Array
from fegraph.runtime.collective import exchange
from fegraph.runtime.stack import PETSc, SLEPc
from fegraph.spaces.linalg import Sparse, assemble, owned_rows, use_lu

TOLERANCE = 1e-9
RESTARTS = 40
#: A frequency below this share of its eigenvalue is none.
ROUNDING = 1e-5


@dataclass(frozen=True)
class Modes:
    """Complex eigenvalues rate + i·frequency, and this rank's part (owned, modes) of their vectors."""

    values: Array
    vectors: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Array | slice) -> "Modes":
        return Modes(self.values[chosen], self.vectors[:, chosen])

    def __add__(self, other: "Modes") -> "Modes":
        """Both, by rising rate."""
        both = Modes(np.r_[self.values, other.values], np.hstack([self.vectors, other.vectors]))
        return both[np.argsort(both.values.real, kind="stable")]


class ShiftedSolver:
    """Shift and invert about the `centre`.

    PETSc's numbers are real. For a centre s + iν each unknown gets an imaginary part, and K − iνM becomes a real matrix
    of twice the size. Its eigenvalues are those of K, less iν, and their conjugates.
    """

    def __init__(self, stiffness: PETSc.Mat, mass: PETSc.Mat, centre: complex, tolerance: float = TOLERANCE) -> None:
        self._centre = complex(centre)
        self._comm = mass.comm.tompi4py()
        self._own: list[PETSc.Mat] = []
        if frequency := self._centre.imag:
            turn = _doubled(mass, np.array([(0, frequency), (-frequency, 0)]))
            pieces = _doubled(stiffness, np.eye(2)) + turn, _doubled(mass, np.eye(2))
            stiffness, mass = self._own = [assemble(self._comm, piece, 2 * mass.local_size[0]) for piece in pieces]
        self._mass = mass
        #: Whether the last call has found as many as it was asked for.
        self.has_converged = False
        self._solver = SLEPc.EPS().create(self._comm)
        self._solver.setOperators(stiffness, mass)
        self._solver.setProblemType(SLEPc.EPS.ProblemType.GNHEP)
        self._solver.setTarget(self._centre.real)
        self._solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        self._solver.setTolerances(tolerance, RESTARTS)
        transform = self._solver.getST()
        transform.setType("sinvert")
        transform.getKSP().setOperators(stiffness)
        use_lu(transform.getKSP(), pivoting=True)
        # Order by minimum fill. MUMPS would turn to nested dissection, whose analysis pays only for huge meshes.
        transform.getKSP().pc.getFactorMatrix().setMumpsIcntl(7, 2)

    def nearest(self, count: int) -> tuple[Modes, float]:
        """So many, if they converge, and the distance from the centre within which there is no other."""
        exchange(self._comm, None)
        size = self._mass.size[0]
        wanted = min(2 * count if self._own else count, size)
        room = min(2 * wanted + 16, size)
        self._solver.setDimensions(wanted, room, room)
        self._solver.solve()
        found = min(self._solver.getConverged(), wanted)
        self.has_converged = found == wanted
        real, imaginary = self._mass.createVecs()
        values = np.empty(found, dtype=complex)
        vectors = np.empty((real.local_size, found), dtype=complex)
        for index in range(found):
            values[index] = self._solver.getEigenpair(index, real, imaginary)
            vectors[:, index] = real.array_r + 1j * imaginary.array_r
        real.destroy()
        imaginary.destroy()
        radius = np.inf if found == size else float(np.abs(values - self._centre.real).max(initial=0))
        return (self._undoubled if self._own else self._unpaired)(Modes(values, vectors)), radius

    def close(self) -> None:
        for item in (self._solver, *self._own):
            item.destroy()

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
