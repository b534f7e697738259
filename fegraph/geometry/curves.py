"""Level curves by arc length, for meshing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fegraph.arrays import Array, cross, dot, norm
from fegraph.geometry.climb import settle
from fegraph.geometry.hamiltonian import Hamiltonian


@dataclass(frozen=True, eq=False)
class LevelCurve:
    """A stretch of the curve H = `level`, given by a fine polyline (n, 2) along the flow."""

    hamiltonian: Hamiltonian
    level: float
    polyline: Array

    @cached_property
    def arc(self) -> Array:
        """The arc length at each point of the polyline."""
        return np.r_[0, np.cumsum(norm(np.diff(self.polyline, axis=0)))]

    @property
    def length(self) -> float:
        return float(self.arc[-1])

    def at(self, arc: Array) -> Array:
        """The points on the curve at these arc lengths."""
        points = np.stack([np.interp(arc, self.arc, coordinate) for coordinate in self.polyline.T], axis=-1)
        return settle(self.hamiltonian, points, self.level, 3)

    def divide(self, size: float | Array, turn: float, fewest: int) -> Array:
        """Arc lengths, both ends included, of pieces at most `size` long that turn by at most `turn`.

        `size` is one number, or one for each segment of the polyline. Neighbouring pieces differ
        in length by about a half at most.
        """
        chords, widths = np.diff(self.polyline, axis=0), np.diff(self.arc)
        bends = np.abs(np.arctan2(cross(chords[:-1], chords[1:]), dot(chords[:-1], chords[1:])))
        curvature = np.r_[0, 2 * bends / np.maximum(widths[:-1] + widths[1:], 1e-300)]
        wanted = np.minimum(size, turn / np.maximum(curvature, 1e-300))
        ramp = 0.5 * self.arc[:-1]
        rising = np.minimum.accumulate(wanted - ramp) + ramp
        falling = np.minimum.accumulate((wanted + ramp)[::-1])[::-1] - ramp
        measure = np.r_[0, np.cumsum(widths / np.minimum(rising, falling))]
        count = max(fewest, int(np.ceil(measure[-1] - 0.2)))
        return np.interp(np.linspace(0, measure[-1], count + 1), measure, self.arc)
