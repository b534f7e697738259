"""The time grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fegraph.errors import FegraphError, note

#: At the 30 µs that the cheapest step takes, so many need hours for each path.
MAX_STEPS = 10**9
#: The fewest steps on either side of a switch. The estimate of their error doubles them twice.
STEPS_AT_SWITCH = 32
#: A common grid is at least so many times as fine as the shortest step. With the strong order ½, its own error then
#: changes that step's by about 3%.
FINER = 16


@dataclass(frozen=True)
class Interval:
    """The steps numbered `steps`, each of length `tau`, that lead from the time `start` to `end`.

    One that ends where the data switch may not be `reported`.
    """

    steps: range
    tau: float
    start: float
    end: float
    reported: bool = True

    def start_of(self, step: int) -> float:
        return self.start + (step - self.steps.start) * self.tau


def halved(intervals: Sequence[Interval], times: int) -> list[Interval]:
    """The same intervals in steps that are halved so many `times`; or, if that is negative, about doubled."""
    return _divided(intervals, [math.ceil(len(interval.steps) * 2.0**times) for interval in intervals])


def delayed(intervals: Sequence[Interval]) -> list[Interval]:
    """The same steps, each starting just before the next did. So none starts past the end, not even by rounding."""
    delays = [(1 - 1e-6) * each.tau for each in intervals]
    return [
        replace(each, start=each.start + delay, end=each.end + delay)
        for each, delay in zip(intervals, delays, strict=True)
    ]


def schedule(times: Sequence[float], tau: float, switches: Sequence[float] = ()) -> list[Interval]:
    """Steps that land exactly on each of the rising `times` and `switches`: the fewest equal ones no longer than τ."""
    if times[-1] / tau > MAX_STEPS:
        raise FegraphError(f"--time / --tau is {times[-1] / tau:.2g} steps; the limit is {MAX_STEPS:.0e}. Raise --tau.")
    intervals: list[Interval] = []
    lengths = [tau]
    ends = sorted([*times, *(set(switches) - set(times))])
    for start, end in zip([0.0, *ends], ends, strict=False):
        count = math.ceil((end - start) / tau * (1 - 1e-12))
        if start in switches or end in switches:
            count = max(count, STEPS_AT_SWITCH)
        exact = (end - start) / count if count else tau
        # Equal intervals differ by rounding, and should share one propagator.
        if not (known := [length for length in lengths if abs(length / exact - 1) < 1e-12]):
            lengths.append(exact)
        first = intervals[-1].steps.stop if intervals else 0
        intervals.append(Interval(range(first, first + count), [*known, exact][0], start, end, end in times))
    return intervals


def on_common_grid(schedules: Sequence[Sequence[Interval]]) -> tuple[list[list[Interval]], list[Interval]]:
    """Some schedules between the same times, and a much finer one whose steps make up those of each.

    A step is shortened if that grid would otherwise have to be finer than is needed.
    """
    counts = [_commensurate([len(each.steps) for each in parts]) for parts in zip(*schedules, strict=True)]
    *own, finest = map(_divided, [*schedules, schedules[0]], zip(*counts, strict=True))
    if (steps := finest[-1].steps.stop) > MAX_STEPS:
        raise FegraphError(
            f"The common grid of --tau has {steps:.2g} steps; the limit is {MAX_STEPS:.0e}. Raise --tau."
        )
    return own, finest


def _commensurate(counts: Sequence[int]) -> list[int]:
    """Counts of steps that are no smaller, and last a multiple of them all."""
    if not any(counts):
        return [*counts, 0]
    raised = {}
    common = 1
    for count in sorted(set(counts)):
        # A multiple of any of these has a common multiple with the others that is at most 2·FINER times as large.
        divisors = (common // factor for factor in range(1, 2 * FINER + 1) if not common % factor)
        raised[count] = min(-(-count // divisor) * divisor for divisor in divisors)
        common = math.lcm(common, raised[count])
    return [*(raised[count] for count in counts), common * math.ceil(FINER * max(raised.values()) / common)]


def _divided(intervals: Sequence[Interval], counts: Sequence[int]) -> list[Interval]:
    """The same intervals, in so many steps each."""
    result: list[Interval] = []
    for interval, count in zip(intervals, counts, strict=True):
        tau = interval.tau * (len(interval.steps) / count if count else 1)
        first = result[-1].steps.stop if result else 0
        result.append(replace(interval, steps=range(first, first + count), tau=tau))
    return result


def longest_step(intervals: Sequence[Interval]) -> float:
    return max((interval.tau for interval in intervals if interval.steps), default=intervals[0].tau)


def note_changed_steps(intervals: Sequence[Interval], tau: float, whole: str = "the time") -> None:
    """For a step that the user has given."""
    changes = [
        f"{len(each.steps)} step(s) of {each.tau:.6g} lead from {each.start:g} to {each.end:g}"
        for each in intervals
        if each.tau != tau
    ]
    if changes:
        more = ", and so on" if len(changes) > 2 else ""
        note(f"τ = {tau:g} does not divide {whole}, so {', '.join(changes[:2])}{more}.")
