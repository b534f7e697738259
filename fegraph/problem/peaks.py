"""Finding peaks of a function that are too narrow for a lattice to show."""

from collections.abc import Callable

import numpy as np
import scipy
import sympy

from fegraph.arrays import Array

#: A function of points (..., 2) that is NaN where it has no value.
type Sampler = Callable[[Array], Array]

#: These bound the work of the search on an oscillating or a very long formula.
MAX_PEAKS = 500
MAX_GUIDES = 100
_COMPASS = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])


def guides_of(expression: sympy.Expr) -> list[sympy.Expr]:
    """Inner parts of a formula that peak where it may: exp(−r²/s²) is narrow, but −r²/s² can be seen from afar."""
    guides = []
    for part in sympy.preorder_traversal(expression):
        if part.is_Function or isinstance(part, sympy.Max | sympy.Min):
            guides += part.args
        elif part.is_Pow and not (part.exp.is_Integer and 0 < part.exp < 10):
            guides.append(part.base)
        elif part.is_Mul:
            # A drop may be a product of two stripes.
            guides.append(sympy.Add(*(factor.args[0] for factor in part.args if factor.is_Function)))
    return [guide for guide in dict.fromkeys(guides) if guide.free_symbols][:MAX_GUIDES]


def extrema(function: Sampler, lattice: Array, values: Array) -> Array:
    """The local maxima and minima (n, 2) of a function with these `values` on a `lattice` (rows, columns, 2)."""
    highest = scipy.ndimage.maximum_filter(np.nan_to_num(values, nan=-np.inf), 3)
    lowest = scipy.ndimage.minimum_filter(np.nan_to_num(values, nan=np.inf), 3)
    # Beside a gap in the values, every slope ends in a seeming extremum.
    near_gap = scipy.ndimage.maximum_filter(np.isnan(values), 3)
    candidates = ((values == highest) | (values == lowest)) & (highest > lowest) & ~near_gap
    clearest = np.argsort(lowest[candidates] / 2 - highest[candidates] / 2, kind="stable")[:MAX_PEAKS]
    points = lattice[candidates][clearest]
    signs = np.where(values == highest, 1.0, -1.0)[candidates][clearest]
    step = lattice[1, 1] - lattice[0, 0]
    # The last step is 1e-8 of the first: nearer than that to a smooth peak, its values are equal to rounding.
    for _ in range(36 if len(points) else 0):
        step *= 0.6
        trials = points[:, None] + step * _COMPASS
        heights = np.nan_to_num(signs[:, None] * function(trials), nan=-np.inf)
        points = trials[np.arange(len(points)), heights.argmax(axis=1)]
    return points


def half_widths(function: Sampler, points: Array, reach: float) -> Array:
    """How near to each point the function has made half of its change within `reach`; infinite if it is flat."""
    radii = reach * 0.5 ** np.arange(26)
    centre = function(points)
    around = function(points[:, None, None] + radii[:, None, None] * _COMPASS[1:5])
    change = np.nan_to_num(np.abs(around - centre[:, None, None])).max(axis=2)
    largest = change.max(axis=1)
    widths = np.where(change >= largest[:, None] / 2, radii, np.inf).min(axis=1)
    return np.where(largest > 1e-9 * np.abs(centre), widths, np.inf)


def prominences(function: Sampler, points: Array, reach: float) -> Array:
    """How far each point stands out on both sides along some axis, at the distance `reach`. A jump does so on one."""
    changes = function(points[:, None] + reach * _COMPASS[1:5]) - function(points)[:, None]
    first, second = np.nan_to_num(changes).reshape(-1, 2, 2).T
    return np.where(np.sign(first) == np.sign(second), np.minimum(np.abs(first), np.abs(second)), 0).max(axis=0)
