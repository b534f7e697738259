"""Kernels for sparse matrices of any pattern, on panels of LANES paths."""

import numpy as np
import scipy.sparse as sp
from numba import njit

from fegraph.arrays import Array
from fegraph.kernels.lanes import axpy, count_of, load, store, times
from fegraph.kernels.panels import read, write, zeros
from fegraph.spaces.linalg import Sparse

LANES = 16
_COUNT = count_of(LANES)
_ZEROS = np.zeros(LANES)

#: Row starts, the offset in a panel of each entry's column, and the entries.
type Packed = tuple[Array, Array, Array]


def pack(matrix: Sparse) -> Packed:
    matrix = sp.csr_array(matrix)
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32) * np.uint32(LANES), matrix.data


@njit(inline="always")
def _add_row(matrix: Packed, row: int, panel: Array, total: object) -> object:
    starts, offsets, values = matrix
    for entry in range(starts[row], starts[np.uint64(row + 1)]):
        total = axpy(values[entry], load(panel, offsets[entry], _COUNT), total)
    return total


@njit(cache=True)
def series(matrix: Packed, reach: int, coefficients: Array, lag: float, block: Array, order: Array) -> None:
    """Replace `block` by Σ coefficients[k] F_k, where F_0 = block, F_1 = C F_0 and F_{k+1} = C F_k − lag F_{k−1}.

    The sum is Clenshaw's. C acts on the rows taken in `order`, and has no entry further than `reach`
    from the diagonal. So a front can carry several terms down the rows at once, each a strip behind
    the one before, while the strips are in the cache.
    """
    size = len(block)
    strip = max(reach, 32)
    placement = (order, np.arange(len(block)))
    depth = max(1, 500 // strip)
    strips = (size + strip - 1) // strip
    x = zeros(size, LANES)
    even = zeros(size, LANES)
    odd = zeros(size, LANES)
    for first in range(0, block.shape[1], LANES):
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
                        at = row * LANES
                        y = axpy(weight, load(x, at, _COUNT), times(-lag, load(target, at, _COUNT)))
                        store(target, at, _add_row(matrix, row, source, y))
        write(block, placement, first, even, _COUNT)


@njit(cache=True)
def factored_series(
    matrix: Packed,
    lower: Packed,
    upper: Packed,
    pivots: Array,
    coefficients: Array,
    lag: float,
    block: Array,
    order: Array,
) -> None:
    """`series` for C = M⁻¹ matrix, where M = (I − lower) diag(pivots) (I − upper)."""
    size = len(block)
    placement = (order, np.arange(len(block)))
    x = zeros(size, LANES)
    source = zeros(size, LANES)
    target = zeros(size, LANES)
    work = zeros(size, LANES)
    for first in range(0, block.shape[1], LANES):
        read(block, placement, first, x, _COUNT)
        target[:] = 0
        for row in range(size):
            store(source, row * LANES, times(coefficients[-1], load(x, row * LANES, _COUNT)))
        for weight in coefficients[-2::-1]:
            for row in range(size):
                product = _add_row(matrix, row, source, load(_ZEROS, 0, _COUNT))
                store(work, row * LANES, _add_row(lower, row, work, product))
            for row in range(size - 1, -1, -1):
                at = row * LANES
                solved = _add_row(upper, row, work, times(1 / pivots[row], load(work, at, _COUNT)))
                store(work, at, solved)
                store(target, at, axpy(weight, load(x, at, _COUNT), axpy(-lag, load(target, at, _COUNT), solved)))
            source, target = target, source
        write(block, placement, first, source, _COUNT)
