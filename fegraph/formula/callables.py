"""Calling a user's Python function so that it gives pointwise values, or is refused."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError

#: The most points in one call. A function may hold a row for each, as a sum over many sources does.
CHUNK = 16_384


class Pointwise:
    """A function whose value at each entry depends on that entry of its arguments alone.

    It gets copies, so it may change them. A function that mixes entries, through a norm, a mean or a
    maximum, would give numbers that depend on the mesh, the batch and the ranks. So some entries are
    computed again on their own: in calls 1, 2, 4, 8, …, and whenever the result has to be broadcast.
    Keyword arguments are single numbers, which hold for all entries.
    """

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self._name = name
        self.function = function
        # The blocks of the steps are counted apart from the flat samples before them.
        self._calls: Counter[int] = Counter()

    def __call__(self, *arguments: Array, **fixed: float) -> Array:
        if arguments[0].ndim == 1 and len(arguments[0]) > CHUNK:
            starts = range(0, len(arguments[0]), CHUNK)
            return np.concatenate([self(*(argument[k : k + CHUNK] for argument in arguments), **fixed) for k in starts])
        values = self._values(arguments, fixed)
        shape = arguments[0].shape
        collapsed = values.shape != shape
        if collapsed:
            values = np.broadcast_to(values, shape).copy()
        if values.size > 1:
            self._calls[values.ndim] += 1
            if collapsed or self._calls[values.ndim].bit_count() == 1:
                self._check(arguments, fixed, values)
        return values

    def _values(self, arguments: Sequence[Array], fixed: Mapping[str, float]) -> Array:
        if not arguments[0].size:
            return np.zeros(arguments[0].shape)
        try:
            result = self.function(*(np.array(argument) for argument in arguments), **fixed)
        except (TypeError, ValueError, IndexError):
            if arguments[0].ndim == 1:
                raise
            # It may have been written for flat arrays, as with masks or loops.
            flat = [argument.ravel() for argument in np.broadcast_arrays(*arguments)]
            return np.broadcast_to(self._values(flat, fixed), arguments[0].size).reshape(arguments[0].shape).copy()
        # The result is copied too: the function may fill the same buffer at its next call.
        values = real_values(result).copy()
        if np.ma.is_masked(result):
            values[np.ma.getmaskarray(result)] = np.nan
        return values

    def _check(self, arguments: Sequence[Array], fixed: Mapping[str, float], values: Array) -> None:
        finite = np.where(np.isfinite(values), values, 0)
        extremes = {int(pick(array)) for array in (*arguments, finite) for pick in (np.argmin, np.argmax)}
        for index in sorted(extremes | {values.size // 3}):
            entries = [np.full((1,) * values.ndim, argument.flat[index]) for argument in arguments]
            alone = self._values(entries, fixed).item()
            together = values.flat[index]
            # The margin admits functions that work in single precision.
            if not np.isclose(alone, together, rtol=1e-5, atol=1e-6 * np.abs(finite).max(), equal_nan=True):
                at = ", ".join(f"{entry.item():.6g}" for entry in entries)
                raise FegraphError(
                    f"The function for '{self._name}' does not act point by point: at ({at}) it gives {alone:.6g} "
                    f"alone, and {together:.6g} among other points. It gets whole arrays, and must neither mix their "
                    "entries nor be random. Use np.maximum for np.max, np.hypot(x, y) for np.linalg.norm, and so on."
                )


def real_values(result: Any) -> Array:
    """A function's result as an array of floats."""
    values = np.asarray(result)
    if values.dtype.kind not in "fiub":
        raise TypeError(f"it returned values of type {values.dtype}")
    return values.astype(float, copy=False)
