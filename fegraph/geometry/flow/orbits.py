"""Closed orbits of the flow ∇⊥H, traced many at a time.

The integrator is the Dormand-Prince pair of order eight with one step size per orbit. Every step
ends with a projection onto the level: near a saddle the period depends on the last digits of H.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fegraph.arrays import Array, cross, dot, norm
from fegraph.errors import FegraphError, place
from fegraph.geometry.boxes import Box
from fegraph.geometry.flow.compilation import fastest
from fegraph.geometry.flow.gradient_lines import settle
from fegraph.geometry.flow.hamiltonian import Hamiltonian
from fegraph.geometry.flow.level_curves import LevelCurve
from fegraph.geometry.flow.runge_kutta import flow, take_step

#: The error of a step, as a share of its length. The pendulum's period is then right to 1e-11, up to 1e-6 from its
#: separatrix.
TOLERANCE = 2e-11
#: The spline of measured data has a kink in some derivative at every cell, and is no truer than this anyway.
MEASURED_TOLERANCE = 1e-9
#: The orbits next to the separatrices of the named flows take about 400 steps.
MAX_STEPS = 6000
#: In radians for one step. An orbit is closed by counting its turn, so that has to stay well below π.
MAX_TURN = 0.4
#: The longest step, as a share of the shortest period. Laps are counted by rounding, so it has to be well below ½.
MAX_LENGTH = 0.1
#: The share of an orbit's width by which its rightmost step may miss its rightmost point, with a margin.
TIED = 0.02


class OpenOrbit(FegraphError):
    """A level curve left the box, or could not be followed until it closed."""

    def __init__(self, point: Array, level: float, escaped: bool) -> None:
        super().__init__(point, level, escaped)
        self.point = point
        self.level = level
        self.escaped = escaped

    def __str__(self) -> str:
        return f"The level curve H = {self.level:.7g} could not be followed past {place(self.point)}. Smooth H there."


@dataclass(frozen=True)
class Orbits:
    """n closed orbits: α = ∮|∇H| dl, the period β = ∮dl/|∇H|, their lengths and enclosed areas.

    `sense` is +1 where H grows outward and −1 around a hill. `times[i]` and `nodes[i]` are the
    integrator's steps along orbit i, from time 0 to its period.

    An orbit that winds around a periodic domain ends on an image of its start, so many periods away as `winding` (n, 2)
    says. Its sense is +1, and its area is that on its lower side, counted from some parallel curve.
    """

    hamiltonian: Hamiltonian
    level: Array
    alpha: Array
    beta: Array
    length: Array
    area: Array
    sense: Array
    times: list[Array]
    nodes: list[Array]
    winding: Array

    @property
    def period(self) -> Array:
        """It differs from β only where that refers to another coordinate than H."""
        return np.array([times[-1] for times in self.times])

    def at(self, times: Array) -> Array:
        """The points (n, m, 2) that the flow reaches after `times` (n, m)."""
        times = times % self.period[:, None]
        starts = np.empty((*times.shape, 2))
        rest = np.empty(times.shape)
        for index, (known, nodes) in enumerate(zip(self.times, self.nodes, strict=True)):
            before = np.searchsorted(known, times[index], side="right") - 1
            starts[index] = nodes[before]
            rest[index] = times[index] - known[before]
        return flow(self.hamiltonian, starts.reshape(-1, 2), rest.ravel()).reshape(starts.shape)

    def points(self, count: int) -> Array:
        """Midpoint rule in time, (n, count, 2), counted from each orbit's rightmost point.

        The mean of a function over these points is its projection onto the graph. They lie in the box, if that is
        periodic, and right is then as seen along an orbit that winds.
        """
        periods = self.hamiltonian.periods
        course = self._course
        rows = zip(self.times, self.nodes, course, strict=True)
        origin = np.array([times[np.argmax(cross(nodes, along))] for times, nodes, along in rows]).reshape(-1, 1)
        period = self.period[:, None]
        limit = period / 50
        for _ in range(4):
            point = self.at(origin)
            velocity = self.hamiltonian.velocity(point)
            braking = dot(dot(self.hamiltonian.hessian(point), velocity[..., None, :]), course[:, None])
            origin += np.clip(cross(velocity, course[:, None]) / np.where(braking > 0, braking, np.inf), -limit, limit)
        return periods.wrap(self.at(origin + period * (np.arange(count) + 0.5) / count))

    @property
    def has_tied_origin(self) -> bool:
        """Has any orbit two bulges that reach equally far to the right? Rounding then decides where `points` begin."""
        for nodes, along in zip(self.nodes, self._course, strict=True):
            reach = cross(nodes, along)
            is_near = reach[:-1] >= reach.max() - TIED * np.ptp(reach)
            if np.count_nonzero(is_near[1:] & ~is_near[:-1]) + (is_near[0] > is_near[-1]) > 1:
                return True
        return False

    @property
    def _course(self) -> Array:
        """The direction (n, 2) whose right is meant."""
        winds = self.winding.any(axis=1, keepdims=True)
        return np.where(winds, self.winding * self.hamiltonian.periods.lengths, (0, 1))

    def outline(self, index: int, pieces: int = 4) -> Array:
        """One orbit as a closed polyline, with `pieces` segments for each integrator step."""
        times = self.times[index]
        nodes = self.nodes[index]
        velocity = self.hamiltonian.velocity(nodes)
        step = np.diff(times)[:, None, None]
        s = (np.arange(pieces) / pieces)[None, :, None]
        chord = np.diff(nodes, axis=0)[:, None]
        bulge = (1 - s) * (step * velocity[:-1, None] - chord) - s * (step * velocity[1:, None] - chord)
        return np.vstack([(nodes[:-1, None] + s * chord + s * (1 - s) * bulge).reshape(-1, 2), nodes[-1:]])

    def curve(self, index: int) -> LevelCurve:
        """One orbit by arc length."""
        return LevelCurve(self.hamiltonian, self.level[index], self.outline(index, 8))


def tolerance_for(hamiltonian: Hamiltonian) -> float:
    return MEASURED_TOLERANCE if hamiltonian.is_measured else TOLERANCE


def trace(
    hamiltonian: Hamiltonian, seeds: Array, levels: Array, box: Box, size: float, most_steps: int = MAX_STEPS
) -> Orbits:
    """Follow the flow from `seeds` (n, 2), which lie on `levels`, until each orbit closes.

    `size` is the size of the features of H, which sets the rounding floor of the error control.
    """
    count = len(seeds)
    # An orbit of data may pass thousands of cells.
    most_steps *= 10 if hamiltonian.is_measured else 1
    periods = hamiltonian.periods
    box = periods.unbounded(box)
    heading = hamiltonian.velocity(seeds)
    curvature = np.linalg.norm(np.nan_to_num(hamiltonian.hessian(seeds)), axis=(1, 2))
    first_step = 0.05 / np.maximum(curvature, norm(heading) / size)
    floor = 4e-16 * norm(seeds) + hamiltonian.precision * size
    zeros = np.zeros(count)
    fixed = seeds, levels, heading, floor, np.tile(box, (count, 1))
    start = _Front(seeds, np.zeros((count, 4)), zeros, zeros, zeros, first_step, seeds, *fixed)
    ends, (owner, times, nodes) = _follow(hamiltonian, start, most_steps)
    homes, turned = ends.homes, ends.turned
    winding = np.rint(periods.count(homes - seeds)).astype(int)
    winds = winding.any(axis=1)
    closed = np.abs(np.abs(turned) - 2 * np.pi * ~winds) < 1
    totals = ends.totals + _last_step(hamiltonian, ends, closed)
    owner, times, nodes = np.r_[owner, np.arange(count)], np.r_[times, totals[:, 0]], np.vstack([nodes, homes])
    order = np.argsort(owner, kind="stable")
    spans = list(pairwise([0, *np.cumsum(np.bincount(owner)).tolist()]))
    beta, alpha, length, area = totals.T
    area = np.where(winds, area + cross(seeds, homes - seeds), np.abs(area))
    sense = np.where(winds, 1, np.sign(turned))
    by_orbit = [[array[start:stop] for start, stop in spans] for array in (times[order], nodes[order])]
    return Orbits(hamiltonian, levels, alpha, beta, length, area, sense, by_orbit[0], by_orbit[1], winding)


class _Front(NamedTuple):
    """Where some orbits have got to, with the `totals` of their integrals and the angle that they have `turned`.

    Each `has_moved` (1) or not (0) at its last try, and `has_ended` or not. It ends at its `home`, which is the nearest
    image of its seed. The fields from `seeds` on never change. Compiled code takes all of them as one array.
    """

    points: Array
    totals: Array
    has_moved: Array
    has_ended: Array
    turned: Array
    steps: Array
    homes: Array
    seeds: Array
    levels: Array
    headings: Array
    floors: Array
    boxes: Array

    @classmethod
    def of(cls, rows: Array) -> "_Front":
        return cls(*(rows[:, columns] for columns in _COLUMNS))


_TIME, _HAS_MOVED, _HAS_ENDED = 2, 6, 7
_COLUMNS = np.s_[:2, _TIME:6, _HAS_MOVED, _HAS_ENDED, 8, 9, 10:12, 12:14, 14, 15:17, 17, 18:22]


def _follow(hamiltonian: Hamiltonian, start: _Front, most_steps: int) -> tuple[_Front, tuple[Array, Array, Array]]:
    """Where the orbits stand before their last step; and the orbit, time and point of each step so far."""
    rows = np.column_stack(start)
    advance = fastest(_advance, hamiltonian, rows.shape[1])
    ends = rows.copy()
    active = np.arange(len(rows))
    history = [(active, np.column_stack([start.points, start.totals, np.ones(len(rows))]))]
    with np.errstate(all="ignore"):
        for _ in range(most_steps):
            if not len(active):
                break
            rows = advance(rows)
            history.append((active, rows[:, :_HAS_ENDED].copy()))
            if (ended := rows[:, _HAS_ENDED] > 0).any():
                ends[active[ended]] = rows[ended]
                if (escaped := rows[:, _HAS_ENDED] > 1).any():
                    first = _Front.of(rows[escaped])
                    raise OpenOrbit(first.points[0], first.levels[0], escaped=True)
                active, rows = active[~ended], rows.compress(~ended, axis=0)
    ends[active] = rows
    owners, tries = map(np.concatenate, zip(*history, strict=True))
    moved = tries[:, _HAS_MOVED] > 0
    return _Front.of(ends), (owners[moved], tries[moved, _TIME], tries[moved, :2])


def _advance(hamiltonian: Hamiltonian, rows: Array) -> Array:
    """Try a step on each orbit of a front. One that has left its box has ended with a 2."""
    front = _Front.of(rows)
    periods = hamiltonian.periods
    start = front.points
    trial = take_step(hamiltonian, start, front.steps, front.seeds)
    end = start + trial.move
    length = norm(trial.move)
    turn = trial.turn()
    strain = np.maximum(trial.error() / (tolerance_for(hamiltonian) * length + front.floors), (turn / MAX_TURN) ** 8)
    strain = np.where(np.isnan(strain), 1e9, strain)
    # An orbit closes on the step that passes its seed after one whole turn, or an image of its seed.
    is_due = np.abs(front.turned + turn) > 1.5 * np.pi
    homes = front.seeds
    if periods:
        strain = np.fmax(strain, (length / (MAX_LENGTH * periods.shortest)) ** 8)
        laps = np.rint(periods.count(start - front.seeds))
        homes = front.seeds + laps * periods.lengths
        is_due = np.where(dot(laps, laps) > 0, trial.passes(homes - start), is_due)
    good = strain <= 1
    closing = good & is_due & (dot(start - homes, front.headings) < 0) & (dot(end - homes, front.headings) >= 0)
    closing = closing & (norm(start - homes) + norm(end - homes) < 1.2 * length)
    moves = good & ~closing
    points = np.where(moves[:, None], settle(hamiltonian, np.where(moves[:, None], end, start), front.levels, 1), start)
    turned = np.where(moves, front.turned + turn, front.turned)
    is_inside = (front.boxes[:, ::2] <= points) & (points <= front.boxes[:, 1::2])
    escapes = moves & ~(is_inside[:, 0] & is_inside[:, 1])
    # A closed orbit turns by 2π in all. One that has turned thirty times as far is given up.
    has_ended = np.where(escapes, 2, np.where(closing | ~(np.abs(turned) < 200), 1, 0))
    # The usual controller for an error of order eight, with a safety factor and limits on the change.
    steps = front.steps * np.minimum(np.maximum(0.85 * np.maximum(strain, 1e-9) ** -0.125, 0.2), 3.0)
    totals = np.where(moves[:, None], front.totals + trial.integrals, front.totals)
    return np.column_stack([points, totals, moves, has_ended, turned, steps, homes, *front[7:]])


def _last_step(hamiltonian: Hamiltonian, front: _Front, closed: Array) -> Array:
    """The integrals over the step that ends exactly at home."""
    points, homes = front.points, front.homes
    heading = hamiltonian.velocity(homes)
    size = np.zeros(len(points))
    with np.errstate(all="ignore"):
        for _ in range(6):
            ends = flow(hamiltonian, points, size)
            size = size + dot(homes - ends, heading) / dot(hamiltonian.velocity(ends), heading)
        step = take_step(hamiltonian, points, size, front.seeds)
        closed = closed & (norm(points + step.move - homes) <= 0.05 * norm(points - homes) + 1e-12 * norm(homes))
    if not closed.all():
        raise OpenOrbit(points[~closed][0], front.levels[~closed][0], escaped=False)
    return step.integrals
