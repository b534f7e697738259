"""exp(τA) as a stored matrix, built by the ranks of a node together and held once by them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError
from fegraph.kernels.dense import CACHED_ROWS, PackedMatrix
from fegraph.runtime import shared_memory
from fegraph.runtime.collective import exchange, signalled
from fegraph.runtime.ranks import Ranks
from fegraph.runtime.stack import MPI


def can_share(ranks: Ranks, size: int) -> bool:
    return ranks.per_node > 1 and size > CACHED_ROWS and ranks.shares_memory


class Stored:
    """The matrix of `propagator`, squared `squarings` times. Collective on all ranks.

    Diffusion over one step has a short reach, so the matrix is banded wherever the unknowns go
    by level. Products skip what lies outside the band.
    """

    def __init__(self, ranks: Ranks, size: int, propagator: Callable[[Array], Array], squarings: int) -> None:
        self._ranks = ranks
        self._pool = ThreadPoolExecutor(ranks.threads)
        self._comm = ranks.node if can_share(ranks, size) else MPI.COMM_SELF
        exchange(ranks.world, None)
        # The first is the current matrix. Its square is written to the last.
        self._matrices = [_allocate(self._comm, size) for _ in range(1 + bool(squarings))]
        self._fill(lambda tile: propagator(self._matrices[0].identity(tile)))
        for _ in range(squarings):
            self._fill(lambda tile: self(self._matrices[0].get(tile), banded=True))
        del self._matrices[1:]

    def __call__(self, block: Array, banded: bool = False) -> Array:
        return self._matrices[0].times(block, self._pool, self._ranks.threads, banded)

    def close(self) -> None:
        self._pool.shutdown()
        self._matrices.clear()

    def _fill(self, columns: Callable[[int], Array]) -> None:
        """Make the matrix with these tiles of columns the current one. The ranks take turns."""
        target = self._matrices[-1]
        target.spans[:] = 0
        for tile in target.tiles[self._comm.rank :: self._comm.size]:
            if not signalled():
                target.put(tile, columns(tile))
        exchange(self._ranks.world, None)
        self._comm.Allreduce(MPI.IN_PLACE, target.spans, MPI.SUM)
        self._matrices.reverse()


def _allocate(comm: MPI.Intracomm, size: int) -> PackedMatrix:
    """A matrix in memory that the ranks of `comm` share. Collective."""
    length = PackedMatrix.length(size)
    if comm.size == 1:
        return PackedMatrix(size, np.empty(length))
    if shared := shared_memory.allocate(comm, 8 * length):
        return PackedMatrix(size, np.frombuffer(shared))
    raise FegraphError(
        f"The system refused {8 * length / 1e9:.2g} GB for a stored propagator. "
        "Set --memory to what is really free, or use --propagator polynomial."
    )
