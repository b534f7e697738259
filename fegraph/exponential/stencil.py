"""exp(τA) by polynomials, for a generator on a lattice."""

from functools import cache

import numpy as np

from fegraph.arrays import Array
from fegraph.exponential import faber, leapfrog
from fegraph.kernels import panels
from fegraph.kernels.lanes import Count, count_of
from fegraph.kernels.lattice import Lattice, clenshaw

_WIDE = 16
_NARROW = 12


@cache
def panel_widths(paths: int) -> tuple[int, ...]:
    """Panels for so many paths, with the fewest idle lanes."""
    options = ((_NARROW,) * count + (_WIDE,) * -((count * _NARROW - paths) // _WIDE) for count in range(4))
    return min(options, key=sum)


def sweeps(lattice: Lattice, frequency: float, tau: float) -> tuple[float, bool]:
    """The sweeps over the lattice in one step, and whether the leapfrog series is the one that takes so few."""
    # Changing the sign on red negates the stencil, so the field of values is symmetric about −centre.
    a = tau * lattice.centre
    b = tau * frequency
    options = [faber.split(2 * a, b), leapfrog.split(a, b)]
    return min((option[0] * option[1].degree, bool(index)) for index, option in enumerate(options) if option)


class StencilPolynomial:
    """A Chebyshev series in A, or where advection dominates a leapfrog series, which takes half the sweeps."""

    def __init__(self, lattice: Lattice, frequency: float, tau: float) -> None:
        a = tau * lattice.centre
        b = tau * frequency
        staggered = leapfrog.split(a, b) if sweeps(lattice, frequency, tau)[1] else None
        if staggered and (terms := staggered[1].terms()):
            self._substeps = staggered[0]
            radius = staggered[1].radius / 2
            self._terms, self._mending = terms
            self._substep = self._leapfrog
        else:
            self._substeps, ellipse = faber.split(2 * a, b)
            radius = ellipse.radius
            coefficients = ellipse.coefficients()[::-1]
            self._terms = np.stack([coefficients, np.full_like(coefficients, -ellipse.lag)], axis=1)
            self._substep = self._chebyshev
        self._stencil = tau / self._substeps / radius * lattice.stencil
        self._diagonals = lattice.diagonals
        rows = np.argsort(lattice.slots)
        self._all, self._red, self._black = (
            (part, lattice.slots[part]) for part in (rows, rows[lattice.red[rows]], rows[~lattice.red[rows]])
        )

    def __call__(self, block: Array) -> Array:
        first = 0
        for lanes in panel_widths(block.shape[1]):
            for _ in range(self._substeps):
                self._substep(block, first, count_of(lanes))
            first += lanes
        return block

    def close(self) -> None:
        pass

    def _chebyshev(self, block: Array, first: int, count: Count) -> None:
        x, even, odd = (panels.zeros(len(self._stencil), len(count)) for _ in range(3))
        panels.read(block, self._all, first, x, count)
        clenshaw(self._stencil, self._diagonals, self._terms, x, even, odd, 1, count)
        panels.write(block, self._all, first, even if len(self._terms) % 2 else odd, count)

    def _leapfrog(self, block: Array, first: int, count: Count) -> None:
        x, y = (panels.zeros(len(self._stencil), len(count)) for _ in range(2))
        panels.read(block, self._all, first, x, count)
        clenshaw(self._stencil, self._diagonals, self._terms, x, y, y, 2, count)
        panels.write(block, self._red, first, y, count)
        x[:] = 0
        clenshaw(self._stencil, self._diagonals, self._mending, y, x, x, 2, count)
        panels.write(block, self._black, first, x, count)
