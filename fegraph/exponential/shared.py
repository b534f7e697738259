"""A series in a sparse matrix whose rows are spread over the ranks."""

import numpy as np
from numba import njit

from fegraph.arrays import Array
from fegraph.spaces.base import Discretization
from fegraph.spaces.linalg import Halo, Sparse


class SharedSeries:
    """`kernels.series` for the `rows` that this rank owns. Collective.

    Each term sends one message to each neighbour: the rows along their border, for all paths.
    """

    def __init__(self, operator: Discretization, rows: Sparse, coefficients: Array, lag: float) -> None:
        self._coefficients = coefficients
        self._lag = lag
        first, stop = operator.mass.owner_range
        foreign = (rows.indices < first) | (rows.indices >= stop)
        ghosts = np.unique(rows.indices[foreign])
        columns = np.where(foreign, stop + np.searchsorted(ghosts, rows.indices), rows.indices) - first
        self._matrix = rows.indptr.astype(np.uint64), columns.astype(np.uint64), rows.data
        self._halo = Halo(operator.comm, operator.owned, ghosts)
        self._size = operator.owned + len(ghosts)

    def __call__(self, block: Array) -> Array:
        owned = len(block)
        source, target = np.zeros((2, self._size, block.shape[1]))
        source[:owned] = self._coefficients[-1] * block
        for weight in self._coefficients[-2::-1]:
            source[owned:] = self._halo.fetch(source)
            _term(*self._matrix, weight, block, source, self._lag, target)
            source, target = target, source
        return source[:owned]


@njit(cache=True, fastmath={"contract"})
def _term(
    starts: Array, columns: Array, values: Array, weight: float, x: Array, source: Array, lag: float, target: Array
) -> None:
    """target = weight·x + matrix @ source − lag·target, on the rows of x."""
    for row in range(len(x)):
        for path in range(x.shape[1]):
            target[row, path] = weight * x[row, path] - lag * target[row, path]
        for entry in range(starts[row], starts[row + 1]):
            column = columns[entry]
            value = values[entry]
            for path in range(x.shape[1]):
                target[row, path] += value * source[column, path]
