"""The sum inside the bracket of a step, and the test that it is finite, in one pass."""

from collections.abc import Sequence

import numpy as np

from fegraph.arrays import Array
from fegraph.kernels.compilation import kernel

#: A value beyond this counts as a blow-up: its fourth power, which the statistics need, would overflow.
LIMIT = 1e60


def bounded_sum(block: Array, terms: Sequence[Array]) -> tuple[Array, bool]:
    """block + Σ terms as a new block, and whether all its entries are below LIMIT in size."""
    total = block
    for term in terms or [np.zeros(())]:
        if getattr(term, "shape", ()) != block.shape:
            term = np.broadcast_to(term, block.shape).copy()
        total, bounded = _add(total, term)
    return total, bounded


@kernel()
def _add(first: Array, second: Array) -> tuple[Array, bool]:
    """Numba aligns its arrays for SIMD, and NumPy does not."""
    left = first.ravel()
    right = second.ravel()
    total = np.empty(first.size)
    bounded = True
    for index in range(total.size):
        value = left[index] + right[index]
        total[index] = value
        bounded &= abs(value) < LIMIT
    return total.reshape(first.shape), bounded
