"""Where a function has detail that a fixed quadrature could miss, such as a drop of dye or a jump.

The domain is covered with square patches of 9 × 9 samples. A patch is *rough* if its fourth
differences could hide a part of the function's mass, and is then cut in four. So is a patch beside
a peak that lies between its samples, which counts however little mass it has. Every length is relative to the
domain, and every other value to the mass.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from fegraph.arrays import Array
from fegraph.geometry.boxes import grid_points
from fegraph.geometry.periods import Periods
from fegraph.geometry.reeb import ReebGraph
from fegraph.problem import peaks
from fegraph.problem.peaks import Sampler

#: The share of the mass that a patch may hide.
TOLERANCE = 2e-6
#: A spike on a background counts if it stands out by this share of the largest value.
FAINTEST = 1e-4
#: The largest patches along a side of the domain. A Gaussian wider than a fifteenth of that side has no detail.
PATCHES = 24
#: Of one size. Their samples then take 26 MB.
MAX_PATCHES = 40_000
#: The samples of the smallest patches are 6e-10 of the domain apart.
MAX_DEPTH = 24

_STEPS = 8
_SAMPLES = grid_points(*[np.linspace(-0.5, 0.5, _STEPS + 1)] * 2)
_QUARTERS = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]) / 4


@dataclass(frozen=True, eq=False)
class Detail:
    """The rough patches of all sizes: `centres` (n, 2), `widths` (n,), and the range of H on each, `levels` (n, 2).

    `mass` is about ∫ |f| dx. If the search ended at its limits, the last patches may hide the share `doubt` of that.
    """

    centres: Array
    widths: Array
    levels: Array
    mass: float
    periods: Periods
    doubt: float = 0.0

    def __len__(self) -> int:
        return len(self.widths)

    def finer_than(self, width: float) -> "Detail":
        fine = self.widths < width
        return replace(self, centres=self.centres[fine], widths=self.widths[fine], levels=self.levels[fine])

    def scale(self, points: Array) -> Array:
        """The length over which the function is smooth at `points` (n, 2): the least √(distance² + width²)."""
        if not len(self):
            return np.full(len(points), np.inf)
        return self._tree.query(np.pad(points, ((0, 0), (0, 1))), eps=0.1)[0]

    @cached_property
    def _tree(self) -> KDTree:
        return self.periods.tree(np.column_stack([self.centres, self.widths]))


def patches(graph: ReebGraph) -> tuple[Array, float]:
    """The centres (rows, columns, 2) and the width of the largest patches."""
    left, right, low, high = graph.frame
    width = float(np.sqrt((right - left) * (high - low))) / PATCHES
    axes = (np.arange(start, stop + width / 2, width) for start, stop in ((left, right), (low, high)))
    return grid_points(*axes), width


def level_ranges(graph: ReebGraph, centres: Array, widths: Array | float) -> Array:
    """The lowest and the highest level (n, 2) on square patches."""
    offsets = np.reshape(widths, (-1, 1, 1)) * _SAMPLES[::4, ::4].reshape(-1, 2)
    levels = np.nan_to_num(graph.hamiltonian(centres[:, None] + offsets), nan=np.inf)
    return np.column_stack([levels.min(axis=1), levels.max(axis=1)])


def sampler(function: Callable[[Array], Array], graph: ReebGraph) -> Sampler:
    """The function on points of any shape. It is called in the domain only, and is NaN outside and where not finite."""

    def sample(points: Array) -> Array:
        flat = points.reshape(-1, 2)
        inside = graph.contains(flat)
        values = np.full(len(flat), np.nan)
        if inside.any():
            values[inside] = function(graph.periods.wrap(flat[inside]))
        return np.where(np.isfinite(values), values, np.nan).reshape(points.shape[:-1])

    return sample


def find_detail(sample: Sampler, graph: ReebGraph, guides: Sequence[Sampler] | None) -> Detail:
    """The detail of a function. Without `guides` to its peaks, the first lattice is twice as fine."""
    coarsest, width = patches(graph)
    depth = 2 if guides is None else 1
    step = width / _STEPS / 2**depth
    axes = (step * np.arange(count * _STEPS * 2**depth + 1) for count in coarsest.shape[:2])
    lattice = coarsest[0, 0] - width / 2 + grid_points(*axes)
    values = sample(lattice)

    sparse = lattice[::4, ::4]
    summits = [peaks.extrema(sample, lattice, values)]
    summits += [peaks.extrema(guide, sparse, guide(sparse)) for guide in guides or ()]
    places = np.vstack([*summits, *(point.point for point in graph.critical_points)])
    half_widths = peaks.half_widths(sample, places, 2 * step)

    is_spike = (half_widths < step) & (
        peaks.prominences(sample, places, 2 * step) > FAINTEST * np.nanmax(np.abs(values), initial=0)
    )
    mass = float(np.nansum(np.abs(values))) * step**2
    found = []
    for level in range(MAX_DEPTH):
        if level <= depth:
            stride = 2 ** (depth - level)
            centres = lattice[::stride, ::stride][_STEPS // 2 :: _STEPS, _STEPS // 2 :: _STEPS].reshape(-1, 2)
            windows = sliding_window_view(values[::stride, ::stride], _SAMPLES.shape[:2])[::_STEPS, ::_STEPS]
            samples = windows.reshape(-1, *_SAMPLES.shape[:2])
        hidden = _roughness(samples) * width**2
        rough = hidden > TOLERANCE * mass
        kept = rough | _near(graph, places[is_spike & (half_widths < width)], centres, width)
        found.append((centres[kept], np.full(kept.sum(), width)))
        if level >= depth:
            cut = kept | _near(graph, places[_STEPS * half_widths < width], centres, width)
            if not 0 < 4 * cut.sum() <= MAX_PATCHES:
                break
            before = _mass(samples[cut], width)
            centres = (centres[cut, None] + width * _QUARTERS).reshape(-1, 2)
            samples = sample(centres[:, None, None] + width / 2 * _SAMPLES)
            mass = max(mass - before, 0) + _mass(samples, width / 2)
        width /= 2
    centres, widths = map(np.concatenate, zip(*found, strict=True))
    doubt = float(hidden[rough].sum() / mass) if rough.any() else 0.0
    return Detail(centres, widths, level_ranges(graph, centres, widths), mass, graph.periods, doubt)


def _near(graph: ReebGraph, places: Array, centres: Array, width: float) -> Array:
    """Which patches lie beside any of the places."""
    return np.asarray(graph.periods.tree(places).query(centres, distance_upper_bound=width)[0] < width)


def _roughness(samples: Array) -> Array:
    """The largest fourth difference in each patch."""
    with np.errstate(over="ignore", invalid="ignore"):
        along = [np.abs(np.diff(samples, 4, axis=axis)).reshape(len(samples), -1) for axis in (1, 2)]
    return np.fmax.reduce(np.hstack(along), axis=1, initial=0)


def _mass(samples: Array, width: float) -> float:
    return float(np.nansum(np.abs(samples[:, 1:, 1:]))) * (width / _STEPS) ** 2
