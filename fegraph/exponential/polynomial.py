"""exp(τA) by polynomials that act on a whole block of paths."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import chebyshev
from scipy.sparse.linalg import splu

from fegraph.arrays import Array
from fegraph.exponential import faber
from fegraph.exponential.generator import Generator
from fegraph.exponential.shared import SharedSeries
from fegraph.kernels import sparse
from fegraph.spaces.linalg import Solver, owned_rows


class Polynomial:
    """A Chebyshev series in A. Its degree grows like ‖τA‖ for advection and √‖τA‖ for diffusion."""

    def __init__(self, generator: Generator, tau: float) -> None:
        self._substeps, ellipse = faber.split(tau * generator.decay, tau * generator.frequency)
        self._series = ellipse.coefficients(), ellipse.lag
        operator = generator.operator
        # C = M⁻¹·shifted is the argument of the ellipse's polynomials.
        mass = owned_rows(operator.mass)
        shifted = (ellipse.centre * mass - tau / self._substeps * owned_rows(generator.stiffness)) / ellipse.radius
        self._substep: Callable[[Array], Array]
        if generator.has_diagonal_mass:
            matrix = sp.csr_array(shifted / operator.mass_solver.diagonal[:, None])
            shared = generator.comm.size > 1
            self._substep = SharedSeries(operator, matrix, *self._series) if shared else self._for_diagonal_mass(matrix)
        elif generator.comm.size > 1:
            rows = operator.rows(shifted)
            solve = operator.mass_solver
            self._substep = lambda block: _sum_series(lambda x: solve(rows @ x), *self._series, block)
        else:
            self._substep = self._for_any_mass(mass, shifted)

    def __call__(self, block: Array) -> Array:
        for _ in range(self._substeps):
            block = self._substep(block)
        return block

    def close(self) -> None:
        pass

    def _for_diagonal_mass(self, matrix: sp.csr_array) -> Callable[[Array], Array]:
        order, reach = _narrowest(matrix)
        packed = sparse.pack(matrix[order][:, order])

        def substep(block: Array) -> Array:
            sparse.series(packed, reach, *self._series, block, order)
            return block

        return substep

    def _for_any_mass(self, mass: sp.csr_array, shifted: sp.csr_array) -> Callable[[Array], Array]:
        factors = splu(sp.csc_array(mass), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        order = np.argsort(factors.perm_c)
        pivots = factors.U.diagonal()
        lower = sp.csr_array(-sp.tril(factors.L, -1))
        lower.eliminate_zeros()
        packed = [sparse.pack(matrix) for matrix in (shifted[order][:, order], lower, lower.T)]

        def substep(block: Array) -> Array:
            sparse.factored_series(*packed, pivots, *self._series, block, order)
            return block

        return substep


def _narrowest(matrix: sp.csr_array) -> tuple[Array, int]:
    """The given ordering or the reverse Cuthill-McKee one, whichever has the smaller bandwidth."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    rows, columns = matrix.nonzero()
    orders = [np.arange(matrix.shape[0]), reverse_cuthill_mckee(matrix).astype(int)]
    reaches = [int(np.abs(place[rows] - place[columns]).max(initial=0)) for place in map(np.argsort, orders)]
    return orders[int(np.argmin(reaches))], min(reaches)


def _sum_series(product: Callable[[Array], Array], coefficients: Array, lag: float, block: Array) -> Array:
    previous = np.zeros_like(block)
    total = coefficients[0] * block
    for coefficient in coefficients[1:]:
        previous, block = block, product(block) - lag * previous
        total += coefficient * block
    return total


class ResolventPolynomial:
    """A Chebyshev series in Z = (I − τA/SHIFT)⁻¹, for a self-adjoint A. Its cost ignores ‖τA‖."""

    SHIFT = 26.0
    TERMS = 39

    def __init__(self, generator: Generator, tau: float) -> None:
        self._matrix = generator.operator.mass.copy()
        self._matrix.axpy(tau / self.SHIFT, generator.stiffness)
        self._solver = Solver(self._matrix)
        self._mass = generator.operator.rows(owned_rows(generator.operator.mass))
        nodes = chebyshev.chebpts1(200)
        first = np.exp(self.SHIFT * (nodes - 1) / (nodes + 1)) @ chebyshev.chebvander(nodes, self.TERMS - 1) / 100
        # T_k = (U_k − U_{k−2})/2, and the recurrence of `_sum_series` is that of the U_k.
        first = np.r_[first, 0, 0]
        self._coefficients = (first[:-2] - first[2:]) / 2

    def __call__(self, block: Array) -> Array:
        return _sum_series(lambda x: 4 * self._solver(self._mass @ x) - 2 * x, self._coefficients, 1.0, block)

    def close(self) -> None:
        self._solver.close()
        self._matrix.destroy()
