"""The corners of a boundary, from the turns of the orbits next to it. They are saddles, or degenerate points."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fegraph.arrays import Array, dot, norm
from fegraph.geometry.boundary.stagnation import Stagnation, corner_reach, turns_at
from fegraph.geometry.boxes import onto_sides
from fegraph.geometry.components import components
from fegraph.geometry.critical_points.classification import CriticalPoint
from fegraph.geometry.flow.level_curves import LevelCurve
from fegraph.geometry.periods import Periods

#: An orbit turns a corner where its distance from the boundary exceeds this share of its radius of curvature.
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


def turns_of(stagnation: Stagnation, orbit: LevelCurve, boundary_level: float) -> tuple[Array, list[Turn]]:
    """The orbit's points, beginning between two corners, and its turns."""
    periods = orbit.hamiltonian.periods
    points = orbit.polyline[:-1]
    gap = abs(orbit.level - boundary_level)
    slope, bend = orbit.slope_and_bend
    sharpness = gap * bend / slope**2
    # The boundary is about gap/slope away, and a few times that from its corner the orbit runs straight.
    reaches = np.minimum(25 * gap / slope, orbit.length / 50)
    turning = np.zeros(len(points), dtype=bool)
    for index in np.flatnonzero((sharpness > _SHARP) & stagnation.degenerate):
        along = (orbit.arc[:-1] - orbit.arc[index] + orbit.length / 2) % orbit.length - orbit.length / 2
        turning |= np.abs(along) <= reaches[index]
    for saddle in stagnation.saddles:
        turning |= turns_at(saddle, points, gap, periods)
    if turning.all() or not turning.any():
        return points, []

    shift = -int(np.argmax(~turning & np.roll(turning, 1)))
    points, turning, reaches, sharpness = (
        np.roll(each, shift, axis=0) for each in (points, turning, reaches, sharpness)
    )
    turns = []
    for first, stop in np.r_[np.flatnonzero(np.diff(turning)) + 1, len(points)].reshape(-1, 2):
        sharpest = first + int(np.argmax(sharpness[first:stop]))
        if known := _saddle_at(stagnation, periods, points[sharpest], gap):
            turns.append(Turn(first, sharpest, stop - 1, known.point, 0.1 * corner_reach(known, gap)))
        elif stagnation.degenerate:
            ends = points[[first, stop - 1]]
            gradient = orbit.hamiltonian.gradient(ends)
            arms = ends, gradient / norm(gradient)[:, None]
            turns.append(Turn(first, sharpest, stop - 1, points[sharpest], reaches[sharpest] / 2, arms))
    return points, turns


def agreed_corners(stagnation: Stagnation, periods: Periods, turns: list[Turn]) -> dict[Turn, Array]:
    """One place for the turns at each corner: on a wall, if they are at one."""
    pairs = combinations(turns, 2)
    near = (
        (one, other) for one, other in pairs if periods.distance(one.corner, other.corner) <= one.doubt + other.doubt
    )
    corners: dict[Turn, Array] = {}
    for group in components(turns, near):
        corner = _meeting_point(group, periods)
        if walls := stagnation.walls:
            corner = onto_sides(walls, corner, max(turn.doubt for turn in group))
        corners |= dict.fromkeys(group, corner)
    return corners


def _saddle_at(stagnation: Stagnation, periods: Periods, point: Array, gap: float) -> CriticalPoint | None:
    near = [saddle for saddle in stagnation.saddles if turns_at(saddle, point, gap, periods)]
    return min(near, key=lambda saddle: float(periods.distance(point, saddle.point)), default=None)


def _meeting_point(turns: list[Turn], periods: Periods) -> Array:
    """The saddle, or else the point that is nearest to the tangents on which the orbits come and go."""
    for turn in turns:
        if turn.arms is None:
            return turn.corner
    ends, normals = np.concatenate([turn.arms for turn in turns if turn.arms], axis=1)
    middle = periods.together(np.array([turn.corner for turn in turns])).mean(axis=0)
    return middle + np.linalg.lstsq(normals, dot(normals, periods.nearest(ends - middle)), rcond=0.1)[0]
