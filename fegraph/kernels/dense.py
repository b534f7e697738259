"""The product of a stored matrix with a block of paths.

BLAS would repack the matrix at every step, which costs a third of the time at fifty paths, and it cannot skip zeros. So
the matrix is cut into strips of STRIP rows and tiles of TILE columns, and only the blocks of a `pattern` are kept.
Column k of strip s is row `places[s, tile] + k` of the memory. Of each block, only the columns in the range
`spans[s, tile]` are read.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from llvmlite.binding import get_host_cpu_features

from fegraph.arrays import Array
from fegraph.kernels.compilation import kernel
from fegraph.kernels.lanes import axpy, count_of, load, peek, prefetch, store

#: Paths that are multiplied at once. A block needs at least this many.
PATHS = 5
#: The sums of so many rows fill ten registers, of AVX-512 or of AVX2. With fewer, the multipliers would have to wait.
STRIP = 16 if get_host_cpu_features().get("avx512f") else 8
_COUNT = count_of(STRIP)
#: The matrix is built and squared by tiles, so this is a multiple of PATHS and of a panel's 16 paths.
TILE = 80
#: Strips that take their turn on one tile of the block while it is in the cache.
_GROUP = 256 // STRIP
#: The numbers in a cache line.
_LINE = 8


def tile_count(size: int) -> int:
    return -(-size // TILE)


def strips_with(is_kept: Array) -> Array:
    """Which strips hold any of these entries (size, n)."""
    return np.logical_or.reduceat(is_kept, np.arange(0, len(is_kept), STRIP))


class PackedMatrix:
    """A matrix of this `shape`, with the blocks of a `pattern` (strips, tiles), in a flat array of `memory`.

    Processes that share the memory may each put some of the tiles. They then add up their `spans`. Tiles that share no
    strip may be got and put together, as the sum of their columns.
    """

    def __init__(self, shape: tuple[int, int], pattern: Array, memory: Array) -> None:
        self.shape = shape
        self._pattern = pattern
        self._busy = np.logical_or.reduceat(pattern, np.arange(0, len(pattern), _GROUP))
        self._places = TILE * (np.cumsum(pattern).reshape(pattern.shape) - 1 - np.arange(pattern.shape[1]))
        self._memory = memory[-memory.ctypes.data // 8 % _LINE :][: self.length(pattern) - _LINE].reshape(-1, STRIP)
        self.spans = np.zeros((*pattern.shape, 2), dtype=np.int32)

    @classmethod
    def of(cls, matrix: Array) -> "PackedMatrix":
        """A copy of a full matrix."""
        rows, columns = matrix.shape
        pattern = np.ones((-(-rows // STRIP), tile_count(columns)), dtype=bool)
        packed = cls((rows, columns), pattern, np.empty(cls.length(pattern)))
        for tile in range(pattern.shape[1]):
            packed.put([tile], np.ascontiguousarray(matrix[:, tile * TILE : (tile + 1) * TILE]), 0.0)
        return packed

    @staticmethod
    def length(pattern: Array) -> int:
        """Of the memory that it needs, with room to start on a cache line."""
        return int(pattern.sum()) * STRIP * TILE + _LINE

    def get(self, tiles: Sequence[int]) -> Array:
        """The sum (rows, TILE) of some tiles."""
        columns = np.zeros((self.shape[0], TILE))
        for tile in tiles:
            _add_tile(self._memory, self._places, self.spans, tile, columns)
        return columns

    def put(self, tiles: Sequence[int], columns: Array, floor: float) -> None:
        """Entries below the `floor` are dropped."""
        for tile in tiles:
            _put_tile(self._memory, self._places, self.spans, self._pattern, tile, columns, self.shape[1], floor)

    def times(
        self, block: Array, pool: ThreadPoolExecutor | None = None, threads: int = 1, banded: bool = False
    ) -> Array:
        """matrix @ block, on so many threads of a pool. A `banded` block is searched for rows of zeros to skip."""
        width = block.shape[1]
        if width < PATHS:
            padded = np.pad(block, ((0, 0), (0, PATHS - width)))
            return self.times(padded, pool, threads, banded)[:, :width].copy()
        block = np.ascontiguousarray(block)
        result = np.empty((self.shape[0], width))
        busy = self._busy
        if banded:
            busy = busy & np.logical_or.reduceat(block.any(axis=1), np.arange(0, len(block), TILE))
        work = (self._memory, self._places, self.spans, busy, block, result)
        if pool is None or threads == 1:
            _product(*work, 0, 1)
        else:
            list(pool.map(lambda part: _product(*work, part, threads), range(threads)))
        return result


@kernel(nogil=True)
def _add_tile(memory: Array, places: Array, spans: Array, tile: int, columns: Array) -> None:
    for strip in range(len(places)):
        for k in range(spans[strip, tile, 0], spans[strip, tile, 1]):
            for lane in range(min(STRIP, len(columns) - strip * STRIP)):
                columns[strip * STRIP + lane, k - tile * TILE] += memory[places[strip, tile] + k, lane]


@kernel(nogil=True)
def _put_tile(
    memory: Array, places: Array, spans: Array, pattern: Array, tile: int, columns: Array, width: int, floor: float
) -> None:
    size = len(columns)
    for strip in np.flatnonzero(pattern[:, tile]):
        first = width
        stop = 0
        for k in range(tile * TILE, min(width, (tile + 1) * TILE)):
            for lane in range(STRIP):
                row = strip * STRIP + lane
                kept = row < size and not abs(columns[row, k - tile * TILE]) < floor
                memory[places[strip, tile] + k, lane] = columns[row, k - tile * TILE] if kept else 0.0
                if kept:
                    first = min(first, k)
                    stop = k + 1
        spans[strip, tile, 0] = min(first, stop)
        spans[strip, tile, 1] = stop


@kernel(nogil=True)
def _product(
    memory: Array, places: Array, spans: Array, busy: Array, block: Array, result: Array, part: int, parts: int
) -> None:
    """One of `parts` shares of the rows of result = matrix @ block, over the tiles in which each group is `busy`.

    The last PATHS paths may overlap those before them.
    """
    size, width = result.shape
    rounds = (width + PATHS - 1) // PATHS
    prefetch_step = -(-STRIP // rounds)
    sums = np.empty((_GROUP, PATHS * rounds, STRIP))
    for top in range(part * _GROUP, len(places), parts * _GROUP):
        bottom = min(top + _GROUP, len(places))
        sums[: bottom - top] = 0
        for tile in np.flatnonzero(busy[top // _GROUP]):
            for strip in range(top, bottom):
                first = spans[strip, tile, 0]
                stop = spans[strip, tile, 1]
                place = places[strip, tile]
                ahead = STRIP * (places[strip + 1, tile] + first if strip + 1 < bottom else places[top, tile] + stop)
                for turn in range(rounds if first < stop else 0):
                    at = ((strip - top) * rounds + turn) * PATHS * STRIP
                    a = load(sums, at, _COUNT)
                    b = load(sums, at + STRIP, _COUNT)
                    c = load(sums, at + 2 * STRIP, _COUNT)
                    d = load(sums, at + 3 * STRIP, _COUNT)
                    e = load(sums, at + 4 * STRIP, _COUNT)
                    path = first * width + min(PATHS * turn, width - PATHS)
                    for k in range(place + first, place + stop):
                        # Line by line, the next block is fetched while this one is at work.
                        for line in range(0, STRIP, _LINE):
                            prefetch(memory, ahead + line)
                        ahead += prefetch_step
                        column = load(memory, k * STRIP, _COUNT)
                        a = axpy(peek(block, path), column, a)
                        b = axpy(peek(block, path + 1), column, b)
                        c = axpy(peek(block, path + 2), column, c)
                        d = axpy(peek(block, path + 3), column, d)
                        e = axpy(peek(block, path + 4), column, e)
                        path += width
                    store(sums, at, a)
                    store(sums, at + STRIP, b)
                    store(sums, at + 2 * STRIP, c)
                    store(sums, at + 3 * STRIP, d)
                    store(sums, at + 4 * STRIP, e)
        for row in range(top * STRIP, min(size, bottom * STRIP)):
            at = (row // STRIP - top) * rounds * PATHS * STRIP + row % STRIP
            for path in range(width - PATHS):
                result[row, path] = peek(sums, at + path * STRIP)
            for path in range(PATHS):
                result[row, width - PATHS + path] = peek(sums, at + ((rounds - 1) * PATHS + path) * STRIP)
