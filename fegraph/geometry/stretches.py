"""The outline of a cell whose rim is not smooth, cut at its corners. A stretch is a wall, or a separatrix."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fegraph.arrays import Array, dot, norm
from fegraph.geometry.boxes import side_distances
from fegraph.geometry.climb import settle
from fegraph.geometry.corners import agreed_corners, turns_of
from fegraph.geometry.curves import LevelCurve
from fegraph.geometry.landscape import Landscape
from fegraph.geometry.shore import vanishing_powers


class Wall(LevelCurve):
    """A straight stretch, along which ∇H may vanish."""

    def at(self, arc: Array) -> Array:
        return self.polyline[0] + np.multiply.outer(arc / self.length, self.polyline[-1] - self.polyline[0])

    @cached_property
    def slope_and_bend(self) -> tuple[Array, Array]:
        ones = np.ones(len(self.polyline) - 1)
        return ones, 1e-9 * ones / self.length


@dataclass(frozen=True, eq=False)
class StillLine(LevelCurve):
    """A curve on which ∇H vanishes, to this `power`. It is found from a level curve `near` it."""

    near: LevelCurve
    power: float

    @classmethod
    def beyond(cls, near: LevelCurve, level: float, power: float, keeps_ends: bool) -> "StillLine":
        line = cls(near.hamiltonian, level, near.polyline.copy(), near, power)
        moved = slice(1, -1) if keeps_ends else slice(None)
        line.polyline[moved] = line._across(near.polyline[moved])
        return line

    def at(self, arc: Array) -> Array:
        return self._across(self.near.at(np.interp(arc, self.arc, self.near.arc)))

    @cached_property
    def slope_and_bend(self) -> tuple[Array, Array]:
        return self.near.slope_and_bend

    def _across(self, points: Array) -> Array:
        """Newton's step toward a multiple root."""
        gradient = self.hamiltonian.gradient(points)
        scale = self.power * self.hamiltonian.excess(points, self.level) / np.maximum(dot(gradient, gradient), 1e-300)
        return points - scale[:, None] * gradient


@dataclass(frozen=True, eq=False)
class Stretch:
    """The `curve` from one corner to the next along the flow, or a closed one, and the last orbit `beside` it."""

    curve: LevelCurve
    beside: LevelCurve
    has_corners: bool = True

    @property
    def is_wall(self) -> bool:
        return isinstance(self.curve, Wall)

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


def cut_at_corners(landscape: Landscape, last_orbits: Mapping[int, LevelCurve]) -> dict[int, list[Stretch]]:
    """The stretches around each of some edges, from their last orbits. Neighbours get the very same corners."""
    rolled = {}
    turns = {}
    for edge, orbit in last_orbits.items():
        rolled[edge], turns[edge] = turns_of(landscape, orbit)
    corners = agreed_corners([turn for own in turns.values() for turn in own], landscape.shore.walls)
    stretches = {}
    for edge, own in turns.items():
        orbit = last_orbits[edge]
        if not own:
            stretches[edge] = [Stretch(_rim_curve(landscape, orbit, None), orbit, has_corners=False)]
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


def _rim_curve(landscape: Landscape, beside: LevelCurve, between_corners: Array | None) -> LevelCurve:
    """A wall, a separatrix or a line on which the flow stops, from the last orbit's points between two corners."""
    hamiltonian = landscape.hamiltonian
    middle = beside.at(np.array([beside.length / 2]))
    power = float(np.round(vanishing_powers(hamiltonian, middle, landscape.top)[0]))
    distance = power * abs(beside.level - landscape.top) / float(norm(hamiltonian.gradient(middle))[0])
    if (walls := landscape.shore.walls) and between_corners is not None:
        ends = between_corners[[0, -1]]
        is_near = side_distances(walls, middle[0]) < 3 * distance + 1e-9 * beside.length
        if (is_near & (side_distances(walls, ends) == 0).all(axis=0)).any():
            return Wall(hamiltonian, landscape.top, np.linspace(ends[0], ends[1], 129))
    polyline = beside.polyline.copy() if between_corners is None else between_corners
    if power > 1:
        return StillLine.beyond(replace(beside, polyline=polyline), landscape.top, power, between_corners is not None)
    polyline[1:-1] = settle(hamiltonian, polyline[1:-1], landscape.top)
    return LevelCurve(hamiltonian, landscape.top, polyline)
