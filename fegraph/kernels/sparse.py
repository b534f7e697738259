"""Series Σ c_k F_k in a sparse matrix C of any pattern, where F_0 = I, F_1 = C and F_{k+1} = C F_k − lag F_{k−1}."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from numba import njit
from scipy.sparse.linalg import splu

from fegraph.arrays import Array
from fegraph.kernels.compilation import kernel
from fegraph.kernels.lanes import axpy, count_of, load, store, times
from fegraph.kernels.panels import read, write, zeros

#: The paths that one pass over the matrix serves. A row of a panel is then two cache lines.
PANEL_PATHS = 16
_COUNT = count_of(PANEL_PATHS)
_ZEROS = np.zeros(PANEL_PATHS)

#: Row starts, the offset in a panel of each entry's column, and the entries.
type Packed = tuple[Array, Array, Array]
#: Applies a series to a C-ordered block (rows, paths), which it may overwrite.
type Series = Callable[[Array], Array]


def series(matrix: sp.csr_array, coefficients: Array, lag: float) -> Series:
    """The series in C = matrix."""
    order, reach = _narrowest(matrix)
    return partial(_series, _pack(matrix[order][:, order]), reach, coefficients, lag, order)


class Quotient:
    """C = divisor⁻¹ matrix. The divisor is factored without pivoting, so its symmetric part must be positive."""

    def __init__(self, divisor: sp.csr_array, matrix: sp.csr_array) -> None:
        factors = splu(sp.csc_array(divisor), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        self._order = np.argsort(factors.perm_c)
        lower = factors.L
        upper = factors.U
        # The factors are the largest thing in a run, so no copy outlives its use.
        del factors
        self._pivots = upper.diagonal()
        lower = _pack_factor(lower)
        self._packed = _pack(sp.csr_array(matrix)[self._order][:, self._order]), lower, _pack_factor(upper)

    def series(self, coefficients: Array, lag: float) -> Series:
        return partial(_factored_series, *self._packed, self._pivots, coefficients, lag, self._order)


def series_with_ghosts(rows: sp.csr_array, coefficients: Array, lag: float, ghosts: Callable[[Array], Array]) -> Series:
    """The series on some `rows` of C. Its first columns belong to those rows, and `ghosts(block)` gives the rest."""
    matrix = rows.indptr.astype(np.uint64), rows.indices.astype(np.uint64), rows.data
    owned, size = rows.shape

    def apply(block: Array) -> Array:
        source, target = np.zeros((2, size, block.shape[1]))
        source[:owned] = coefficients[-1] * block
        for weight in coefficients[-2::-1]:
            source[owned:] = ghosts(source)
            _term(*matrix, weight, block, source, lag, target)
            source, target = target, source
        return source[:owned]

    return apply


def _narrowest(matrix: sp.csr_array) -> tuple[Array, int]:
    """The given ordering or the reverse Cuthill-McKee one, whichever has the smaller bandwidth."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    rows, columns = matrix.nonzero()
    orders = [np.arange(matrix.shape[0]), reverse_cuthill_mckee(matrix).astype(int)]
    reaches = [int(np.abs(place[rows] - place[columns]).max(initial=0)) for place in map(np.argsort, orders)]
    return orders[int(np.argmin(reaches))], min(reaches)


def _pack(matrix: sp.csr_array) -> Packed:
    matrix = sp.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32) * np.uint32(PANEL_PATHS), matrix.data


def _pack_factor(factor: sp.csc_array) -> Packed:
    """I − factor, once its rows are scaled to a unit diagonal. The factor is overwritten."""
    factor.data *= (-1 / factor.diagonal())[factor.indices]
    factor.setdiag(0)
    return _pack(factor)


@njit(inline="always")
def _add_row(matrix: Packed, row: int, panel: Array, total: object) -> object:
    starts, offsets, values = matrix
    for entry in range(starts[row], starts[np.uint64(row + 1)]):
        total = axpy(values[entry], load(panel, offsets[entry], _COUNT), total)
    return total


@kernel(nogil=True)
def _series(matrix: Packed, reach: int, coefficients: Array, lag: float, order: Array, block: Array) -> Array:
    """Replace `block` by the series applied to it.

    The sum is Clenshaw's. C acts on the rows taken in `order`, and has no entry further than `reach`
    from the diagonal. So a front can carry several terms down the rows at once, each a strip behind
    the one before, while the strips are in the cache.
    """
    size = len(block)
    strip = max(reach, 32)
    placement = (order, np.arange(len(block)))
    # The front spans some 500 rows, or 64 kB of each panel.
    depth = max(1, 500 // strip)
    strips = (size + strip - 1) // strip
    x = zeros(size, PANEL_PATHS)
    even = zeros(size, PANEL_PATHS)
    odd = zeros(size, PANEL_PATHS)
    for first in range(0, block.shape[1], PANEL_PATHS):
        read(block, placement, first, x, _COUNT)
        even[:] = 0
        odd[:] = 0
        for start in range(len(coefficients) - 1, -1, -depth):
            carried = min(depth, start + 1)
            for front in range(strips + carried - 1):
                for behind in range(max(0, front - strips + 1), min(carried, front + 1)):
                    top = (front - behind) * strip
                    weight = coefficients[start - behind]
                    source, target = (even, odd) if (start - behind) % 2 else (odd, even)
                    for row in range(top, min(size, top + strip)):
                        at = row * PANEL_PATHS
                        y = axpy(weight, load(x, at, _COUNT), times(-lag, load(target, at, _COUNT)))
                        store(target, at, _add_row(matrix, row, source, y))
        write(block, placement, first, even, _COUNT)
    return block


@kernel(nogil=True)
def _factored_series(
    matrix: Packed,
    lower: Packed,
    upper: Packed,
    pivots: Array,
    coefficients: Array,
    lag: float,
    order: Array,
    block: Array,
) -> Array:
    """`_series` for C = M⁻¹ matrix, where M = (I − lower) diag(pivots) (I − upper)."""
    size = len(block)
    placement = (order, np.arange(len(block)))
    x = zeros(size, PANEL_PATHS)
    source = zeros(size, PANEL_PATHS)
    target = zeros(size, PANEL_PATHS)
    work = zeros(size, PANEL_PATHS)
    for first in range(0, block.shape[1], PANEL_PATHS):
        read(block, placement, first, x, _COUNT)
        target[:] = 0
        for row in range(size):
            store(source, row * PANEL_PATHS, times(coefficients[-1], load(x, row * PANEL_PATHS, _COUNT)))
        for weight in coefficients[-2::-1]:
            for row in range(size):
                product = _add_row(matrix, row, source, load(_ZEROS, 0, _COUNT))
                store(work, row * PANEL_PATHS, _add_row(lower, row, work, product))
            for row in range(size - 1, -1, -1):
                at = row * PANEL_PATHS
                solved = _add_row(upper, row, work, times(1 / pivots[row], load(work, at, _COUNT)))
                store(work, at, solved)
                store(target, at, axpy(weight, load(x, at, _COUNT), axpy(-lag, load(target, at, _COUNT), solved)))
            source, target = target, source
        write(block, placement, first, source, _COUNT)
    return block


@kernel(fastmath={"contract"})
def _term(
    starts: Array, columns: Array, values: Array, weight: float, x: Array, source: Array, lag: float, target: Array
) -> None:
    """target = weight·x + matrix @ source − lag·target, on the rows of x."""
    for row in range(len(x)):
        for path in range(x.shape[1]):
            target[row, path] = weight * x[row, path] - lag * target[row, path]
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            value = values[entry]
            for path in range(x.shape[1]):
                target[row, path] += value * source[column, path]
