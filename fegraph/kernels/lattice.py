"""Generators that are a five-point stencil with a constant centre, as finite differences give.

The nodes are laid out by the diagonals i + j = const of their square lattice. A node's neighbours
are then two in a row on the diagonal before and two on the one after. So a sweep needs no column
indices, and each node finds two of its four neighbours in registers.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy.sparse as sp

from fegraph.arrays import Array
from fegraph.kernels import panels
from fegraph.kernels.compilation import kernel
from fegraph.kernels.lanes import Count, axpy, count_of, load, peek, store, times

#: The lanes of a panel: four or three AVX2 registers. Mixed, they leave at most three lanes idle beyond 20 paths.
_WIDE = 16
_NARROW = 12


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
    def of(cls, matrix: sp.csr_array, places: Array) -> "Lattice | None":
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
        # The steps (across, up) to the left, upper, lower and right neighbour give 0, 1, 2 and 3.
        stencil[slots[rows], (3 + 3 * across - up) // 2] = values
        diagonals = np.stack([starts[:-1], starts[1:], origins[:-2] + low - 1, origins[2:] + low], axis=1)
        return cls(-float(centres[0]), stencil, diagonals, slots, diagonal % 2 == 1)

    def scaled(self, factor: float) -> "Lattice":
        """The lattice of factor·A."""
        return Lattice(factor * self.centre, factor * self.stencil, self.diagonals, self.slots, self.red)

    def clenshaw(self, terms: Array, block: Array) -> Array:
        """Replace `block` by the last of y_k = terms[k, 0]·block + stencil·y_{k−1} + terms[k, 1]·y_{k−2}."""
        everywhere, _, _ = self._placements
        for first, count in _panels(block):
            x, even, odd = (panels.zeros(len(self.stencil), len(count)) for _ in range(3))
            panels.read(block, everywhere, first, x, count)
            _clenshaw(self.stencil, self.diagonals, terms, x, even, odd, 1, count)
            panels.write(block, everywhere, first, even if len(terms) % 2 else odd, count)
        return block

    def leapfrog(self, red_terms: Array, black_terms: Array, block: Array) -> Array:
        """The same recurrence, on black and red by turns. It ends on red, and a second one on its result on black."""
        everywhere, red, black = self._placements
        for first, count in _panels(block):
            x, y = (panels.zeros(len(self.stencil), len(count)) for _ in range(2))
            panels.read(block, everywhere, first, x, count)
            _clenshaw(self.stencil, self.diagonals, red_terms, x, y, y, 2, count)
            panels.write(block, red, first, y, count)
            x[:] = 0
            _clenshaw(self.stencil, self.diagonals, black_terms, y, x, x, 2, count)
            panels.write(block, black, first, x, count)
        return block

    @cached_property
    def _placements(self) -> list[panels.Placement]:
        """Those of all unknowns, of the red and of the black ones."""
        rows = np.argsort(self.slots)
        return [(part, self.slots[part]) for part in (rows, rows[self.red[rows]], rows[~self.red[rows]])]


@cache
def panel_widths(paths: int) -> tuple[int, ...]:
    """Panels for so many paths, with the fewest idle lanes."""
    options = ((_NARROW,) * count + (_WIDE,) * -((count * _NARROW - paths) // _WIDE) for count in range(4))
    return min(options, key=sum)


def _panels(block: Array) -> Iterator[tuple[int, Count]]:
    """The first path and the lanes of each panel."""
    first = 0
    for lanes in panel_widths(block.shape[1]):
        yield first, count_of(lanes)
        first += lanes


@kernel(nogil=True)
def _clenshaw(
    stencil: Array, diagonals: Array, terms: Array, x: Array, even: Array, odd: Array, stride: int, count: Count
) -> None:
    """y_k = terms[k, 0]·x + stencil·y_{k−1} + terms[k, 1]·y_{k−2}, in the panels `even` and `odd` by turns.

    With a stride of 2, y_k is formed on the diagonals of the parity of k only, and the two panels
    may be one. A front carries several terms over the lattice, each a diagonal behind the one
    before, while those diagonals are in the cache.
    """
    lanes = len(count)
    widest = (diagonals[:, 1] - diagonals[:, 0]).max()
    # The front spans some 1000 slots, or 128 kB of each panel.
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
