"""Level curves by arc length, for meshing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fegraph.arrays import Array, norm
from fegraph.geometry.flow.gradient_lines import settle
from fegraph.geometry.flow.hamiltonian import Hamiltonian

_TRIALS = np.linspace(-1, 1, 9)[:, None]


@dataclass(frozen=True, eq=False)
class LevelCurve:
    """A stretch of the curve H = `level`, given by a fine polyline (n, 2) along the flow."""

    hamiltonian: Hamiltonian
    level: float
    polyline: Array

    @cached_property
    def arc(self) -> Array:
        """The arc length at each point of the polyline."""
        return np.concatenate([[0], np.cumsum(norm(self.polyline[1:] - self.polyline[:-1]))])

    @property
    def length(self) -> float:
        return float(self.arc[-1])

    def at(self, arc: Array) -> Array:
        """The points on the curve at these arc lengths."""
        on_polyline = np.stack([np.interp(arc, self.arc, coordinate) for coordinate in self.polyline.T], axis=-1)
        return settle(self.hamiltonian, on_polyline, self.level, 3)

    def arc_of(self, points: Array) -> Array:
        """The arc lengths of points on a closed curve."""
        return LevelCurves([self]).arc_of(np.zeros(len(points), dtype=int), points)

    @cached_property
    def slope_and_bend(self) -> tuple[Array, Array]:
        """|∇H| and |t·Hess(H) t| on each segment of the polyline. Their ratio is the radius of curvature."""
        middles = (self.polyline[:-1] + self.polyline[1:]) / 2
        velocity = self.hamiltonian.velocity(middles)
        bend = self.hamiltonian.curvature_along(middles, velocity)
        return norm(velocity), np.abs(bend) + 1e-9 * norm(velocity) / self.length

    def divide(self, wanted: Array, fewest: int) -> Array:
        """Arc lengths, both ends included, of pieces about as long as `wanted` on each segment of the polyline.

        Neighbouring pieces differ in length by about a half at most.
        """
        widths = np.diff(self.arc)
        ramp = 0.5 * self.arc[:-1]
        rising = np.minimum.accumulate(wanted - ramp) + ramp
        falling = np.minimum.accumulate((wanted + ramp)[::-1])[::-1] - ramp
        measure = np.r_[0, np.cumsum(widths / np.minimum(rising, falling))]
        count = max(fewest, int(np.ceil(measure[-1] - 0.2)))
        return np.interp(np.linspace(0, measure[-1], count + 1), measure, self.arc)


class LevelCurves:
    """Several curves of one H, which are searched at once. `owners` (n,) says on which of them each point lies."""

    def __init__(self, curves: Sequence[LevelCurve]) -> None:
        self._hamiltonian = curves[0].hamiltonian
        self._curves = curves
        self._levels = np.array([curve.level for curve in curves])
        self._lengths = np.array([curve.length for curve in curves])
        # They lie end to end along one parameter, with gaps between them.
        self._starts = 2 * (np.cumsum(self._lengths) - self._lengths)
        self._parameter = np.concatenate([start + curve.arc for start, curve in zip(self._starts, curves, strict=True)])
        self._polyline = np.vstack([curve.polyline for curve in curves]).view(complex)[:, 0]

    def at(self, owners: Array, arc: Array) -> Array:
        """The points at these arc lengths."""
        points = np.interp(self._starts[owners] + arc, self._parameter, self._polyline)
        levels = self._levels[owners]
        # Only the last step needs extended precision.
        near = settle(
            replace(self._hamiltonian, extended=False), np.column_stack([points.real, points.imag]), levels, 2
        )
        return settle(self._hamiltonian, near, levels, 1)

    def arc_of(self, owners: Array, points: Array) -> Array:
        """The arc lengths of points on closed curves."""
        guess = np.empty(len(points))
        for index in np.unique(owners):
            curve, own = self._curves[index], owners == index
            guess[own] = curve.arc[self._hamiltonian.periods.tree(curve.polyline).query(points[own])[1]]
        return self.nearest(owners, points, guess, np.eye(2)[None])

    def nearest(self, owners: Array, points: Array, guess: Array, metrics: Array) -> Array:
        """Arc lengths around `guess` at which closed curves come nearest to `points`, in `metrics` (n, 2, 2)."""
        starts, lengths = self._starts[owners], self._lengths[owners]
        targets = points @ (1, 1j)
        xx, xy, yx, yy = metrics.reshape(-1, 4).T.copy()

        def misses(arc: Array) -> list[Array]:
            found = np.interp(starts + (arc - lengths * np.floor(arc / lengths)), self._parameter, self._polyline)
            found -= targets
            parts = zip((found.real, found.imag), self._hamiltonian.periods.lengths, strict=True)
            return [part - period * np.rint(part / period) if period else part for part, period in parts]

        arc = guess
        reach = 2 * np.hypot(*misses(guess))
        for _ in range(5):
            trials = arc + reach * _TRIALS
            x, y = misses(trials)
            arc = trials[(x * (xx * x + (xy + yx) * y) + yy * y * y).argmin(axis=0), np.arange(len(points))]
            reach = reach / 4
        return arc % lengths
