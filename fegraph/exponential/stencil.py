"""exp(τA) by polynomials, for a generator on a lattice."""

from functools import partial

import numpy as np

from fegraph import kernels
from fegraph.exponential import faber, leapfrog
from fegraph.exponential.polynomial import Substeps


def sweeps(lattice: "kernels.lattice.Lattice", frequency: float, tau: float) -> tuple[float, bool]:
    """The sweeps over the lattice in one step, and whether the leapfrog series is the one that takes so few."""
    # Changing the sign on red negates the stencil, so the field of values is symmetric about −centre.
    a = tau * lattice.centre
    b = tau * frequency
    options = [faber.split(2 * a, b), leapfrog.split(a, b)]
    return min((option[0] * option[1].degree, bool(index)) for index, option in enumerate(options) if option)


def stencil_series(lattice: "kernels.lattice.Lattice", frequency: float, tau: float) -> Substeps:
    """A Chebyshev series in A, or where advection dominates a leapfrog series, which takes half the sweeps."""
    a = tau * lattice.centre
    b = tau * frequency
    staggered = leapfrog.split(a, b) if sweeps(lattice, frequency, tau)[1] else None
    if staggered and (both_terms := staggered[1].terms()):
        substeps, series = staggered
        return Substeps(partial(lattice.scaled(2 * tau / substeps / series.radius).leapfrog, *both_terms), substeps)
    substeps, ellipse = faber.split(2 * a, b)
    coefficients = ellipse.coefficients()[::-1]
    terms = np.stack([coefficients, np.full_like(coefficients, -ellipse.lag)], axis=1)
    return Substeps(partial(lattice.scaled(tau / substeps / ellipse.radius).clenshaw, terms), substeps)
