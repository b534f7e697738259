"""Squaring a propagator at half the cost, where A + centre·I couples red unknowns with black ones only.

In blocks by colour, exp(τA) is [[C, S], [T, D]], where C and D are a hyperbolic cosine, and S and T a sine. Its square
has the blocks C² + ST, 2CS, 2TC and exp(−2τ·centre) + 2TS. So D is not needed until the end.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from fegraph import kernels
from fegraph.arrays import Array
from fegraph.exponential.stored import builders, shared_array
from fegraph.runtime import machine
from fegraph.runtime.collective import exchange
from fegraph.runtime.ranks import Ranks
from fegraph.runtime.signals import signalled
from fegraph.runtime.stack import MPI

#: C, S and T.
type Blocks = tuple[Array, Array, Array]

#: Whole panels of 12 or of 16 paths.
_COLUMNS = 96
#: Smaller entries would bring subnormal numbers into the products.
_NEGLIGIBLE = 1e-30


def squared(
    lattice: "kernels.lattice.Lattice", tau: float, short: Callable[[Array], Array], squarings: int, ranks: Ranks
) -> Callable[[Array], Array]:
    """exp(τA), for columns of the identity. `short` takes a step τ/2^squarings. Collective on all ranks."""
    red = lattice.red
    comm = builders(ranks, len(red))
    exchange(ranks.world, None)
    blocks, spare = (_allocate(comm, red) for _ in range(2))
    parts = [slice(start, start + _COLUMNS) for start in range(0, max(red.sum(), (~red).sum()), _COLUMNS)]
    own = parts[comm.rank :: comm.size]
    with ThreadPoolExecutor(ranks.threads) as pool, machine.threads(1):
        list(pool.map(partial(_fill, blocks, red, short), own))
        exchange(ranks.world, None)
        for _ in range(squarings - 1):
            packed = list(pool.map(kernels.dense.PackedMatrix.of, blocks))
            list(pool.map(partial(_square, packed, blocks, spare), own))
            exchange(ranks.world, None)
            blocks, spare = spare, blocks
    return partial(
        _twice, [kernels.dense.PackedMatrix.of(block).times for block in blocks], red, np.exp(-tau * lattice.centre)
    )


def _allocate(comm: MPI.Intracomm, red: Array) -> Blocks:
    reds = red.sum()
    blacks = len(red) - reds
    shapes = (reds, reds), (reds, blacks), (blacks, reds)
    c, s, t = (shared_array(comm, int(np.prod(shape))).reshape(shape) for shape in shapes)
    return c, s, t


def _fill(blocks: Blocks, red: Array, propagator: Callable[[Array], Array], part: slice) -> None:
    def columns(colour: Array) -> Array:
        matrix = propagator(1.0 * np.equal.outer(np.arange(len(red)), np.flatnonzero(colour)[part]))
        return np.where(np.abs(matrix) < _NEGLIGIBLE, 0, matrix)

    if not signalled():
        c, s, t = blocks
        of_red = columns(red)
        c[:, part] = of_red[red]
        t[:, part] = of_red[~red]
        s[:, part] = columns(~red)[red]


def _square(packed: Sequence[Any], source: Blocks, target: Blocks, part: slice) -> None:
    if not signalled():
        by_c, by_s, by_t = (matrix.times for matrix in packed)
        c, s, t = (block[:, part] for block in source)
        target[0][:, part] = by_c(c) + by_s(t)
        target[1][:, part] = 2 * by_c(s)
        target[2][:, part] = 2 * by_t(c)


def _twice(products: Sequence[Callable[..., Array]], red: Array, decay: float, columns: Array) -> Array:
    by_c, by_s, by_t = products
    stayed = by_c(columns[red], banded=True)
    crossed = by_s(columns[~red], banded=True)
    columns[red] = by_c(stayed + 2 * crossed) + by_s(by_t(columns[red], banded=True))
    columns[~red] = decay * columns[~red] + 2 * by_t(stayed + crossed)
    return columns
