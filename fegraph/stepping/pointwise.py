"""The entry-by-entry part of a step, compiled. NumPy's cosine alone would take most of a graph run."""

import math

import numpy as np
from numba import njit

from fegraph.arrays import Array
from fegraph.formula.evaluate import Formula, compile_expression

#: A value beyond this counts as a blow-up: its fourth power, which the statistics need, would overflow.
LIMIT = 1e60
_PI_HIGH = math.ldexp(round(math.ldexp(math.pi, 28)), -28)
_PI_LOW = (math.pi - _PI_HIGH) + math.sin(math.pi)
# Taylor's series of sin(r)/r in r², which is exact to rounding for |r| ≤ π/2.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(11)))


@njit(cache=True, fastmath={"contract"})
def _wave(values: Array, phase: float, result: Array) -> bool:
    """result = sin(values + π·phase). False if a value is too large for this range reduction."""
    safe = True
    for index in range(values.size):
        x = values[index]
        safe &= abs(x) < 1e6
        turns = np.rint(x * (1 / math.pi) + phase)
        r = (x - (turns - phase) * _PI_HIGH) - (turns - phase) * _PI_LOW
        r *= 1 - 2 * abs(turns - 2 * np.rint(turns / 2))
        square, total = r * r, _SINE[0]
        for k in range(1, len(_SINE)):
            total = total * square + _SINE[k]
        result[index] = total * r
    return safe


def sin(values: Array) -> Array:
    result = np.empty(values.shape)
    return result if _wave(values.ravel(), 0.0, result.ravel()) else np.sin(values)


def cos(values: Array) -> Array:
    result = np.empty(values.shape)
    return result if _wave(values.ravel(), 0.5, result.ravel()) else np.cos(values)


def accelerated(formula: Formula) -> Formula:
    """The same function of u, with the sine and cosine above."""
    if formula.expression is None:
        return formula
    function = compile_expression(formula.expression, ("u",), {"sin": sin, "cos": cos})
    return Formula(formula.name, function, formula.expression)


@njit(cache=True, fastmath={"contract"})
def kick(u: Array, tau: float, drift: Array | None, strength: Array, increment: Array) -> bool:
    """u += tau·drift + strength·increment, on flat arrays. False if u has blown up."""
    bounded = True
    for index in range(u.size):
        value = u[index] + strength[index] * increment[index]
        if drift is not None:
            value += tau * drift[index]
        u[index] = value
        bounded &= abs(value) < LIMIT
    return bounded
