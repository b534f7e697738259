"""The outline of a cell whose rim is not smooth, cut at its corners. A stretch is a wall, or a separatrix."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from fegraph.arrays import Array, dot, norm
from fegraph.geometry.boxes import Box, side_distances
from fegraph.geometry.climb import settle
from fegraph.geometry.critical import CriticalPoint
from fegraph.geometry.curves import LevelCurve
from fegraph.geometry.landscape import Landscape
from fegraph.geometry.shore import corner_reach

#: An orbit turns a corner where its distance from the rim exceeds this share of its radius of curvature.
_SHARP = 0.02


class Wall(LevelCurve):
    """A straight stretch, along which ∇H may vanish."""

    def at(self, arc: Array) -> Array:
        return self.polyline[0] + np.multiply.outer(arc / self.length, self.polyline[-1] - self.polyline[0])

    @cached_property
    def slope_and_bend(self) -> tuple[Array, Array]:
        ones = np.ones(len(self.polyline) - 1)
        return ones, 1e-9 * ones / self.length


@dataclass(frozen=True, eq=False)
class Stretch:
    """The `curve` from one corner to the next along the flow, or a closed one, and the last orbit `beside` it."""

    curve: LevelCurve
    beside: LevelCurve

    @property
    def is_wall(self) -> bool:
        return isinstance(self.curve, Wall)

    @property
    def has_corners(self) -> bool:
        return self.curve is not self.beside

    @property
    def ends(self) -> tuple[tuple[float, float], tuple[float, float]]:
        (x0, y0), (x1, y1) = self.curve.polyline[[0, -1]].tolist()
        return (x0, y0), (x1, y1)

    @cached_property
    def middle(self) -> Array:
        return self.curve.at(np.array([self.curve.length / 2]))[0]

    def faces(self, other: "Stretch") -> bool:
        """Are they the two sides of one separatrix?"""
        same_ends = other is not self and set(self.ends) == set(other.ends)
        return same_ends and bool(norm(self.middle - other.middle) < 0.01 * self.curve.length)


@dataclass(frozen=True, eq=False)
class _Turn:
    """The points `first` to `last` of an outline turn around a `corner`, which is known to within `doubt`."""

    first: int
    sharpest: int
    last: int
    corner: Array
    doubt: float


def cut_at_corners(landscape: Landscape, last_orbits: Mapping[int, LevelCurve]) -> dict[int, list[Stretch]]:
    """The stretches around each of some edges, from their last orbits. Neighbours get the very same corners."""
    rolled = {}
    turns = {}
    for edge, orbit in last_orbits.items():
        rolled[edge], turns[edge] = _turns(landscape, orbit)
    corners = _agreed([turn for own in turns.values() for turn in own], landscape.shore.walls)
    stretches = {}
    for edge, own in turns.items():
        orbit = last_orbits[edge]
        if not own:
            stretches[edge] = [Stretch(orbit, orbit)]
            continue
        laps = np.vstack([rolled[edge]] * 2)
        stretches[edge] = []
        for start, end in zip(own, own[1:] + own[:1], strict=True):
            lap = len(rolled[edge]) * (end is own[0])
            beside = replace(orbit, polyline=laps[start.sharpest : end.sharpest + lap + 1])
            between = laps[start.last + 1 : end.first + lap]
            curve = _rim_curve(landscape, beside, np.vstack([corners[start], between, corners[end]]))
            stretches[edge].append(Stretch(curve, beside))
    return stretches


def _turns(landscape: Landscape, orbit: LevelCurve) -> tuple[Array, list[_Turn]]:
    """The orbit's points, beginning between two corners, and its turns."""
    points = orbit.polyline[:-1]
    gap = abs(orbit.level - landscape.top)
    slope, bend = orbit.slope_and_bend
    sharpness = gap * bend / slope**2
    turning = (sharpness > _SHARP) & landscape.shore.stagnant
    for saddle in landscape.shore.saddles:
        turning |= norm(points - saddle.point) < corner_reach(saddle, gap)
    if turning.all() or not turning.any():
        return points, []
    shift = -int(np.argmax(~turning & np.roll(turning, 1)))
    points, turning, slope, sharpness = (np.roll(each, shift, axis=0) for each in (points, turning, slope, sharpness))
    changes = np.r_[np.flatnonzero(np.diff(turning)) + 1, len(points)].reshape(-1, 2)
    turns = []
    for first, stop in changes:
        sharpest = first + int(np.argmax(sharpness[first:stop]))
        if known := _saddle_at(landscape.shore.saddles, points[sharpest], gap):
            turns.append(_Turn(first, sharpest, stop - 1, known.point, 0.1 * corner_reach(known, gap)))
        elif landscape.shore.stagnant:
            doubt = float(norm(points[first:stop] - points[sharpest]).max() + 5 * gap / slope[sharpest])
            turns.append(_Turn(first, sharpest, stop - 1, points[sharpest], doubt))
    return points, turns


def _saddle_at(saddles: Sequence[CriticalPoint], point: Array, gap: float) -> CriticalPoint | None:
    near = [saddle for saddle in saddles if norm(point - saddle.point) < corner_reach(saddle, gap)]
    return min(near, key=lambda saddle: float(norm(point - saddle.point)), default=None)


def _agreed(turns: list[_Turn], walls: Box | None) -> dict[_Turn, Array]:
    """One place for the turns at each corner: on a wall, if they are at one."""
    groups = DisjointSet(turns)
    for index, turn in enumerate(turns):
        for other in turns[:index]:
            if norm(turn.corner - other.corner) <= turn.doubt + other.doubt:
                groups.merge(turn, other)
    corners: dict[_Turn, Array] = {}
    for group in groups.subsets():
        places = np.unique([turn.corner for turn in group], axis=0)
        corner = places.mean(axis=0)
        if walls:
            for side in np.flatnonzero(side_distances(walls, corner) <= max(turn.doubt for turn in group)):
                corner[side // 2] = walls[side]
        corners |= dict.fromkeys(group, corner)
    return corners


def _rim_curve(landscape: Landscape, beside: LevelCurve, polyline: Array) -> LevelCurve:
    """A wall or a separatrix. A line on which ∇H vanishes cannot be settled on, and the last orbit stands for it."""
    hamiltonian = landscape.hamiltonian
    middle = beside.at(np.array([beside.length / 2]))
    gradient = hamiltonian.gradient(middle)
    distance = float(abs(beside.level - landscape.top) / norm(gradient)[0])
    if walls := landscape.shore.walls:
        distances = side_distances(walls, np.vstack([polyline[[0, -1]], middle]))
        if ((distances[:2] == 0).all(axis=0) & (distances[2] < 12 * distance + 1e-9 * beside.length)).any():
            return Wall(hamiltonian, landscape.top, np.linspace(polyline[0], polyline[-1], 129))
    landed = hamiltonian.gradient(settle(hamiltonian, middle, landscape.top, 3))
    is_regular = dot(landed, gradient)[0] > dot(gradient, gradient)[0] / 2
    if not is_regular:
        return LevelCurve(hamiltonian, beside.level, polyline)
    polyline[1:-1] = settle(hamiltonian, polyline[1:-1], landscape.top)
    return LevelCurve(hamiltonian, landscape.top, polyline)
