"""A quintic spline of the plane and its derivatives. Orbits need millions of values, a few at a time."""

import numpy as np

from fegraph.arrays import Array
from fegraph.kernels.compilation import kernel

DEGREE = 5

#: The `pieces_of` x, those of y, the weights [i, j] of the B-splines, and the two periods, or zeros.
type Spline = tuple[Array, Array, Array, Array, Array, Array]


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


@kernel()
def partials(spline: Spline, x: Array, y: Array, order: int) -> Array:
    """All derivatives of one order at flat x and y, as rows by falling order in x.

    Unless an axis has a period, the end pieces go on for one cell beyond it, and then stay constant.
    """
    found = np.empty((order + 1, len(x)))
    bases = np.empty((2, 3, DEGREE + 1))
    for point in range(len(x)):
        column, row = _bases(spline, x[point], y[point], order, bases)
        for in_y in range(order + 1):
            found[in_y, point] = _sum(spline[4], column, row, bases, order - in_y, in_y)
    return found


@kernel()
def stages(spline: Spline, tableau: Array, starts: Array, sizes: Array) -> tuple[Array, Array]:
    """The offsets and slopes (stages, n, 2) of a Runge-Kutta step along ∇⊥H, from each of `starts` (n, 2)."""
    offsets = np.zeros((len(tableau), len(starts), 2))
    slopes = np.empty_like(offsets)
    bases = np.empty((2, 3, DEGREE + 1))
    for point in range(len(starts)):
        for stage in range(len(tableau)):
            for earlier in range(stage):
                for axis in range(2):
                    offsets[stage, point, axis] += sizes[point] * tableau[stage, earlier] * slopes[earlier, point, axis]
            x = starts[point, 0] + offsets[stage, point, 0]
            y = starts[point, 1] + offsets[stage, point, 1]
            column, row = _bases(spline, x, y, 1, bases)
            slopes[stage, point, 0] = -_sum(spline[4], column, row, bases, 0, 1)
            slopes[stage, point, 1] = _sum(spline[4], column, row, bases, 1, 0)
    return offsets, slopes


@kernel(inline="always")
def _sum(weights: Array, column: int, row: int, bases: Array, in_x: int, in_y: int) -> float:
    total = 0.0
    for i in range(DEGREE + 1):
        line = 0.0
        for j in range(DEGREE + 1):
            line += weights[column + i, row + j] * bases[1, in_y, j]
        total += line * bases[0, in_x, i]
    return total


@kernel(inline="always")
def _bases(spline: Spline, x: float, y: float, order: int, bases: Array) -> tuple[int, int]:
    x = _in_period(x, spline[0][0], spline[5][0])
    y = _in_period(y, spline[2][0], spline[5][1])
    return _basis(spline[0], spline[1], x, order, bases[0]), _basis(spline[2], spline[3], y, order, bases[1])


@kernel(inline="always")
def _in_period(at: float, start: float, period: float) -> float:
    return at - period * np.floor((at - start) / period) if period else at


@kernel(inline="always")
def _basis(breaks: Array, table: Array, at: float, order: int, values: Array) -> int:
    """Fill in the B-splines of the cell that holds a point and their derivatives, and return the cell."""
    cell = min(max(int(np.searchsorted(breaks, at)) - 1, 0), len(breaks) - 2)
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
