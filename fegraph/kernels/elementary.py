"""Sine and logarithm in plain arithmetic, which the compiler can vectorise and libm's cannot be."""

import math

import numpy as np
from numba import njit
from numpy.polynomial import Chebyshev, Polynomial

from fegraph.arrays import Array
from fegraph.kernels.compilation import kernel

#: π in two parts. The first has 30 bits, so its product with the turns of |x| < 1e6 is exact.
_PI_HIGH = math.ldexp(round(math.ldexp(math.pi, 28)), -28)
_PI_LOW = (math.pi - _PI_HIGH) + math.sin(math.pi)


def _economised(taylor: list[float], end: float, terms: int) -> tuple[float, ...]:
    """A series on [0, end], shortened by removing its highest Chebyshev components."""
    series = Polynomial(taylor)
    for degree in range(len(taylor) - 1, terms - 1, -1):
        ripple = Chebyshev.basis(degree, [0, end]).convert(kind=Polynomial)
        series = (series - series.coef[degree] / ripple.coef[degree] * ripple).cutdeg(degree - 1)
    return tuple(map(float, series.coef))


# sin(r)/r for |r| ≤ π/2 and artanh(s)/s for |s| ≤ 0.172, in their squares, both to rounding.
_SINE = _economised([(-1) ** k / math.factorial(2 * k + 1) for k in range(12)], (math.pi / 2) ** 2, 8)
_ARTANH = _economised([1 / (2 * k + 1) for k in range(12)], 0.03, 8)


@njit(inline="always")
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Eight terms by Estrin's scheme, whose products do not wait for each other."""
    square = x * x
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square
    return low + ((c[4] + c[5] * x) + (c[6] + c[7] * x) * square) * (square * square)


@njit(inline="always")
def wave(x: float, phase: float) -> float:
    """sin(x + π·phase), for |x| < 1e6."""
    turns = np.rint(x * (1 / math.pi) + phase)
    r = (x - (turns - phase) * _PI_HIGH) - (turns - phase) * _PI_LOW
    return (r if np.rint(turns * 0.5) * 2 == turns else -r) * _polynomial(_SINE, r * r)


@njit(inline="always")
def logarithm(x: float) -> float:
    """log x, for a positive normal number."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # These are the bits of √½, so |s| ≤ 0.172.
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    return np.int32(exponent) * math.log(2) + 2 * s * _polynomial(_ARTANH, s * s)


@kernel(fastmath={"contract"})
def _waves(values: Array, phase: float) -> tuple[Array, bool]:
    result = np.empty(values.size)
    safe = True
    for index in range(values.size):
        safe &= abs(values[index]) < 1e6
        result[index] = wave(values[index], phase)
    return result, safe


def sin(values: Array) -> Array:
    result, safe = _waves(values.ravel(), 0.0)
    return result.reshape(values.shape) if safe else np.sin(values)


def cos(values: Array) -> Array:
    result, safe = _waves(values.ravel(), 0.5)
    return result.reshape(values.shape) if safe else np.cos(values)


#: For formulas in a time loop. NumPy's cosine alone would take most of a run on the graph.
FAST_FUNCTIONS = {"sin": sin, "cos": cos}
