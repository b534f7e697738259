"""The increments of the Brownian motions β_j that drive the features of the noise."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass

from fegraph import kernels
from fegraph.arrays import Array
from fegraph.montecarlo.schedule import Interval

#: The counters of a bridge carry its depth from this bit on, where no run's step numbers reach.
_DEPTH_BIT = 56


@dataclass(frozen=True)
class Increments:
    """Those over the steps of `intervals`.

    With `noise_of`, the motions are those of a run that takes these other steps between the same times. Each of its
    steps is then part of one of ours, or else 2^k of ours.
    """

    seed: int
    features: int
    intervals: Sequence[Interval]
    noise_of: Sequence[Interval] | None = None

    def __call__(self, number: int, tau: float, paths: range) -> Array:
        """(features, paths) for the step with this `number`, of length τ."""
        if self.noise_of is None or not self.features:
            return self.drawn(number, paths, tau)
        index = bisect.bisect_right(self.intervals, number, key=lambda interval: interval.steps.stop)
        ours = self.intervals[index].steps
        theirs = self.noise_of[index].steps
        place = number - ours.start
        if len(ours) > len(theirs):
            depth = (len(ours) // len(theirs)).bit_length() - 1
            return self._bridged((theirs.start << depth) + place, depth, tau, paths)
        # Where the counts do not divide, the sums are a little out of step. Their law stays exact.
        members = theirs[place * len(theirs) // len(ours) : (place + 1) * len(theirs) // len(ours)]
        first, *others = (self.drawn(member, paths, tau / len(members)) for member in members)
        return sum(others, first)

    def drawn(self, counter: int, paths: range, variance: float) -> Array:
        """(features, paths) for the step of the noise that has this number and this length."""
        return kernels.normals.normals(self.seed, counter, paths, self.features, math.sqrt(variance))

    def _bridged(self, number: int, depth: int, tau: float, paths: range) -> Array:
        """Lévy's construction: given an increment, those over its halves are half of it ± an independent part."""
        if not depth:
            return self.drawn(number, paths, tau)
        whole = self._bridged(number // 2, depth - 1, 2 * tau, paths)
        part = self.drawn((depth << _DEPTH_BIT) + number // 2, paths, tau / 2)
        return whole / 2 + (-part if number % 2 else part)
