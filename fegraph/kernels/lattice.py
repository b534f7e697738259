"""Generators that are a five-point stencil with a constant centre, as finite differences give.

The nodes are laid out by the diagonals i + j = const of their square lattice. A node's neighbours
are then two in a row on the diagonal before and two on the one after. So a sweep needs no column
indices, and each node finds two of its four neighbours in registers.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numba import njit

from fegraph.arrays import Array
from fegraph.kernels.lanes import Count, axpy, load, peek, store, times
from fegraph.spaces.linalg import Sparse


@dataclass(frozen=True)
class Lattice:
    """A = stencil − `centre`·I, with the unknown k in row `slots[k]` of a panel.

    `diagonals[d]` holds the first slot of diagonal d, its stop, and the slots at which the
    neighbours on d − 1 and on d + 1 begin. `stencil[slot]` holds the weights of the left, upper,
    lower and right neighbour. Slots without an unknown, in holes and margins, have zero weights.
    `red` tells the unknowns on odd diagonals; the others are black.
    """

    centre: float
    stencil: Array
    diagonals: Array
    slots: Array
    red: Array

    @classmethod
    def of(cls, matrix: Sparse, places: Array) -> "Lattice | None":
        """The layout of a matrix whose unknowns lie at `places` (n, 2), in spacings; None if it has none."""
        i, j = np.rint(places - places.min(axis=0)).astype(int).T
        centres = matrix.diagonal()
        entries = sp.coo_array(matrix)
        rows, columns, values = (part[entries.row != entries.col] for part in (*entries.coords, entries.data))
        across = i[columns] - i[rows]
        up = j[columns] - j[rows]
        if (np.abs(across) + np.abs(up) != 1).any() or np.ptp(centres) > 1e-15 * abs(centres[0]):
            return None
        diagonal = i + j - (i + j).min()
        margin = i.max() + 2
        low = np.full(diagonal.max() + 1, margin)
        high = np.zeros(diagonal.max() + 1, dtype=int)
        np.minimum.at(low, diagonal, i)
        np.maximum.at(high, diagonal, i + 1)
        starts = margin + np.r_[0, np.maximum(high - low, 0).cumsum()]
        origins = np.pad(starts[:-1] - low, 1, "edge")
        slots = origins[diagonal + 1] + i
        if np.bincount(slots).max() > 1:
            return None
        stencil = np.zeros((starts[-1] + margin, 4))
        stencil[slots[rows], (3 + 3 * across - up) // 2] = values
        diagonals = np.stack([starts[:-1], starts[1:], origins[:-2] + low - 1, origins[2:] + low], axis=1)
        return cls(-float(centres[0]), stencil, diagonals, slots, diagonal % 2 == 1)


@njit(cache=True)
def clenshaw(
    stencil: Array, diagonals: Array, terms: Array, x: Array, even: Array, odd: Array, stride: int, count: Count
) -> None:
    """y_k = terms[k, 0]·x + stencil·y_{k−1} + terms[k, 1]·y_{k−2}, in the panels `even` and `odd` by turns.

    With a stride of 2, y_k is formed on the diagonals of the parity of k only, and the two panels
    may be one. A front carries several terms over the lattice, each a diagonal behind the one
    before, while those diagonals are in the cache.
    """
    lanes = len(count)
    widest = (diagonals[:, 1] - diagonals[:, 0]).max()
    depth = 2 * max(1, 500 // widest)
    for start in range(0, len(terms), depth):
        carried = min(depth, len(terms) - start)
        for front in range(0, len(diagonals) + carried, stride):
            for behind in range(max(0, front - len(diagonals) + 1), min(carried, front + 1)):
                weight = terms[start + behind, 0]
                keep = terms[start + behind, 1]
                source, target = (even, odd) if behind % 2 else (odd, even)
                d = front - behind
                before = diagonals[d, 2] * lanes
                after = diagonals[d, 3] * lanes
                left = load(source, before, count)
                upper = load(source, after, count)
                for slot in range(diagonals[d, 0], diagonals[d, 1]):
                    at = slot * lanes
                    before = before + lanes
                    after = after + lanes
                    y = axpy(weight, load(x, at, count), times(keep, load(target, at, count)))
                    y = axpy(peek(stencil, 4 * slot), left, axpy(peek(stencil, 4 * slot + 1), upper, y))
                    # This node's lower and right neighbours are the next one's left and upper.
                    left = load(source, before, count)
                    upper = load(source, after, count)
                    y = axpy(peek(stencil, 4 * slot + 2), left, axpy(peek(stencil, 4 * slot + 3), upper, y))
                    store(target, at, y)
