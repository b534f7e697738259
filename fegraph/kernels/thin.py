"""The product of a small matrix of few columns with a block of paths. BLAS spends a sixth of that on packing."""

import numpy as np
from numba import njit

from fegraph.arrays import Array
from fegraph.kernels.lanes import axpy, count_of, load, peek, store

_ROWS = 4
_PATHS = 12
_COUNT = count_of(_PATHS)
_ZEROS = np.zeros(_PATHS)
#: A block with more entries than this leaves the cache, and BLAS is faster.
_CACHED = 12_000


def product(matrix: Array, block: Array) -> Array:
    """matrix @ block."""
    if len(matrix) < _ROWS or block.shape[1] < _PATHS or block.size > _CACHED or matrix.size > _CACHED:
        return matrix @ block
    return _product(np.ascontiguousarray(matrix), np.ascontiguousarray(block))


@njit(cache=True)
def _product(matrix: Array, block: Array) -> Array:
    """The last rows and the last paths may overlap those before them."""
    size, columns = matrix.shape
    width = block.shape[1]
    result = np.empty((size, width))
    for top in range(0, size, _ROWS):
        row = min(top, size - _ROWS)
        for left in range(0, width, _PATHS):
            path = min(left, width - _PATHS)
            a = b = c = d = load(_ZEROS, 0, _COUNT)
            for k in range(columns):
                paths = load(block, k * width + path, _COUNT)
                a = axpy(peek(matrix, row * columns + k), paths, a)
                b = axpy(peek(matrix, (row + 1) * columns + k), paths, b)
                c = axpy(peek(matrix, (row + 2) * columns + k), paths, c)
                d = axpy(peek(matrix, (row + 3) * columns + k), paths, d)
            store(result, row * width + path, a)
            store(result, (row + 1) * width + path, b)
            store(result, (row + 2) * width + path, c)
            store(result, (row + 3) * width + path, d)
    return result
