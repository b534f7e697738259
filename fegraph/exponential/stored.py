"""exp(τA) as a stored matrix, built by the ranks of a node together and held once by them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError
from fegraph.kernels import dense
from fegraph.kernels.dense import LANES, PATHS, SMALL, TILE, WIDE
from fegraph.runtime import shared_memory
from fegraph.runtime.collective import exchange, signalled
from fegraph.runtime.ranks import Ranks
from fegraph.runtime.stack import MPI


def can_share(ranks: Ranks, size: int) -> bool:
    return ranks.per_node > 1 and size > SMALL and ranks.shares_memory


class _Matrix:
    """A packed square matrix in memory that the ranks of `comm` share. Collective."""

    def __init__(self, comm: MPI.Intracomm, size: int) -> None:
        shape = (-(-size // LANES), size, LANES)
        count = int(np.prod(shape))
        if comm.size == 1:
            memory = np.empty(count + 8)
        elif shared := shared_memory.allocate(comm, 8 * (count + 8)):
            memory = np.frombuffer(shared)
        else:
            raise FegraphError(
                f"The system refused {8 * count / 1e9:.2g} GB for a stored propagator. "
                "Set --memory to what is really free, or use --propagator polynomial."
            )
        skip = -memory.ctypes.data // 8 % 8
        self.strips = memory[skip : skip + count].reshape(shape)
        self.spans = np.zeros((shape[0], -(-size // TILE), 2), dtype=np.int32)

    def columns(self, tile: int) -> Array:
        part = self.strips[:, tile * TILE : (tile + 1) * TILE].transpose(0, 2, 1)
        return np.ascontiguousarray(part).reshape(-1, part.shape[2])[: self.strips.shape[1]]


class Stored:
    """The matrix of `propagator`, squared `squarings` times. Collective on all ranks.

    Diffusion over one step has a short reach, so the matrix is banded wherever the unknowns go
    by level. Products skip what lies outside the band.
    """

    def __init__(self, ranks: Ranks, size: int, propagator: Callable[[Array], Array], squarings: int) -> None:
        self._team = ranks
        self._threads = ranks.threads if size > SMALL else 1
        self._pool = ThreadPoolExecutor(self._threads)
        self._comm = ranks.node if can_share(ranks, size) else MPI.COMM_SELF
        self._tiles = np.arange(-(-size // TILE))
        exchange(ranks.world, None)
        self._matrices = [_Matrix(self._comm, size) for _ in range(1 + bool(squarings))]
        self._fill(lambda tile: propagator(np.eye(size, min(TILE, size - tile * TILE), -tile * TILE)))
        for _ in range(squarings):
            self._fill(self._squared)
        del self._matrices[1:]

    def __call__(self, block: Array, tiles: Array | None = None) -> Array:
        if (width := block.shape[1]) < PATHS:
            return self(np.pad(block, ((0, 0), (0, PATHS - width))), tiles)[:, :width].copy()
        matrix = self._matrices[0]
        result = np.empty_like(block)
        work = (matrix.strips, matrix.spans, block, self._tiles if tiles is None else tiles, result)
        if len(block) <= SMALL and width >= WIDE:
            dense.small_product(matrix.strips, matrix.spans, block, result)
        elif self._threads == 1:
            dense.product(*work, 0, 1)
        else:
            list(self._pool.map(lambda part: dense.product(*work, part, self._threads), range(self._threads)))
        return result

    def close(self) -> None:
        self._pool.shutdown()
        self._matrices.clear()

    def _squared(self, tile: int) -> Array:
        columns = self._matrices[0].columns(tile)
        return self(columns, np.flatnonzero(np.logical_or.reduceat(columns.any(axis=1), self._tiles * TILE)))

    def _fill(self, columns: Callable[[int], Array]) -> None:
        """Make the matrix with these tiles of columns the current one. The ranks take turns."""
        target = self._matrices[-1]
        target.spans[:] = 0
        for tile in self._tiles[self._comm.rank :: self._comm.size]:
            if not signalled():
                dense.put_tile(target.strips, target.spans, tile, columns(tile))
        exchange(self._team.world, None)
        self._comm.Allreduce(MPI.IN_PLACE, target.spans, MPI.SUM)
        self._matrices.reverse()
