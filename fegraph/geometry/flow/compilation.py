"""Running the inner loops of the geometry as machine code, where H is a formula or a callable of plain arithmetic.

A loop is compiled once, and calls the code of each H. So a new H costs only a few milliseconds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.formula.machine_code import Compiled, call
from fegraph.geometry.flow.hamiltonian import Hamiltonian
from fegraph.geometry.periods import Periods

#: A function of H and of an array (n, width), which treats each row by itself.
type Rowwise = Callable[[Any, Array], Array]

#: Points of many sizes, in all directions.
_SAMPLES = np.geomspace(1e-2, 30, 64)[:, None] * np.cos(np.arange(64)[:, None] - (0, np.pi / 2))


def fastest(function: Rowwise, hamiltonian: Hamiltonian, width: int) -> Callable[[Array], Array]:
    """The function for this H, compiled if that is asked for and can be done."""
    if hamiltonian.is_compiled and (callees := _compiled_formulas(hamiltonian)):
        return partial(_compiled_loop(function, hamiltonian.periods.from_origin, width), callees=callees)
    return partial(function, hamiltonian)


@dataclass(frozen=True)
class SymbolicHamiltonian:
    """It stands for any H with these periods while a loop is compiled."""

    periods: Periods
    is_measured = False

    def gradient(self, points: Array) -> Array:
        return call(0, points, 2)

    def excess(self, points: Array, levels: Array) -> Array:
        return call(1, np.column_stack([points, levels]), 1)[:, 0]

    def velocity(self, points: Array) -> Array:
        return self.gradient(points)[:, ::-1] * (-1.0, 1.0)


@lru_cache(maxsize=32)
def _compiled_loop(function: Rowwise, periods: Periods, width: int) -> Compiled:
    return Compiled(partial(function, SymbolicHamiltonian(periods)), width)


@lru_cache(maxsize=8)
def _compiled_formulas(hamiltonian: Hamiltonian) -> tuple[Compiled, Compiled] | None:
    """Its `gradient` and its `excess`, if they can be compiled and then agree with NumPy."""
    if not hamiltonian.formulas:
        return None
    value, partials = hamiltonian.formulas

    def gradient(rows: Array) -> Array:
        # A constant has to become an array.
        return np.column_stack([part + 0 * rows[:, 0] for part in partials(rows[:, 0], rows[:, 1])])

    def excess(rows: Array) -> Array:
        rows = rows.astype(np.longdouble if hamiltonian.extended else float)
        return np.column_stack([value(rows[:, 0], rows[:, 1]) - rows[:, 2]])

    try:
        compiled = Compiled(gradient, 2), Compiled(excess, 3)
        values = compiled[1](np.column_stack([_SAMPLES, np.zeros(len(_SAMPLES))]))[:, 0]
        expected = hamiltonian.excess(_SAMPLES, 0.0)
    except Exception:
        # A callable may do anything: look values up, branch, or have none so far out.
        return None
    scale = np.median(np.abs(np.nan_to_num(expected)))
    return compiled if np.allclose(values, expected, rtol=1e-9, atol=1e-12 * scale, equal_nan=True) else None
