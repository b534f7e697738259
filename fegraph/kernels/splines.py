"""A quintic spline of the plane and its derivatives. Orbits need millions of values, a few at a time."""

import numpy as np
from numba import njit

from fegraph.arrays import Array

DEGREE = 5


def pieces_of(knots: Array) -> tuple[Array, Array]:
    """The breakpoints of an axis, and the polynomials [cell, derivative, power, B-spline] of the cell's B-splines.

    Their variable is the distance from the cell's start.
    """
    from scipy.interpolate import BSpline

    breaks = knots[DEGREE:-DEGREE]
    cells = np.arange(len(breaks) - 1)
    # B-splines that are DEGREE + 1 apart share no cell, so one spline can hold them all.
    classes = np.arange(len(knots) - DEGREE - 1)[:, None] % (DEGREE + 1) == np.arange(DEGREE + 1)
    spline = BSpline(knots, classes.astype(float), DEGREE)
    own = (cells[:, None] + np.arange(DEGREE + 1)) % (DEGREE + 1)
    table = np.zeros((len(cells), 3, DEGREE + 1, DEGREE + 1))
    factorials = np.cumprod(np.r_[1, 1 : DEGREE + 1])
    for order in range(DEGREE + 1):
        derivatives = np.take_along_axis(spline(breaks[:-1], order), own, axis=1)
        for taken in range(min(order, 2) + 1):
            table[:, taken, order - taken] = derivatives / factorials[order - taken]
    return np.ascontiguousarray(breaks), table


@njit(cache=True)
def partials(
    breaks_x: Array, table_x: Array, breaks_y: Array, table_y: Array, weights: Array, x: Array, y: Array, order: int
) -> Array:
    """All derivatives of one order at flat x and y, as rows by falling order in x.

    The end pieces go on for one cell beyond the axes, and then stay constant.
    """
    found = np.empty((order + 1, len(x)))
    along_x = np.empty((3, DEGREE + 1))
    along_y = np.empty((3, DEGREE + 1))
    for point in range(len(x)):
        column = _basis(breaks_x, table_x, x[point], order, along_x)
        row = _basis(breaks_y, table_y, y[point], order, along_y)
        for in_y in range(order + 1):
            total = 0.0
            for i in range(DEGREE + 1):
                line = 0.0
                for j in range(DEGREE + 1):
                    line += weights[column + i, row + j] * along_y[in_y, j]
                total += line * along_x[order - in_y, i]
            found[in_y, point] = total
    return found


@njit(cache=True, inline="always")
def _basis(breaks: Array, table: Array, at: float, order: int, values: Array) -> int:
    """Fill in the B-splines of the cell that holds a point and their derivatives, and return the cell."""
    cell = min(max(np.searchsorted(breaks, at) - 1, 0), len(breaks) - 2)
    width = breaks[cell + 1] - breaks[cell]
    offset = at - breaks[cell]
    if offset < -width:
        offset = -width
    if offset > 2 * width:
        offset = 2 * width
    for taken in range(order + 1):
        for k in range(DEGREE + 1):
            value = 0.0
            for power in range(DEGREE, -1, -1):
                value = value * offset + table[cell, taken, power, k]
            values[taken, k] = value
    return cell
