"""The entry-by-entry part of a step, compiled. NumPy's cosine alone would take most of a graph run."""

from numba import njit

from fegraph.arrays import Array
from fegraph.formula.evaluate import Formula, compile_expression
from fegraph.kernels.elementary import cos, sin

#: A value beyond this counts as a blow-up: its fourth power, which the statistics need, would overflow.
LIMIT = 1e60


def accelerated(formula: Formula) -> Formula:
    """The same function of u, with a vectorised sine and cosine."""
    if formula.expression is None:
        return formula
    function = compile_expression(formula.expression, ("u",), {"sin": sin, "cos": cos})
    return Formula(formula.name, function, formula.expression)


@njit(cache=True, fastmath={"contract"})
def kick(u: Array, tau: float, drift: Array | None, strength: Array, increment: Array) -> bool:
    """u += tau·drift + strength·increment, on flat arrays.

    False if an entry would blow up or become undefined. That entry stays as it was.
    """
    bounded = True
    for index in range(u.size):
        value = u[index] + strength[index] * increment[index]
        if drift is not None:
            value += tau * drift[index]
        sound = abs(value) < LIMIT
        u[index] = value if sound else u[index]
        bounded &= sound
    return bounded
