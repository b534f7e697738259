"""Which time steps resolve the data of a problem well enough to be compared."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError
from fegraph.montecarlo.schedule import Interval, halved
from fegraph.problem.coefficient import Coefficient, Places, places_at
from fegraph.problem.findings import HIDING
from fegraph.problem.noise import scatter
from fegraph.problem.problem import Problem

#: The step can be doubled twice, and leave two, if each interval has at least this many.
ENOUGH_STEPS = 8
#: So few in all are cheap to halve four times.
FEW_STEPS = 64
#: A step forgets what b and g add if diffusion lowers even the slowest mode by this exponent, to a twentieth.
FORGOTTEN = 3.0
#: πj₀², the slowest rate of a disk times its area over κ. By Faber–Krahn, no absorbing domain has a slower one.
_SLOWEST_RATE = 18.2
#: The times at which a function is sampled in all, and the steps among which those are shared.
_TIMES = 2048
_STEPS = 512


def slowest_rate(problem: Problem) -> float:
    """About that at which diffusion lowers the slowest mode."""
    return problem.medium.diffusivity * _SLOWEST_RATE / problem.graph.area


def misses_pulse(intervals: Sequence[Interval], switches: Array) -> bool:
    """Do two of the `switches` lie within one step?"""
    for interval in intervals:
        within = switches[(interval.start < switches) & (switches < interval.end)]
        if (np.diff(within) < interval.tau).any():
            return True
    return False


def comparable_halvings(problem: Problem, intervals: Sequence[Interval], switches: Array) -> list[int]:
    """How often the steps may be halved to show their error, the cheap doublings first."""
    counts = [len(interval.steps) for interval in intervals if interval.steps]
    choices = [-1, -2] * (min(counts) >= ENOUGH_STEPS) + [1, 2] + [3, 4] * (sum(counts) < FEW_STEPS)
    return [halvings for halvings in choices if _see_data(problem, halved(intervals, halvings), switches)]


def _see_data(problem: Problem, intervals: Sequence[Interval], switches: Array) -> bool:
    """Steps that do not give results that are all near one another, and far off."""
    longest = max(interval.tau for interval in intervals if interval.steps)
    if longest * slowest_rate(problem) > FORGOTTEN or misses_pulse(intervals, switches):
        return False
    return all(change <= HIDING for _, change in changes_within_steps(problem, intervals))


def changes_within_steps(problem: Problem, intervals: Sequence[Interval]) -> list[tuple[Coefficient, float]]:
    """By which share those that depend on time change within a step, at some values of u."""
    steps = intervals[-1].steps.stop
    timed = problem.timed_coefficients
    if not steps or not timed:
        return []
    numbers = np.unique(np.linspace(0, steps - 1, _STEPS).astype(int))
    owners = [intervals[k] for k in np.searchsorted([each.steps.stop for each in intervals], numbers, side="right")]
    # Shares of a step that no period divides.
    shares = np.arange(min(_TIMES // len(numbers), 64)) * 0.6180339887498949 % 1
    times = [owner.start_of(number) + owner.tau * shares for owner, number in zip(owners, numbers, strict=True)]
    changes = []
    for coefficient in timed:
        if coefficient is problem.boundary:
            points = np.vstack([rule.points[::32] for rule in problem.graph.rims.values()])
            rounding = problem.boundary_rounding(intervals[-1].end)
        else:
            points = scatter(problem.graph, 256)
            rounding = 0.0
        places = places_at(problem.graph, points)
        for u in problem.typical_values(coefficient):
            with suppress(FegraphError):
                change = _change_within_steps(coefficient, np.full(len(points), u), places, times, rounding)
                changes.append((coefficient, change))
    return changes


def _change_within_steps(
    coefficient: Coefficient, u: Array, places: Places, times: Sequence[Array], rounding: float
) -> float:
    change = 0.0
    size = 0.0
    for within in times:
        values = np.array([np.broadcast_to(coefficient(u, time, places), u.shape) for time in within])
        values = np.nan_to_num(values, posinf=0, neginf=0)
        change += np.abs(values - values[0]).sum()
        size += np.maximum(np.abs(values), rounding).sum()
    return change / size if size else 0.0
