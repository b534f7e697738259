"""Exponential Euler, U ← exp(τA)[U + τ b(U) + g(U) δW], for several discretizations on one noise."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

import numpy as np

from fegraph.arrays import Array
from fegraph.exponential.generator import Generator
from fegraph.exponential.propagator import Propagator
from fegraph.integrators import safeguards
from fegraph.integrators.blowup import Runaway
from fegraph.kernels import pointwise
from fegraph.kernels.normals import normals
from fegraph.problem.problem import Problem
from fegraph.runtime.collective import together
from fegraph.sampling.schedule import Interval


@dataclass
class Track:
    """One discretized equation: its generator, initial value (owned,) and noise features (owned, rank)."""

    generator: Generator
    initial: Array
    features: Array
    propagators: dict[float, Propagator] = field(default_factory=dict)


@dataclass
class Batch:
    """Some paths after `step` steps.

    `values[track][level]` is a block (owned, paths); level l takes steps of τ/2^l. `saved[track]`
    is (intervals − 1, owned, paths): level 0 at the end of each interval but the last. `seconds[track]` is
    the time spent on a track.
    """

    paths: range
    step: int
    values: list[list[Array]]
    saved: list[Array]
    seconds: Array


class Euler:
    """The stepper for `tracks`, with `levels` nested step sizes that share their increments."""

    def __init__(
        self, problem: Problem, tracks: Sequence[Track], intervals: Sequence[Interval], levels: int, seed: int
    ) -> None:
        self.tracks = tracks
        self.intervals = intervals
        self.levels = levels
        self.seed = seed
        self.steps = intervals[-1].steps.stop
        self._reaction = None if problem.reaction.is_zero else pointwise.accelerated(problem.reaction)
        self._noise = pointwise.accelerated(problem.noise)
        self._rank = max(track.features.shape[1] for track in tracks)
        self._comm = tracks[0].generator.comm
        starts = np.concatenate([track.generator.operator.gather(track.initial) for track in tracks])
        ways = (Runaway.of(problem.reaction, sign, np.max(sign * starts)) for sign in (1.0, -1.0) if self._reaction)
        self._runaways = [way for way in ways if way]

    def start(self, paths: range) -> Batch:
        blocks = [np.repeat(track.initial[:, None], len(paths), axis=1) for track in self.tracks]
        values = [[block.copy() for _ in range(self.levels)] for block in blocks]
        saved = [np.repeat(block[None], len(self.intervals) - 1, axis=0) for block in blocks]
        return Batch(paths, 0, values, saved, np.zeros(len(blocks)))

    def run(self, batch: Batch, go_on: Callable[[], bool]) -> None:
        """Advance a batch to the end, or until `go_on`, which is called after each step, says no."""
        for number, interval in enumerate(self.intervals):
            for step in range(max(batch.step, interval.steps.start), interval.steps.stop):
                start = interval.end - (interval.steps.stop - step) * interval.tau
                last = step + 1 == interval.steps.stop
                if step & (step - 1) == 0 or last:
                    with self._together():
                        self._check_slopes(batch.values[0][0], interval.tau)
                self._nested(batch, 0, step, start, interval.tau)
                batch.step += 1
                if self._runaways:
                    with self._together():
                        for u, *_ in batch.values:
                            safeguards.check_blowup(
                                self._runaways, u, batch.paths, step, start + interval.tau, interval.tau, last
                            )
                if batch.step == interval.steps.stop and number + 1 < len(self.intervals):
                    for saved, values in zip(batch.saved, batch.values, strict=True):
                        saved[number] = values[0]
                if not go_on():
                    return

    def _nested(self, batch: Batch, level: int, step: int, start: float, tau: float) -> list[Array]:
        """Take one step from the time `start` on a level, after its two halves on the next. Returns each track's δW."""
        finest = level + 1 == self.levels
        if finest:
            numbers = normals(self.seed, step, batch.paths, self._rank, math.sqrt(tau))
        else:
            first = self._nested(batch, level + 1, 2 * step, start, tau / 2)
            second = self._nested(batch, level + 1, 2 * step + 1, start + tau / 2, tau / 2)
        increments: list[Array] = []
        for index, (track, values) in enumerate(zip(self.tracks, batch.values, strict=True)):
            clock = time.perf_counter()
            if index and track.features is self.tracks[index - 1].features:
                increment = increments[-1]  # The same plane at another ε.
            elif finest:
                increment = track.features @ numbers[: track.features.shape[1]]
            else:
                increment = np.add(first[index], second[index], out=first[index])
            with self._together():
                self._kick(values[level], increment, step, start, tau, batch.paths)
            values[level] = track.propagators[tau](values[level])
            increments.append(increment)
            batch.seconds[index] += time.perf_counter() - clock
        return increments

    def _together(self) -> AbstractContextManager[None]:
        """The ranks that share a mesh fail together. A rank on its own need not pay for that in every step."""
        return together(self._comm) if self._comm.size > 1 else nullcontext()

    def _kick(self, u: Array, increment: Array, step: int, start: float, tau: float, paths: range) -> None:
        terms = {"noise": self._noise(u)} | ({"reaction": self._reaction(u)} if self._reaction else {})
        drift = terms["reaction"].ravel() if self._reaction else None
        if not pointwise.kick(u.reshape(-1), tau, drift, terms["noise"].ravel(), increment.ravel()):
            raise safeguards.failure(u, terms, paths, step, start, tau)

    def _check_slopes(self, u: Array, tau: float) -> None:
        """b and g are taken explicitly, so their slopes limit the step."""
        if self._reaction:
            safeguards.check_slope(self._reaction, u, tau, 1 / tau)
        if variance := np.einsum("ij,ij->i", *[self.tracks[0].features[:500]] * 2).max(initial=0):
            safeguards.check_slope(self._noise, u, tau, 1 / np.sqrt(tau * variance))
