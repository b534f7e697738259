"""The product of a small matrix with a block of paths. BLAS spends a sixth of that on packing, and skips no zeros."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fegraph.arrays import Array
from fegraph.kernels.compilation import kernel
from fegraph.kernels.dense import PackedMatrix
from fegraph.kernels.lanes import axpy, count_of, load, peek, store
from fegraph.runtime import machine

#: The sums of so many rows and paths fill 12 of the 16 registers of AVX2, and the operands the rest.
_ROWS = 4
_PATHS = 12
_COUNT = count_of(_PATHS)
_ZEROS = np.zeros(_PATHS)
#: A block with more entries than this leaves the cache, and BLAS is faster on a full matrix.
_CACHED = 12_000


def multiplier(matrix: Array) -> Callable[[Array], Array]:
    """The product with a matrix that serves in every step."""
    if matrix.size <= _CACHED:
        return partial(product, matrix)
    packed = PackedMatrix.of(matrix)
    return lambda block: packed.times(block, *machine.thread_pool())


def product(matrix: Array, block: Array) -> Array:
    """matrix @ block, for a matrix of few columns."""
    if len(matrix) < _ROWS or block.shape[1] < _PATHS or block.size > _CACHED or matrix.size > _CACHED:
        return matrix @ block
    return _product(np.ascontiguousarray(matrix), None, np.ascontiguousarray(block))


def banded(matrix: Array) -> Callable[[Array], Array]:
    """The product with a square matrix, less the zeros at both ends of its rows."""
    size = len(matrix)
    matrix = np.ascontiguousarray(matrix)
    rows = np.minimum(np.arange(0, size, _ROWS), size - _ROWS)[:, None] + np.arange(_ROWS)
    used = matrix[np.maximum(rows, 0)].any(axis=1)
    spans = np.column_stack([used.argmax(axis=1), size - used[:, ::-1].argmax(axis=1)])

    def times(block: Array) -> Array:
        if size < _ROWS or block.shape[1] < _PATHS:
            return matrix @ block
        return _product(matrix, spans, np.ascontiguousarray(block))

    return times


@kernel()
def _product(matrix: Array, spans: Array | None, block: Array) -> Array:
    """Each _ROWS rows take the columns of their span. The last rows and paths may overlap those before them."""
    size, columns = matrix.shape
    width = block.shape[1]
    result = np.empty((size, width))
    for top in range(0, size, _ROWS):
        row = min(top, size - _ROWS)
        first = 0
        stop = columns
        if spans is not None:
            first, stop = spans[top // _ROWS]
        for left in range(0, width, _PATHS):
            path = min(left, width - _PATHS)
            a = b = c = d = load(_ZEROS, 0, _COUNT)
            for k in range(first, stop):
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
