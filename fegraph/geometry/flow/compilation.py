"""Running the inner loops of the geometry as machine code, where H is a formula."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.formula.machine_code import Compiled, NotCompilable, subroutine
from fegraph.geometry.flow.hamiltonian import Hamiltonian

#: A function of H and of an array (n, width), which treats each row by itself.
type Rowwise = Callable[[Any, Array], Array]


def fastest(function: Rowwise, hamiltonian: Hamiltonian, width: int) -> Callable[[Array], Array]:
    """The function for this H, compiled if that is asked for and can be done."""
    compiled = _compiled(function, hamiltonian, width) if hamiltonian.is_formula and hamiltonian.is_compiled else None
    return compiled or partial(function, hamiltonian)


@lru_cache(maxsize=16)
def _compiled(function: Rowwise, hamiltonian: Hamiltonian, width: int) -> Compiled | None:
    try:
        return Compiled(partial(function, SymbolicHamiltonian(hamiltonian)), width)
    except NotCompilable:
        return None


class SymbolicHamiltonian:
    """It stands for H while a function is compiled."""

    is_measured = False

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._value, first = hamiltonian.formulas
        self._dtype = np.longdouble if hamiltonian.extended else float
        self.periods = hamiltonian.periods
        # A constant derivative has to become an array.
        self.gradient = subroutine(
            lambda at: np.column_stack([part + 0 * at[:, 0] for part in first(at[:, 0], at[:, 1])])
        )

    def excess(self, points: Array, levels: Array) -> Array:
        points = points.astype(self._dtype)
        return (self._value(points[:, 0], points[:, 1]) - levels).astype(float)

    def velocity(self, points: Array) -> Array:
        return self.gradient(points)[:, ::-1] * (-1.0, 1.0)
