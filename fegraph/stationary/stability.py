"""The linear stability of a steady state."""

from contextlib import closing

from fegraph.errors import FegraphError
from fegraph.runtime.stack import PETSc
from fegraph.stationary.eigenvalues import ShiftedSolver

#: An eigenvalue is found to this share of its distance from the shift. Weak diffusion packs the eigenvalues so closely
#: that a Krylov method cannot tell them apart, and a loose tolerance does not ask it to.
TOLERANCE = 3e-3
#: Each shift lies nearer to the eigenvalue by this factor, which leaves it well outside the last one's error.
APPROACH = 0.05
#: The slopes of b are difference quotients. A rate below this share of the steepest may be their error.
NEUTRAL = 1e-6


def growth_rate(jacobian: PETSc.Mat, mass: PETSc.Mat, steepest: float) -> float:
    """The largest rate at which a solution of M v′ = −J v grows, or 0 if none does. Collective.

    It belongs to the principal eigenvalue of J, which is real and lies left of all others (Krein–Rutman). No rate
    exceeds the `steepest` slope of b. So the shifts start beyond that, and close in until the rate has two digits.
    """
    shift = -1.01 * steepest
    while True:
        with closing(ShiftedSolver(jacobian, mass, shift, TOLERANCE)) as solver:
            value = solver.nearest_value()
        if value is None:
            raise FegraphError(
                "A steady state was found, but SLEPc's eigensolver did not converge on its stability. Try another "
                "mesh or a larger --diffusivity, or let `fegraph solve` show whether u settles."
            )
        rate = -value.real
        distance = abs(value - shift)
        if distance <= max(2 * abs(rate), NEUTRAL * steepest / (10 * TOLERANCE)):
            return rate if rate > NEUTRAL * steepest else 0.0
        shift = value.real - APPROACH * distance
