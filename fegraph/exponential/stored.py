"""exp(τA) as a stored matrix, built by the ranks of a node together and held once by them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from fegraph import kernels
from fegraph.arrays import Array
from fegraph.discretization.space import Space
from fegraph.errors import FegraphError
from fegraph.runtime import shared_memory
from fegraph.runtime.collective import exchange, on_root, signalled
from fegraph.runtime.ranks import Ranks
from fegraph.runtime.stack import MPI

#: A matrix of up to this many rows, 2 MB, stays in the cache, and each rank keeps its own.
CACHED_ROWS = 500


def builders(ranks: Ranks, size: int) -> MPI.Intracomm:
    """The ranks that build and hold one matrix together."""
    return ranks.node if ranks.per_node > 1 and size > CACHED_ROWS and ranks.shares_memory else MPI.COMM_SELF


class Stored:
    """The matrix of `propagator`, squared `squarings` times, less its `negligible` entries. Collective on all ranks.

    Diffusion over one step has a short reach, so the matrix is banded wherever the unknowns go
    by level. Products skip what lies outside the band. A `reentrant` propagator is called on several threads at once.
    """

    def __init__(
        self,
        ranks: Ranks,
        size: int,
        propagator: Callable[[Array], Array],
        squarings: int,
        negligible: float,
        reentrant: bool = False,
    ) -> None:
        self._ranks = ranks
        self._pool = ThreadPoolExecutor(ranks.threads)
        self._reentrant = reentrant
        # Each squaring doubles the errors so far, down to those of rounding.
        floors = np.maximum(negligible / 2.0 ** np.arange(squarings, -1, -1), 1e-16)
        self._product = (self._small if size <= CACHED_ROWS else self._packed)(size, propagator, floors)

    def __call__(self, block: Array) -> Array:
        return self._product(block)

    def close(self) -> None:
        self._pool.shutdown()
        del self._product

    def _small(self, size: int, propagator: Callable[[Array], Array], floors: Array) -> Callable[[Array], Array]:
        world = self._ranks.world
        own = np.array_split(np.eye(size), world.size, axis=1)[world.rank]
        matrix = np.hstack(exchange(world, propagator(own.copy())))
        for stage, floor in enumerate(floors):
            matrix = matrix @ matrix if stage else matrix
            matrix[np.abs(matrix) < floor] = 0
        return kernels.thin.banded(matrix)

    def _packed(self, size: int, propagator: Callable[[Array], Array], floors: Array) -> Callable[[Array], Array]:
        world = self._ranks.world
        comm = builders(self._ranks, size)
        exchange(world, None)
        matrices = [
            kernels.dense.PackedMatrix(size, shared_array(comm, kernels.dense.PackedMatrix.length(size)))
            for _ in floors[:2]
        ]

        def fill(stage: int, tile: int) -> None:
            target, source = matrices[0], matrices[-1]
            if signalled():
                return
            if stage:
                columns = source.times(source.get(tile), self._pool, self._ranks.threads, banded=True)
            else:
                columns = propagator(target.identity(tile))
            target.put(tile, columns, floors[stage])

        for stage in range(len(floors)):
            matrices.reverse()
            target = matrices[0]
            target.spans[:] = 0
            # The ranks take turns on the tiles of columns. A squaring has threads of its own.
            each = self._pool.map if self._reentrant and not stage else map
            list(each(partial(fill, stage), target.tiles[comm.rank :: comm.size]))
            exchange(world, None)
            comm.Allreduce(MPI.IN_PLACE, target.spans, MPI.SUM)
        return partial(target.times, pool=self._pool, threads=self._ranks.threads)


class StoredRows:
    """This rank's rows of the matrix of a collective `propagator`. That suits a small space, such as a graph."""

    def __init__(self, operator: Space, propagator: Callable[[Array], Array]) -> None:
        self._operator = operator
        self._rows = propagator(np.eye(operator.owned, operator.size, operator.mass.owner_range[0]))

    def __call__(self, block: Array) -> Array:
        return self._rows @ self._operator.gather(block)

    def close(self) -> None:
        del self._rows


def order_by_level(plane: Space, world: MPI.Comm) -> Array:
    """The numbers of all unknowns by rising level, in one order on all ranks, however each group shares its mesh."""
    nodes = plane.gather(plane.representative_points())
    ordered = on_root(world, lambda: nodes[np.argsort(plane.graph.hamiltonian(nodes), kind="stable")])
    return KDTree(nodes).query(ordered)[1]


class Gathered:
    """For a mesh that ranks share. For the product they hold some paths each, in place of some rows.

    `whole` acts on all unknowns, taken in this `order`. This rank owns so many of them. Collective on `comm`.
    """

    def __init__(self, whole: Stored, order: Array, owned: int, comm: MPI.Comm) -> None:
        self._whole = whole
        self._order = order
        self._comm = comm
        self._rows = np.array(comm.allgather(owned))

    def __call__(self, block: Array) -> Array:
        parts = np.array_split(block, self._comm.size, axis=1)
        paths = parts[self._comm.rank].shape[1]
        sizes = [part.size for part in parts]
        rows = np.concatenate([part.ravel() for part in parts])
        columns = np.empty((len(self._order), paths))
        self._comm.Alltoallv([rows, sizes], [columns, self._rows * paths])
        if paths:
            columns[self._order] = self._whole(columns[self._order])
        self._comm.Alltoallv([columns, self._rows * paths], [rows, sizes])
        flat = np.split(rows, np.cumsum(sizes[:-1]))
        return np.hstack([values.reshape(part.shape) for values, part in zip(flat, parts, strict=True)])

    def close(self) -> None:
        self._whole.close()


def shared_array(comm: MPI.Intracomm, length: int) -> Array:
    """In memory that the ranks of `comm` share. Collective."""
    if comm.size == 1:
        return np.empty(length)
    if shared := shared_memory.allocate(comm, 8 * length):
        return np.frombuffer(shared)
    raise FegraphError(
        f"The system refused {8 * length / 1e9:.2g} GB for a stored propagator. "
        "Set --memory to what is really free, or use --propagator polynomial."
    )
