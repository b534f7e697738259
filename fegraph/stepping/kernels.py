"""Sparse kernels on *panels*: contiguous arrays (rows, LANES) that hold LANES paths side by side."""

import numpy as np
import scipy.sparse as sp
from numba import njit

from fegraph.arrays import Array
from fegraph.discretization.linalg import Sparse
from fegraph.stepping.lanes import axpy, loader, store, times

LANES = 16
load = loader(LANES)
_ZEROS = np.zeros(LANES)

#: Row starts, the offset in a panel of each entry's column, and the entries.
type Packed = tuple[Array, Array, Array]


def pack(matrix: Sparse) -> Packed:
    matrix = sp.csr_array(matrix)
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32) * np.uint32(LANES), matrix.data


@njit(inline="always")
def _add_row(matrix: Packed, row: int, panel: Array, total: object) -> object:
    starts, offsets, values = matrix
    for entry in range(starts[row], starts[row + 1]):
        total = axpy(values[entry], load(panel, offsets[entry]), total)
    return total


@njit(inline="always")
def _panel(rows: int) -> Array:
    """An empty panel that starts on a cache line."""
    memory = np.empty(rows * LANES + 8)
    skip = (8 - memory.ctypes.data // 8 % 8) % 8
    return memory[skip : skip + rows * LANES].reshape(rows, LANES)


@njit(inline="always")
def _read(block: Array, order: Array, first: int, panel: Array) -> None:
    """Row i of the panel is row `order[i]` of the block, from the path `first` on."""
    width = block.shape[1]
    for row in range(len(block)):
        if first + LANES <= width:
            store(panel, row * LANES, load(block, order[row] * width + first))
        else:
            store(panel, row * LANES, load(_ZEROS, 0))
            for lane in range(width - first):
                panel[row, lane] = block[order[row], first + lane]


@njit(inline="always")
def _write(panel: Array, order: Array, first: int, block: Array) -> None:
    width = block.shape[1]
    for row in range(len(block)):
        if first + LANES <= width:
            store(block, order[row] * width + first, load(panel, row * LANES))
        else:
            for lane in range(width - first):
                block[order[row], first + lane] = panel[row, lane]


@njit(cache=True)
def multiply(matrix: Packed, block: Array, result: Array) -> None:
    """result = matrix @ block. The two may be the same array."""
    source, target = _panel(len(block)), _panel(len(result))
    for first in range(0, block.shape[1], LANES):
        _read(block, np.arange(len(block)), first, source)
        for row in range(len(result)):
            store(target, row * LANES, _add_row(matrix, row, source, load(_ZEROS, 0)))
        _write(target, np.arange(len(result)), first, result)


@njit(cache=True)
def series(matrix: Packed, reach: int, coefficients: Array, lag: float, block: Array, order: Array) -> None:
    """Replace `block` by Σ coefficients[k] F_k, where F_0 = block, F_1 = C F_0 and F_{k+1} = C F_k − lag F_{k−1}.

    C acts on the rows taken in `order`, and has no entry further than `reach` from the diagonal.
    So a sweep can carry several terms down the rows at once, each a strip behind the one before,
    while the strips are in the cache.
    """
    size, strip = len(block), max(reach, 32)
    depth = max(1, 500 // strip)
    even, odd, total = _panel(size), _panel(size), _panel(size)
    strips = (size + strip - 1) // strip
    for first in range(0, block.shape[1], LANES):
        _read(block, order, first, even)
        odd[:] = 0
        total[:] = 0
        for start in range(1, len(coefficients), depth):
            terms = min(depth, len(coefficients) - start)
            for front in range(strips + terms - 1):
                for behind in range(max(0, front - strips + 1), min(terms, front + 1)):
                    k, top = start + behind, (front - behind) * strip
                    source, target = (even, odd) if k % 2 else (odd, even)
                    _advance(matrix, top, min(size, top + strip), coefficients, k, lag, source, target, total)
        _write(total, order, first, block)


@njit(inline="always")
def _advance(
    matrix: Packed,
    top: int,
    bottom: int,
    coefficients: Array,
    k: int,
    lag: float,
    source: Array,
    target: Array,
    total: Array,
) -> None:
    """Rows of F_k overwrite those of F_{k−2}. Terms join the total in pairs, so their number is even."""
    if k % 2:
        old, new = coefficients[k - 1], coefficients[k]
        for row in range(top, bottom):
            at = row * LANES
            term = _add_row(matrix, row, source, times(-lag, load(target, at)))
            store(target, at, term)
            store(total, at, axpy(old, load(source, at), axpy(new, term, load(total, at))))
    else:
        for row in range(top, bottom):
            at = row * LANES
            store(target, at, _add_row(matrix, row, source, times(-lag, load(target, at))))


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
    source, target, work, total = _panel(size), _panel(size), _panel(size), _panel(size)
    for first in range(0, block.shape[1], LANES):
        _read(block, order, first, source)
        target[:] = 0
        for row in range(size):
            store(total, row * LANES, times(coefficients[0], load(source, row * LANES)))
        for coefficient in coefficients[1:]:
            for row in range(size):
                store(
                    work,
                    row * LANES,
                    _add_row(lower, row, work, _add_row(matrix, row, source, load(_ZEROS, 0))),
                )
            for row in range(size - 1, -1, -1):
                at = row * LANES
                solved = _add_row(upper, row, work, times(1 / pivots[row], load(work, at)))
                term = axpy(-lag, load(target, at), solved)
                store(work, at, solved)
                store(target, at, term)
                store(total, at, axpy(coefficient, term, load(total, at)))
            source, target = target, source
        _write(total, order, first, block)
