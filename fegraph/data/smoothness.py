"""Whether the first row of a matrix belongs to the field in the others."""

import numpy as np

from fegraph.arrays import Array

#: The second differences of a field that the grid resolves change far less than this from row to row.
_JUMP = 5


def begins_with_jump(values: Array) -> bool:
    """Is the second difference at the first row much larger than at the next two?"""
    bends = np.abs(np.diff(values[:5], 2, axis=0))
    bends = bends[:, np.isfinite(bends).all(axis=0)]
    rounding = 1e-8 * np.abs(values[np.isfinite(values)]).max(initial=0)
    return not bends.size or bool(bends[0].max() > _JUMP * bends[1:].max(initial=0) + rounding)
