"""The periods of a cylinder or a torus.

All geometry is done in the plane that covers it, where a point has many *images*. Curves are never cut: one that
winds ends on an image of its start. Only differences and searches need to know of the periods.
"""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import product

import numpy as np
import scipy

from fegraph.arrays import Array, norm
from fegraph.geometry.boxes import Box

#: A point that is short of a periodic side by this share of the period lies on it, but for rounding.
_ON_SIDE = 1e-12


@dataclass(frozen=True)
class Periods:
    """The `lengths` in x and y, with 0 where nothing repeats, and the `start` of the user's box.

    Without any length it is false, and its methods change nothing. All points have the shape (..., 2).
    """

    lengths: tuple[float, float] = (0.0, 0.0)
    start: tuple[float, float] = (0.0, 0.0)

    def __bool__(self) -> bool:
        return any(self.lengths)

    @property
    def axes(self) -> list[int]:
        """Those that repeat."""
        return [axis for axis in (0, 1) if self.lengths[axis]]

    @property
    def is_torus(self) -> bool:
        return all(self.lengths)

    @property
    def shortest(self) -> float:
        return min((length for length in self.lengths if length), default=np.inf)

    @property
    def from_origin(self) -> "Periods":
        """The same with a box that starts at 0. What is laid out in that does not depend on the user's box."""
        return replace(self, start=(0.0, 0.0))

    def steps(self, spacing: float) -> Array:
        """Those of a grid, in x and y: near the spacing, and at least four of them make a period."""
        return np.array([length / max(round(length / spacing), 4) if length else spacing for length in self.lengths])

    def count(self, offsets: Array) -> Array:
        """Offsets in periods. They are 0 along an axis that has none."""
        return offsets / np.array([length or np.inf for length in self.lengths])

    def nearest(self, offsets: Array) -> Array:
        """The shortest images of differences between points."""
        return offsets - np.rint(self.count(offsets)) * self.lengths if self else offsets

    def distance(self, first: Array, second: Array) -> Array:
        return norm(self.nearest(first - second))

    def laps(self, points: Array) -> Array:
        """By how many whole periods points lie beyond the box."""
        return np.floor(self.count(points - self.start) + _ON_SIDE)

    def wrap(self, points: Array) -> Array:
        """Their images in the box."""
        return points - self.laps(points) * self.lengths if self else points

    def unwrap(self, polyline: Array) -> Array:
        """The images of its points (n, 2) that make a curve without jumps."""
        if not self:
            return polyline
        jumps = np.rint(self.count(np.diff(polyline, axis=0, prepend=polyline[:1])))
        return polyline - np.cumsum(jumps, axis=0) * self.lengths

    def together(self, groups: Array) -> Array:
        """The images of points (..., k, 2) that lie nearest to the first of their group."""
        return groups - np.rint(self.count(groups - groups[..., :1, :])) * self.lengths if self else groups

    def shifts(self, most: int = 1) -> Array:
        """The vectors (n, 2) of up to so many periods each way, the zero first."""
        laps = product(*(range(-most, most + 1) if length else [0] for length in self.lengths))
        return np.array(sorted(laps, key=lambda lap: lap != (0, 0))) * self.lengths

    def tree(self, points: Array) -> "scipy.spatial.KDTree":
        """A search tree that knows the images. The points (n, k) may have further coordinates."""
        if not self:
            return scipy.spatial.KDTree(points)
        sizes = np.pad(self.lengths, (0, points.shape[1] - 2))
        wrapped = points.copy()
        for axis in self.axes:
            # A tiny negative number leaves the period itself as its first remainder.
            wrapped[:, axis] = points[:, axis] % sizes[axis] % sizes[axis]
        return scipy.spatial.KDTree(wrapped, boxsize=sizes)

    def fitted(self, box: Box) -> Box:
        """The box with one period between its periodic sides."""
        return self._with_sides(box, self.start, np.add(self.start, self.lengths))

    def unbounded(self, box: Box) -> Box:
        """The box with its periodic sides infinitely far away."""
        return self._with_sides(box, (-np.inf, -np.inf), (np.inf, np.inf))

    def _with_sides(self, box: Box, lows: tuple[float, float], highs: tuple[float, float] | Array) -> Box:
        sides = list(box)
        for axis in self.axes:
            sides[2 * axis : 2 * axis + 2] = float(lows[axis]), float(highs[axis])
        return sides[0], sides[1], sides[2], sides[3]

    def cut_open(self, nodes: Array, cells: Array) -> tuple[Array, Array, Array]:
        """A mesh of the plane for one whose cells join the nearest images of their nodes.

        The middle of each cell lies in the box. Returns the new nodes and cells, and the source of each new node.
        """
        if not self:
            return nodes, cells, np.arange(len(nodes))
        corners = self.together(nodes[cells])
        laps = np.rint(self.count(corners - nodes[cells])) - self.laps(corners.mean(axis=1, keepdims=True))
        images = np.column_stack([cells.ravel(), laps.reshape(-1, 2).astype(int)])
        shifted = images - images.min(axis=0, initial=0)
        keys = np.ravel_multi_index(tuple(shifted.T), shifted.max(axis=0, initial=0) + 1)
        _, first, numbers = np.unique(keys, return_index=True, return_inverse=True)
        images = images[first]
        return nodes[images[:, 0]] + images[:, 1:] * self.lengths, numbers.reshape(cells.shape), images[:, 0]

    def covering(self, corners: Array) -> tuple[Array, Array]:
        """Cells (n, k, 2), and after them those of their images that reach into the box. Also the cell of each."""
        owners = [np.arange(len(corners))]
        images = [corners]
        # A curved cell may bulge beyond its nodes.
        lowest, highest = (reduce(extreme, np.moveaxis(corners, 1, 0)) for extreme in (np.minimum, np.maximum))
        slack = (highest - lowest) / 4
        low, high = self.count(lowest - slack - self.start), self.count(highest + slack - self.start)
        for shift in self.shifts()[1:]:
            reaches = (low <= 1 - self.count(shift)) & (high >= -self.count(shift))
            owners.append(np.flatnonzero(reaches[:, 0] & reaches[:, 1]))
            images.append(corners[owners[-1]] + shift)
        return np.concatenate(images), np.concatenate(owners)

    def folded(self, polyline: Array) -> Array:
        """A curve in the box, for drawing: it is parted by NaN, and its pieces go on for a step beyond the sides."""
        laps = self.laps(polyline)
        cuts = np.flatnonzero(np.diff(laps, axis=0).any(axis=1)) + 1
        pieces = [
            polyline[max(first - 1, 0) : stop + 1] - laps[first] * self.lengths
            for first, stop in zip(np.r_[0, cuts], np.r_[cuts, len(polyline)], strict=True)
        ]
        return np.vstack([part for piece in pieces for part in (piece, np.full((1, 2), np.nan))])

    def crossings(self, curve: Array, points: Array) -> Array:
        """For each of `points` (n, 2), a number that changes by one across a closed curve and across its images.

        For a curve that does not wind, it is how often the curve goes around the point.
        """
        is_periodic = np.array(self.lengths) > 0
        offsets = curve - points[:, None]
        strips = np.where(is_periodic, np.floor(self.count(offsets)), offsets >= 0)
        columns = strips[..., 0]
        # Where the curve passes above or below a point or its images:
        owners, steps = np.nonzero(np.diff(columns))
        before = offsets[owners, steps]
        after = offsets[owners, steps + 1]
        line = np.maximum(columns[owners, steps], columns[owners, steps + 1]) * self.lengths[0]
        passes = before + ((line - before[:, 0]) / (after - before)[:, 0])[:, None] * (after - before)
        rows = np.where(is_periodic, np.floor(self.count(passes)), passes >= 0)[:, 1]
        total = np.bincount(owners, np.diff(columns)[owners, steps] * rows, len(points))
        return np.rint(np.rint(self.count(curve[-1] - curve[0]))[1] * columns[:, 0] - total).astype(int)
