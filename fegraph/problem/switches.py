"""The times at which the data switch or pulse. Steps of one length could pass over those, and never know."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError
from fegraph.problem.coefficient import Coefficient, places_at
from fegraph.problem.noise import scatter
from fegraph.problem.peaks import guides_of
from fegraph.problem.problem import Problem

#: More switches than this are spread over the whole run, and short steps of one length serve them better.
MOST_SWITCHES = 200
#: A callable shows only what lasts longer than the run over this number.
SAMPLES = 2048
#: A pulse is narrow if it makes half of its change within this share of the run. It then gets steps of its own.
NARROW = 1 / 128
#: Around a pulse, each stretch of steps is so many times as long as the one before.
WIDENING = 8.0

#: Takes times (n,) to values (n, samples).
type _History = Callable[[Array], Array]


def switching_times(problem: Problem, end: float) -> Array:
    """The rising times before the `end` between which b, g and the boundary data are smooth on the scale of that gap.

    That of a jump is the first instant with the new value.
    """
    found = [time for each in problem.timed_coefficients if end for time in _switches(problem, each, end)]
    times = np.unique([time for time in found if 1e-13 * end < time < (1 - 1e-13) * end])
    times = times[np.diff(times, prepend=0) > 1e-13 * end]
    return times if len(times) <= MOST_SWITCHES else times[:0]


def _switches(problem: Problem, coefficient: Coefficient, end: float) -> list[float]:
    history = _history(problem, coefficient)
    times = np.linspace(0, end, SAMPLES + 1)
    if coefficient.expression is None:
        suspects = _abrupt(history, times)
    else:
        inner = (Coefficient.from_expression(coefficient.name, each) for each in guides_of(coefficient.expression))
        suspects = _turning_times([each.formula for each in inner if each.variables == ("t",)], times)
    if len(suspects) > 3 * MOST_SWITCHES:
        return []
    return [time for suspect in np.unique([0.0, *suspects]) for time in _around(history, suspect, end)]


def _history(problem: Problem, coefficient: Coefficient) -> _History:
    """At some places and values of u. A factor in t alone shows even if the source is narrow."""
    graph = problem.graph
    points = np.vstack(graph.boundary)[::16] if coefficient is problem.boundary else scatter(graph, 64)
    places = places_at(graph, points)
    u = np.resize(problem.typical_values(coefficient), len(points))
    products, rest = coefficient.separated()
    parts = [product.factor for product in products] + [rest] * bool(rest)

    def at(time: float) -> Array:
        try:
            return np.concatenate([np.broadcast_to(part(u, time, places), u.shape) for part in parts if part])
        except FegraphError:
            return np.zeros(len(parts) * len(u))

    return lambda times: np.nan_to_num([at(time) for time in times], posinf=0, neginf=0)


def _turning_times(guides: list[Callable[[Array], Array]], times: Array) -> list[float]:
    """The zeros and extrema of the inner parts of a formula. Those of one part may reveal those of another."""
    found: list[float] = []
    for _ in range(2):
        grid = np.unique([*times, *found])
        found = []
        for guide in guides:
            values = np.nan_to_num(guide(grid))
            crossed = np.flatnonzero(np.diff(np.sign(values)))
            found += _zeros(guide, grid[crossed], grid[crossed + 1]).tolist()
            turned = np.flatnonzero(np.sign(np.diff(values[:-1])) * np.diff(values[1:]) <= 0)
            turned = turned[values[turned] != values[turned + 1]]
            found += _zeros(partial(_slope, guide, 1e-9 * times[-1]), grid[turned], grid[turned + 2]).tolist()
    return sorted(set(found))


def _slope(function: Callable[[Array], Array], step: float, times: Array) -> Array:
    return function(times + step) - function(times - step)


def _zeros(function: Callable[[Array], Array], early: Array, late: Array) -> Array:
    """The first instants at which the sign is no longer that of the `early` times."""
    sign = np.sign(function(early))
    for _ in range(60):
        middle = (early + late) / 2
        same = np.sign(function(middle)) == sign
        early, late = np.where(same, middle, early), np.where(same, late, middle)
    return late


def _abrupt(history: _History, times: Array) -> list[float]:
    """Where a history changes most, between samples that differ far more than those nearby."""
    changes = np.abs(np.diff(history(times), axis=0)).max(axis=1)
    padded = np.pad(changes, 2)
    found = []
    for index in np.flatnonzero(changes > 4 * np.maximum(padded[:-4], padded[4:]))[: 3 * MOST_SWITCHES + 1]:
        ends = times[index : index + 2]
        for _ in range(50):
            trial = np.linspace(ends[0], ends[1], 3)
            half = np.abs(np.diff(history(trial), axis=0)).max(axis=1).argmax()
            ends = trial[half : half + 2]
        found.append(ends[1])
    return found


def _around(history: _History, time: float, end: float) -> list[float]:
    """The switches that a jump or a narrow pulse at this `time` needs. There are none if the history is smooth."""
    offsets = np.r_[2e-14 * end, 4 * NARROW * end * 0.5 ** np.arange(36)[::-1]]
    before, after = (history(np.clip(time + side * offsets, 0, end)) for side in (-1, 1))
    size = np.abs([before, after]).max()
    switches = [time + offsets[0]] if np.abs(after[0] - before[0]).max() > 1e-3 * size else []
    for side, values in ((-1, before), (1, after)):
        changes = np.abs(values - values[0]).max(axis=1)
        first = np.argmax(changes >= changes.max() / 2)
        # A change that comes all at once is another jump, and has its own switch.
        is_gradual = changes[first - 1] > 1e-3 * changes.max()
        if changes.max() > 0.1 * size and offsets[first] < NARROW * end and is_gradual:
            reaches = offsets[first] * 2 * WIDENING ** np.arange(14)
            switches += (time + side * reaches[reaches < 8 * NARROW * end]).tolist()
    return switches
