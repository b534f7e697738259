"""exp(τA) as a stored matrix, built by the ranks of a node together and held once by them."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from fegraph.arrays import Array
from fegraph.runtime.collective import exchange, known_to_all, signalled
from fegraph.runtime.stack import MPI
from fegraph.runtime.team import Team
from fegraph.stepping import kernels

#: Entries below this are dropped. That keeps the band narrow, and subnormal numbers out of products.
NEGLIGIBLE = 1e-16
TILE = 64
PANEL = 4 * TILE


def can_share(team: Team, size: int, copies: int) -> bool:
    return team.crowd > 1 and size > 500 and copies * 8 * size**2 < 0.95 * team.shared_memory


class _Square:
    """A square array in memory that the ranks of `comm` share. Collective."""

    def __init__(self, comm: MPI.Comm, size: int) -> None:
        self._window = None
        if comm.size == 1:
            self.array = np.empty((size, size))
        else:
            self._window = MPI.Win.Allocate_shared(8 * size**2 if comm.rank == 0 else 0, 8, comm=comm)
            self.array = np.frombuffer(self._window.Shared_query(0)[0], count=size**2).reshape(size, size)

    def close(self) -> None:
        del self.array
        if self._window is not None:
            self._window.Free()


class Stored:
    """The matrix of `propagator`, squared `squarings` times. Collective on the team.

    Diffusion over one step has a short reach, so the matrix is banded wherever the unknowns go
    by level. Products skip the tiles that hold nothing.
    """

    def __init__(self, team: Team, size: int, propagator: Callable[[Array], Array], squarings: int) -> None:
        self._team = team
        self._comm = team.node if can_share(team, size, 1 + bool(squarings)) else MPI.COMM_SELF
        exchange(team.world, None)
        self._squares = [_Square(self._comm, size) for _ in range(1 + bool(squarings))]
        try:
            self._fill(propagator)
            for _ in range(squarings):
                self._square()
        except Exception as error:
            # Freeing is collective: it is safe only if every rank has this error.
            if known_to_all(error, team.world):
                self.close()
            raise
        if squarings:
            self._squares.pop().close()
        matrix = self._squares[0].array
        thin = size <= 4000 and not squarings and np.count_nonzero(matrix) < min(0.4 * size**2, 200_000)
        self._packed = kernels.pack(sp.csr_array(matrix)) if thin else None
        self._plan = [(slice(top, top + PANEL), self._runs(top)) for top in range(0, size, PANEL)]
        if self._tiles.mean() > 0.9:
            self._plan = [(slice(None), [slice(None)])]

    def __call__(self, block: Array) -> Array:
        if self._packed is not None:
            kernels.multiply(self._packed, block, block)
            return block
        matrix, result = self._squares[0].array, np.empty_like(block)
        for rows, (first, *others) in self._plan:
            np.matmul(matrix[rows, first], block[first], out=result[rows])
            for run in others:
                result[rows] += matrix[rows, run] @ block[run]
        return result

    def close(self) -> None:
        while self._squares:
            self._squares.pop().close()

    def _mine(self, step: int) -> range:
        """The starts of this rank's share of the strips."""
        return range(self._comm.rank * step, len(self._squares[0].array), self._comm.size * step)

    def _fill(self, propagator: Callable[[Array], Array]) -> None:
        matrix = self._squares[0].array
        size = len(matrix)
        self._tiles = np.zeros((-(-size // TILE),) * 2, dtype=bool)
        for first in self._mine(TILE):
            if signalled():
                break
            columns = _cleaned(propagator(np.eye(size, min(TILE, size - first), -first)))
            matrix[:, first : first + TILE] = columns
            self._tiles[:, first // TILE] = np.logical_or.reduceat(columns.any(axis=1), range(0, size, TILE))
        self._publish()

    def _square(self) -> None:
        source, target = (square.array for square in self._squares)
        size, tiles = len(source), np.zeros_like(self._tiles)
        height = PANEL if self._tiles.mean() < 0.9 else TILE * min(16, -(-len(tiles) // self._comm.size))
        if height != PANEL:
            # Even shares matter more than whole tiles once the matrix is full.
            height = -(-size // (self._comm.size * -(-size // (height * self._comm.size))))
        for top in self._mine(height):
            if signalled():
                break
            rows, product = slice(top, top + height), target[top : top + height]
            product[:] = 0
            for run in self._runs(top, height):
                reached = np.flatnonzero(self._tiles[run.start // TILE : run.stop // TILE].any(axis=0))
                if reached.size:
                    columns = slice(reached[0] * TILE, (reached[-1] + 1) * TILE)
                    product[:, columns] += source[rows, run] @ source[run, columns]
            used = np.logical_or.reduceat(_cleaned(product).any(axis=0), range(0, size, TILE))
            tiles[top // TILE : -(-(top + height) // TILE)] |= used
        self._squares.reverse()
        self._tiles = tiles
        self._publish()

    def _runs(self, top: int, height: int = PANEL) -> list[slice]:
        """The stretches of columns in which some rows have entries."""
        used = self._tiles[top // TILE : -(-(top + height) // TILE)].any(axis=0)
        ends = TILE * np.flatnonzero(np.diff(np.r_[False, used, False]))
        return [slice(int(start), int(stop)) for start, stop in ends.reshape(-1, 2)] or [slice(0, 0)]

    def _publish(self) -> None:
        """Wait until every rank has written its share, and learn which tiles are in use."""
        exchange(self._team.world, None)
        self._comm.Allreduce(MPI.IN_PLACE, self._tiles, MPI.LOR)


def _cleaned(values: Array) -> Array:
    for row in range(0, len(values), 64):
        part = values[row : row + 64]
        part *= np.abs(part) >= NEGLIGIBLE
    return values
