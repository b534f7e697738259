"""The sum inside the bracket of a step, and the test that it is finite, in one pass."""

from collections.abc import Sequence

import numpy as np
from numba import njit

from fegraph.arrays import Array

#: A value beyond this counts as a blow-up: its fourth power, which the statistics need, would overflow.
LIMIT = 1e60


def bounded_sum(block: Array, terms: Sequence[Array]) -> tuple[Array, bool]:
    """block + Σ terms as a new block, and whether all its entries are below LIMIT in size."""
    total = np.empty(block.shape)
    flat = total.ravel()
    first = block.ravel()
    for term in terms or [np.zeros(())]:
        whole = term if np.shape(term) == block.shape else np.broadcast_to(term, block.shape).copy()
        bounded = _add(first, whole.ravel(), flat)
        first = flat
    return total, bounded


@njit(cache=True)
def _add(first: Array, second: Array, total: Array) -> bool:
    bounded = True
    for index in range(total.size):
        value = first[index] + second[index]
        total[index] = value
        bounded &= abs(value) < LIMIT
    return bounded
