"""exp(τA) by a polynomial in a resolvent, whose cost ignores ‖τA‖."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from fegraph import kernels
from fegraph.arrays import Array
from fegraph.discretization.linalg import Solver, owned_rows
from fegraph.exponential.generator import Generator
from fegraph.exponential.polynomial import sum_series

#: The series errs by 1e-14 on the negative axis. That is rounding: neither more terms nor another shift lowers it.
SHIFT = 26.0
TERMS = 39


class ResolventPolynomial:
    """A Chebyshev series in Z = (I − τA/SHIFT)⁻¹, for an A with real eigenvalues but for those near infinity.

    With `adjoint`, A is the adjoint in the mass inner product: the flow runs backward. Collective.
    """

    def __init__(self, generator: Generator, tau: float, adjoint: bool = False) -> None:
        self._solver: Solver | None = None
        self._series: Callable[[Array], kernels.sparse.Series]
        # The argument of the polynomials is C = 4Z − 2.
        if generator.frequency and generator.comm.size == 1:
            mass = owned_rows(generator.mass)
            stiffness = owned_rows(generator.stiffness)
            shifted = mass + tau / SHIFT * (stiffness.T if adjoint else stiffness)
            self._series = partial(kernels.sparse.Quotient(shifted, 4 * mass - 2 * shifted).series, lag=1.0)
        else:
            solver = self._solver = generator.system.solver(1.0, tau / SHIFT, adjoint)
            self._series = lambda terms: partial(
                sum_series, lambda x: 4 * solver(generator.system.times_mass(x)) - 2 * x, terms, 1.0
            )
        self._exponential = self._series(_coefficients())

    def __call__(self, block: Array) -> Array:
        return self._exponential(block)

    def last_term(self, block: Array) -> Array:
        """The highest polynomial alone. It stays below TERMS on real eigenvalues, and grows quickly off them."""
        return self._series(np.eye(TERMS)[-1])(block)

    def close(self) -> None:
        del self._series, self._exponential
        if self._solver:
            self._solver.close()


def _coefficients() -> Array:
    nodes = chebyshev.chebpts1(200)
    first = np.exp(SHIFT * (nodes - 1) / (nodes + 1)) @ chebyshev.chebvander(nodes, TERMS - 1) / 100
    # T_k = (U_k − U_{k−2})/2, and the recurrence of the series is that of the U_k.
    first = np.r_[first, 0, 0]
    return (first[:-2] - first[2:]) / 2
