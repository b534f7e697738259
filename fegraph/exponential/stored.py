"""exp(τA) as a stored matrix, built by the ranks of a node together and held once by them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fegraph import kernels
from fegraph.arrays import Array
from fegraph.discretization.space import Space
from fegraph.errors import FegraphError
from fegraph.runtime import shared_memory
from fegraph.runtime.collective import exchange, on_root
from fegraph.runtime.ranks import Ranks
from fegraph.runtime.signals import signalled
from fegraph.runtime.stack import MPI

#: A matrix of up to this many rows, 2 MB, stays in the cache, and each rank keeps its own.
CACHED_ROWS = 500
_LESS_MEMORY = "Set --memory to what is really free, or use --propagator polynomial."


def builders(ranks: Ranks, size: int) -> MPI.Intracomm:
    """The ranks that build and hold one matrix together."""
    return ranks.node if ranks.per_node > 1 and size > CACHED_ROWS and ranks.shares_memory else MPI.COMM_SELF


class Stored:
    """The matrix of `propagator`, squared `squarings` times, less its `negligible` entries. Collective on all ranks.

    One step has a short reach, so most blocks of a large matrix vanish if the unknowns go by edge and level. They are
    neither kept nor multiplied, and columns that reach no common row are built at once.
    A `reentrant` propagator is called on several threads at once. A row is expected to keep a `band` of entries.
    """

    def __init__(
        self,
        ranks: Ranks,
        size: int,
        propagator: Callable[[Array], Array],
        squarings: int,
        negligible: float,
        reentrant: bool = False,
        band: float = np.inf,
    ) -> None:
        self._ranks = ranks
        self._pool = ThreadPoolExecutor(ranks.threads)
        self._reentrant = reentrant
        self._band = min(band, size)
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
        ranks = self._ranks
        comm = builders(ranks, size)
        threads = {"pool": self._pool, "threads": ranks.threads}
        exchange(ranks.world, None)
        memories = [np.zeros(0), np.zeros(0)]

        def stage(
            image: Callable[[Array], Array], columns: Callable[[list[int]], Array], floor: float, each: Any
        ) -> Any:
            """The matrix of the map `image`, from the sums of its `columns` over some tiles."""
            pattern = _pattern(image, size, floor, comm, ranks.world)
            memories.reverse()
            if (length := kernels.dense.PackedMatrix.length(pattern)) > len(memories[0]):
                # The pattern grows from one squaring to the next, and fresh memory is slow.
                length = max(length, kernels.dense.PackedMatrix.length(np.ones_like(pattern)) * int(self._band) // size)
                memories[0] = np.zeros(0)
                ranks.require_memory(8 * (length + len(memories[1])) * ranks.per_node / comm.size, _LESS_MEMORY)
                memories[0] = shared_array(comm, length)
            matrix = kernels.dense.PackedMatrix((size, size), pattern, memories[0])

            def fill(tiles: list[int]) -> None:
                if not signalled():
                    matrix.put(tiles, columns(tiles), floor)

            list(each(fill, _apart(pattern)[comm.rank :: comm.size]))
            exchange(ranks.world, None)
            comm.Allreduce(MPI.IN_PLACE, matrix.spans, MPI.SUM)
            return matrix

        def squared(root: Any, floor: float) -> Any:
            times = partial(root.times, **threads, banded=True)
            return stage(lambda block: times(times(block)), lambda tiles: times(root.get(tiles)), floor, map)

        each = self._pool.map if self._reentrant else map
        matrix = stage(propagator, lambda tiles: propagator(_identity(size, tiles)), floors[0], each)
        return partial(reduce(squared, floors[1:], matrix).times, **threads)


def _identity(size: int, tiles: list[int]) -> Array:
    """The sum of some tiles of the identity matrix."""
    width = kernels.dense.TILE
    rows = np.flatnonzero(np.isin(np.arange(size) // width, tiles))
    columns = np.zeros((size, width))
    columns[rows, rows % width] = 1
    return columns


def _pattern(image: Callable[[Array], Array], size: int, floor: float, comm: MPI.Comm, world: MPI.Comm) -> Array:
    """The blocks in which the matrix of a map exceeds the floor, from one random vector on each tile. Collective."""
    width = kernels.dense.TILE
    random = np.random.default_rng(0)
    # The factor is a margin for terms that cancel.
    weights = random.choice((-10, 10), size) * random.uniform(1, 2, size)
    tiles = np.array_split(np.arange(kernels.dense.tile_count(size)), comm.size)[comm.rank]
    parts = [kernels.dense.strips_with(np.zeros((size, 0), dtype=bool))]
    for start in range(0, len(tiles), width):
        probes = weights[:, None] * np.equal.outer(np.arange(size) // width, tiles[start : start + width])
        parts.append(kernels.dense.strips_with(~(np.abs(image(probes)) < floor)))
    exchange(world, None)
    return np.hstack(comm.allgather(np.hstack(parts)))


def _apart(pattern: Array) -> list[list[int]]:
    """Groups of tiles that share no strip, by greedy colouring."""
    groups: list[list[int]] = []
    taken = np.zeros(pattern.T.shape, dtype=bool)
    for tile in np.argsort(-pattern.sum(axis=0), kind="stable").tolist():
        strips = np.flatnonzero(pattern[:, tile])
        group = int(np.argmin(taken[: len(groups) + 1, strips].any(axis=1)))
        groups += [[]] * (group == len(groups))
        groups[group].append(tile)
        taken[group, strips] = True
    return groups


class StoredRows:
    """This rank's rows of the matrix of a collective `propagator`. That suits a small space, such as a graph."""

    def __init__(self, operator: Space, propagator: Callable[[Array], Array]) -> None:
        self._operator = operator
        self._rows = propagator(np.eye(operator.owned, operator.size, operator.mass.owner_range[0]))

    def __call__(self, block: Array) -> Array:
        return self._rows @ self._operator.gather(block)

    def close(self) -> None:
        del self._rows


def local_order(plane: Space, world: MPI.Comm) -> Array:
    """The numbers of all unknowns by edge and level, in one order on all ranks, however each group shares its mesh."""
    nodes = plane.gather(plane.representative_points())
    ordered = on_root(world, lambda: nodes[np.lexsort(plane.graph.locate_nearest(nodes)[::-1])])
    # Where cells touch, two unknowns may lie at one point.
    return np.argsort(KDTree(ordered).query(nodes)[1], kind="stable")


class Reordered:
    """`inner` acts on the unknowns taken in this `order`."""

    def __init__(self, inner: Any, order: Array) -> None:
        self._inner = inner
        self._order = order
        self._inverse = np.argsort(order)

    def __call__(self, block: Array) -> Array:
        return self._inner(block.take(self._order, axis=0)).take(self._inverse, axis=0)

    def close(self) -> None:
        self._inner.close()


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
    raise FegraphError(f"The system refused {8 * length / 1e9:.2g} GB for a stored propagator. {_LESS_MEMORY}")
