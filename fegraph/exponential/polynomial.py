"""exp(τA) by polynomials that act on a whole block of paths."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import chebyshev

from fegraph.arrays import Array
from fegraph.exponential import faber
from fegraph.exponential.generator import Generator
from fegraph.kernels import sparse
from fegraph.spaces.linalg import Halo, Sparse, owned_rows


class Polynomial:
    """A Chebyshev series in A. Its degree grows like ‖τA‖ for advection and √‖τA‖ for diffusion."""

    def __init__(self, generator: Generator, tau: float) -> None:
        self._substeps, ellipse = faber.split(tau * generator.decay, tau * generator.frequency)
        # C = M⁻¹·shifted is the argument of the ellipse's polynomials.
        mass = owned_rows(generator.mass)
        shifted = (ellipse.centre * mass - tau / self._substeps * owned_rows(generator.stiffness)) / ellipse.radius
        self._substep = _series(generator, mass, shifted, ellipse.coefficients(), ellipse.lag)

    def __call__(self, block: Array) -> Array:
        for _ in range(self._substeps):
            block = self._substep(block)
        return block

    def close(self) -> None:
        pass


def _series(generator: Generator, mass: Sparse, matrix: Sparse, coefficients: Array, lag: float) -> sparse.Series:
    """The series in mass⁻¹·matrix, from this rank's rows of both, by the kernel that suits them."""
    operator = generator.operator
    shared = generator.comm.size > 1
    if not generator.has_diagonal_mass:
        if not shared:
            return sparse.series_with_mass(mass, matrix, coefficients, lag)
        rows = operator.rows(matrix)
        return partial(_sum_series, lambda block: generator.mass_solver(rows @ block), coefficients, lag)
    matrix = sp.csr_array(matrix / generator.mass_diagonal[:, None])
    if not shared:
        return sparse.series(matrix, coefficients, lag)
    # Each term sends one message to each neighbour: the rows along their border, for all paths.
    first, stop = operator.mass.owner_range
    ghosts = np.setdiff1d(matrix.indices, np.arange(first, stop))
    halo = Halo(generator.comm, operator.owned, ghosts)
    return sparse.series_with_ghosts(matrix[:, np.r_[first:stop, ghosts]], coefficients, lag, halo.fetch)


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
        self._solver = generator.solver(1.0, tau / self.SHIFT)
        self._mass = generator.operator.rows(owned_rows(generator.mass))
        nodes = chebyshev.chebpts1(200)
        first = np.exp(self.SHIFT * (nodes - 1) / (nodes + 1)) @ chebyshev.chebvander(nodes, self.TERMS - 1) / 100
        # T_k = (U_k − U_{k−2})/2, and the recurrence of `_sum_series` is that of the U_k.
        first = np.r_[first, 0, 0]
        self._coefficients = (first[:-2] - first[2:]) / 2

    def __call__(self, block: Array) -> Array:
        return _sum_series(lambda x: 4 * self._solver(self._mass @ x) - 2 * x, self._coefficients, 1.0, block)

    def close(self) -> None:
        self._solver.close()
