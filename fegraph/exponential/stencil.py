"""exp(τA) by polynomials, for a generator on a lattice."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fegraph.arrays import Array
from fegraph.exponential import faber, leapfrog
from fegraph.kernels.lattice import Lattice


def sweeps(lattice: Lattice, frequency: float, tau: float) -> tuple[float, bool]:
    """The sweeps over the lattice in one step, and whether the leapfrog series is the one that takes so few."""
    # Changing the sign on red negates the stencil, so the field of values is symmetric about −centre.
    a = tau * lattice.centre
    b = tau * frequency
    options = [faber.split(2 * a, b), leapfrog.split(a, b)]
    return min((option[0] * option[1].degree, bool(index)) for index, option in enumerate(options) if option)


class StencilPolynomial:
    """A Chebyshev series in A, or where advection dominates a leapfrog series, which takes half the sweeps."""

    def __init__(self, lattice: Lattice, frequency: float, tau: float) -> None:
        a = tau * lattice.centre
        b = tau * frequency
        self._substep: Callable[[Array], None]
        staggered = leapfrog.split(a, b) if sweeps(lattice, frequency, tau)[1] else None
        if staggered and (both_terms := staggered[1].terms()):
            self._substeps, series = staggered
            self._substep = partial(lattice.scaled(2 * tau / self._substeps / series.radius).leapfrog, *both_terms)
        else:
            self._substeps, ellipse = faber.split(2 * a, b)
            coefficients = ellipse.coefficients()[::-1]
            terms = np.stack([coefficients, np.full_like(coefficients, -ellipse.lag)], axis=1)
            self._substep = partial(lattice.scaled(tau / self._substeps / ellipse.radius).clenshaw, terms)

    def __call__(self, block: Array) -> Array:
        for _ in range(self._substeps):
            self._substep(block)
        return block

    def close(self) -> None:
        pass
