"""Squaring a propagator at half the cost, where A + centre·I couples red unknowns with black ones only.

In blocks by colour, exp(τA) is [[C, S], [T, D]], where C and D are a hyperbolic cosine, and S and T a sine. Its square
has the blocks C² + ST, 2CS, 2TC and exp(−2τ·centre) + 2TS. So D is not needed until the end.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import scipy.sparse as sp

from fegraph import kernels
from fegraph.arrays import Array
from fegraph.exponential.stored import builders, shared_array
from fegraph.runtime import machine
from fegraph.runtime.collective import exchange, signalled
from fegraph.runtime.ranks import Ranks
from fegraph.runtime.stack import MPI

#: C, S and T.
type Blocks = tuple[Array, Array, Array]

#: Whole panels of 12 or of 16 paths, and wide enough to bring the squarings near the rate of BLAS.
_COLUMNS = 144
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
            list(pool.map(partial(_square, blocks, spare), own))
            exchange(ranks.world, None)
            blocks, spare = spare, blocks
    return partial(_twice, blocks, red, np.exp(-tau * lattice.centre))


def _allocate(comm: MPI.Intracomm, red: Array) -> Blocks:
    reds = red.sum()
    blacks = len(red) - reds
    shapes = (reds, reds), (reds, blacks), (blacks, reds)
    c, s, t = (shared_array(comm, int(np.prod(shape))).reshape(shape, order="F") for shape in shapes)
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


def _square(source: Blocks, target: Blocks, part: slice) -> None:
    if not signalled():
        c, s, t = source
        target[0][:, part] = c @ c[:, part] + s @ t[:, part]
        target[1][:, part] = 2 * (c @ s[:, part])
        target[2][:, part] = 2 * (t @ c[:, part])


def _twice(blocks: Blocks, red: Array, decay: float, columns: Array) -> Array:
    c, s, t = blocks
    on_red = sp.csc_array(columns[red])
    stayed = c @ on_red
    crossed = s @ sp.csc_array(columns[~red])
    columns[red] = c @ (stayed + 2 * crossed) + s @ (t @ on_red)
    columns[~red] = decay * columns[~red] + 2 * (t @ (stayed + crossed))
    return columns
