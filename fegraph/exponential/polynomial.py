"""exp(τA) by polynomials that act on a whole block of paths."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp

from fegraph import kernels
from fegraph.arrays import Array
from fegraph.discretization.linalg import Halo, Sparse, owned_rows, whole
from fegraph.exponential import faber
from fegraph.exponential.generator import Generator


@dataclass
class Substeps:
    """A propagator that applies one series so many times."""

    series: "kernels.sparse.Series"
    count: int

    def __call__(self, block: Array) -> Array:
        for _ in range(self.count):
            block = self.series(block)
        return block

    def close(self) -> None:
        pass


def chebyshev_series(generator: Generator, tau: float, order: Array | None = None) -> Substeps:
    """A Chebyshev series in A. Its degree grows like ‖τA‖ for advection and √‖τA‖ for diffusion.

    With an `order` of all unknowns, it acts on this rank alone, on blocks that hold them in that order.
    """
    substeps, ellipse = faber.split(tau * generator.decay, tau * generator.frequency)
    mass, stiffness = (
        owned_rows(matrix) if order is None else whole(matrix)[order][:, order]
        for matrix in (generator.mass, generator.stiffness)
    )
    # C = M⁻¹·shifted is the argument of the ellipse's polynomials.
    shifted = (ellipse.centre * mass - tau / substeps * stiffness) / ellipse.radius
    terms = ellipse.coefficients(), ellipse.lag
    if generator.comm.size > 1 and order is None:
        return Substeps(_shared_series(generator, shifted, *terms), substeps)
    if generator.has_diagonal_mass:
        return Substeps(kernels.sparse.series(sp.csr_array(shifted / mass.diagonal()[:, None]), *terms), substeps)
    return Substeps(kernels.sparse.Quotient(mass, shifted).series(*terms), substeps)


def _shared_series(generator: Generator, matrix: Sparse, coefficients: Array, lag: float) -> "kernels.sparse.Series":
    """The series in M⁻¹·matrix, from this rank's rows of the matrix."""
    operator = generator.space
    if not generator.has_diagonal_mass:
        rows = operator.rows(matrix)
        return partial(sum_series, lambda block: generator.mass_solver(rows @ block), coefficients, lag)
    matrix = sp.csr_array(matrix / generator.mass_diagonal[:, None])
    # Each term sends one message to each neighbour: the rows along their border, for all paths.
    first, stop = operator.mass.owner_range
    ghosts = np.setdiff1d(matrix.indices, np.arange(first, stop))
    halo = Halo(generator.comm, operator.owned, ghosts)
    return kernels.sparse.series_with_ghosts(matrix[:, np.r_[first:stop, ghosts]], coefficients, lag, halo.fetch)


def sum_series(product: Callable[[Array], Array], coefficients: Array, lag: float, block: Array) -> Array:
    """The series of `kernels.sparse`, for any `product` with C."""
    previous = np.zeros_like(block)
    total = coefficients[0] * block
    for coefficient in coefficients[1:]:
        previous, block = block, product(block) - lag * previous
        total += coefficient * block
    return total
