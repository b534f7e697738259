"""The corners of a rim, from the turns of the orbits next to it. They are saddles, or points of no such simple kind."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from fegraph.arrays import Array, dot, norm
from fegraph.geometry.boxes import Box, onto_sides
from fegraph.geometry.critical import CriticalPoint
from fegraph.geometry.curves import LevelCurve
from fegraph.geometry.landscape import Landscape
from fegraph.geometry.shore import corner_reach

#: An orbit turns a corner where its distance from the rim exceeds this share of its radius of curvature.
_SHARP = 0.02


@dataclass(frozen=True, eq=False)
class Turn:
    """The points `first` to `last` of an outline turn around a `corner`, which is known to within `doubt`."""

    first: int
    sharpest: int
    last: int
    corner: Array
    doubt: float
    #: Unless it is a saddle: the points (2, 2) at which the turn begins and ends, and the orbit's normals there.
    arms: tuple[Array, Array] | None = None


def turns_of(landscape: Landscape, orbit: LevelCurve) -> tuple[Array, list[Turn]]:
    """The orbit's points, beginning between two corners, and its turns."""
    points = orbit.polyline[:-1]
    gap = abs(orbit.level - landscape.top)
    slope, bend = orbit.slope_and_bend
    sharpness = gap * bend / slope**2
    # The rim is about gap/slope away, and a few times that from its corner the orbit runs straight.
    reaches = np.minimum(25 * gap / slope, orbit.length / 50)
    turning = np.zeros(len(points), dtype=bool)
    for index in np.flatnonzero((sharpness > _SHARP) & landscape.shore.stagnant):
        turning |= (
            np.abs((orbit.arc[:-1] - orbit.arc[index] + orbit.length / 2) % orbit.length - orbit.length / 2)
            <= reaches[index]
        )
    for saddle in landscape.shore.saddles:
        turning |= norm(points - saddle.point) < corner_reach(saddle, gap)
    if turning.all() or not turning.any():
        return points, []

    shift = -int(np.argmax(~turning & np.roll(turning, 1)))
    points, turning, reaches, sharpness = (
        np.roll(each, shift, axis=0) for each in (points, turning, reaches, sharpness)
    )
    turns = []
    for first, stop in np.r_[np.flatnonzero(np.diff(turning)) + 1, len(points)].reshape(-1, 2):
        sharpest = first + int(np.argmax(sharpness[first:stop]))
        if known := _saddle_at(landscape.shore.saddles, points[sharpest], gap):
            turns.append(Turn(first, sharpest, stop - 1, known.point, 0.1 * corner_reach(known, gap)))
        elif landscape.shore.stagnant:
            ends = points[[first, stop - 1]]
            gradient = orbit.hamiltonian.gradient(ends)
            arms = ends, gradient / norm(gradient)[:, None]
            turns.append(Turn(first, sharpest, stop - 1, points[sharpest], reaches[sharpest] / 2, arms))
    return points, turns


def agreed_corners(turns: list[Turn], walls: Box | None) -> dict[Turn, Array]:
    """One place for the turns at each corner: on a wall, if they are at one."""
    groups = DisjointSet(turns)
    for index, turn in enumerate(turns):
        for other in turns[:index]:
            if norm(turn.corner - other.corner) <= turn.doubt + other.doubt:
                groups.merge(turn, other)
    corners: dict[Turn, Array] = {}
    for members in groups.subsets():
        group = [turn for turn in turns if turn in members]
        corner = _meeting_point(group)
        if walls:
            corner = onto_sides(walls, corner, max(turn.doubt for turn in group))
        corners |= dict.fromkeys(group, corner)
    return corners


def _saddle_at(saddles: Sequence[CriticalPoint], point: Array, gap: float) -> CriticalPoint | None:
    near = [saddle for saddle in saddles if norm(point - saddle.point) < corner_reach(saddle, gap)]
    return min(near, key=lambda saddle: float(norm(point - saddle.point)), default=None)


def _meeting_point(turns: list[Turn]) -> Array:
    """The saddle, or else the point that is nearest to the tangents on which the orbits come and go."""
    for turn in turns:
        if turn.arms is None:
            return turn.corner
    ends, normals = np.concatenate([turn.arms for turn in turns if turn.arms], axis=1)
    middle = np.mean([turn.corner for turn in turns], axis=0)
    return middle + np.linalg.lstsq(normals, dot(normals, ends - middle), rcond=0.1)[0]
