"""The product of a stored matrix with a block of paths.

BLAS would repack the matrix at every step, which costs a third of the time at fifty paths, and it
cannot skip what lies outside the band. So the matrix is kept packed: `strips[s, k]` is column k of
the LANES rows of strip s. In each tile of TILE columns, only `spans[s, tile]` = (first, stop) is read.
"""

import numpy as np
from numba import njit

from fegraph.arrays import Array
from fegraph.kernels.lanes import axpy, count_of, load, peek, prefetch, store

LANES = 8
_COUNT = count_of(LANES)
#: Paths that are multiplied at once: their sums fill the registers. A block needs at least this many.
PATHS = 5
TILE = 80
#: A matrix of up to SMALL rows stays in the cache. `small_product` takes WIDE paths at once.
SMALL = 500
WIDE = 12
_WIDE_COUNT = count_of(WIDE)
_ZEROS = np.zeros(WIDE)
#: Strips that take their turn on one tile of the block while it is in the cache.
_GROUP = 32
#: Entries below this are dropped. That keeps the band narrow, and subnormal numbers out of products.
NEGLIGIBLE = 1e-16


@njit(cache=True, nogil=True)
def put_tile(strips: Array, spans: Array, tile: int, columns: Array) -> None:
    """Store `columns` (size, at most TILE) as one tile of the matrix."""
    size, width = columns.shape
    for strip in range(len(strips)):
        first = width
        stop = 0
        for k in range(width):
            for lane in range(LANES):
                row = strip * LANES + lane
                kept = row < size and not abs(columns[row, k]) < NEGLIGIBLE
                strips[strip, tile * TILE + k, lane] = columns[row, k] if kept else 0.0
                if kept:
                    first = min(first, k)
                    stop = k + 1
        spans[strip, tile, 0] = tile * TILE + first
        spans[strip, tile, 1] = tile * TILE + stop


@njit(cache=True, nogil=True)
def product(strips: Array, spans: Array, block: Array, used: Array, result: Array, part: int, parts: int) -> None:
    """One of `parts` shares of the rows of result = matrix @ block, over the tiles `used`.

    The last PATHS paths may overlap those before them.
    """
    size, width = block.shape
    rounds = (width + PATHS - 1) // PATHS
    sums = np.empty((_GROUP, PATHS * rounds, LANES))
    lines = TILE // rounds + 1 if size > SMALL else 0
    for top in range(part * _GROUP, len(strips), parts * _GROUP):
        bottom = min(top + _GROUP, len(strips))
        sums[: bottom - top] = 0
        for tile in used:
            for strip in range(top, bottom):
                first = spans[strip, tile, 0]
                stop = spans[strip, tile, 1]
                ahead = (strip + 1) * size + first if strip + 1 < bottom else top * size + stop
                for turn in range(rounds if first < stop else 0):
                    for line in range(turn * lines, (turn + 1) * lines):
                        prefetch(strips, (ahead + line) * LANES)
                    at = ((strip - top) * rounds + turn) * PATHS * LANES
                    a = load(sums, at, _COUNT)
                    b = load(sums, at + LANES, _COUNT)
                    c = load(sums, at + 2 * LANES, _COUNT)
                    d = load(sums, at + 3 * LANES, _COUNT)
                    e = load(sums, at + 4 * LANES, _COUNT)
                    path = first * width + min(PATHS * turn, width - PATHS)
                    for k in range(strip * size + first, strip * size + stop):
                        column = load(strips, k * LANES, _COUNT)
                        a = axpy(peek(block, path), column, a)
                        b = axpy(peek(block, path + 1), column, b)
                        c = axpy(peek(block, path + 2), column, c)
                        d = axpy(peek(block, path + 3), column, d)
                        e = axpy(peek(block, path + 4), column, e)
                        path += width
                    store(sums, at, a)
                    store(sums, at + LANES, b)
                    store(sums, at + 2 * LANES, c)
                    store(sums, at + 3 * LANES, d)
                    store(sums, at + 4 * LANES, e)
        for row in range(top * LANES, min(size, bottom * LANES)):
            at = (row // LANES - top) * rounds * PATHS * LANES + row % LANES
            for path in range(width - PATHS):
                result[row, path] = peek(sums, at + path * LANES)
            for path in range(PATHS):
                result[row, width - PATHS + path] = peek(sums, at + ((rounds - 1) * PATHS + path) * LANES)


@njit(cache=True)
def small_product(strips: Array, spans: Array, block: Array, result: Array) -> None:
    """result = matrix @ block for a small matrix and at least WIDE paths.

    Here the paths lie in the lanes, four rows at a time. That spares turning the sums round, which
    costs more than a narrow band does.
    """
    size, width = block.shape
    for row in range(0, size, 4):
        strip = row // LANES
        for turn in range(0, width, WIDE):
            path = min(turn, width - WIDE)
            a = b = c = d = load(_ZEROS, 0, _WIDE_COUNT)
            for tile in range(spans.shape[1]):
                for k in range(spans[strip, tile, 0], spans[strip, tile, 1]):
                    paths = load(block, k * width + path, _WIDE_COUNT)
                    at = (strip * size + k) * LANES + row % LANES
                    a = axpy(peek(strips, at), paths, a)
                    b = axpy(peek(strips, at + 1), paths, b)
                    c = axpy(peek(strips, at + 2), paths, c)
                    d = axpy(peek(strips, at + 3), paths, d)
            # Rows past the end land on the last one, which is written after them.
            store(result, min(row + 3, size - 1) * width + path, d)
            store(result, min(row + 2, size - 1) * width + path, c)
            store(result, min(row + 1, size - 1) * width + path, b)
            store(result, row * width + path, a)
