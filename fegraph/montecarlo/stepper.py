"""Taking the steps of an ensemble. One stepper serves every space and every integrator."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from fegraph.arrays import Array
from fegraph.integrators.base import Integrator, Step
from fegraph.integrators.linear import LinearPart
from fegraph.integrators.safeguards import Instant
from fegraph.integrators.watch import Watch
from fegraph.montecarlo.ensemble import Batch, Ensemble
from fegraph.montecarlo.increments import Increments


class Stepper:
    """`linear_parts` has one entry for each system. Halved steps share their increments. Collective on the group."""

    def __init__(
        self, ensemble: Ensemble, linear_parts: Sequence[LinearPart], integrator: Integrator, seed: int
    ) -> None:
        self.ensemble = ensemble
        self._linear_parts = linear_parts
        self._integrator = integrator
        self._equations = [system.equation for system in ensemble.systems]
        self._watches = [Watch(system.equation, system.adapts_step) for system in ensemble.systems]
        self._increments = Increments(seed, ensemble.feature_count, ensemble.intervals, ensemble.noise_of)
        self._references = [index for index, system in enumerate(ensemble.systems) if system.takes_noise_steps]

    def run(self, batch: Batch, go_on: Callable[[], bool]) -> None:
        """Advance a batch to the end, or until `go_on`, which is called after each step, says no."""
        intervals = self.ensemble.intervals
        for index, interval in enumerate(intervals):
            for number in range(max(batch.step, interval.steps.start), interval.steps.stop):
                instant = Instant(interval.start_of(number), interval.tau, number, batch.paths)
                last = number + 1 == interval.steps.stop
                # Checking in steps 0, 1, 2, 4, 8, … costs next to nothing.
                if number.bit_count() <= 1 or last:
                    self._watches[0].check_slopes(batch.values[0][0], instant)
                with np.errstate(all="ignore"):
                    self._step(batch, 0, instant)
                    if self._references:
                        self._step_references(batch, index, number)
                batch.step += 1
                for watch, values in zip(self._watches, batch.values, strict=True):
                    watch.check_blowup(values[0], instant, reported=last)
                if last and index + 1 < len(intervals):
                    for saved, values in zip(batch.saved, batch.values, strict=True):
                        saved[index] = values[0]
                if not go_on():
                    return

    def _step(self, batch: Batch, halving: int, instant: Instant) -> dict[int, Array]:
        """Take one step of τ/2^halving, after its two halves if there are any. Returns each system's increment."""
        start, tau, number, paths = instant
        finest = halving == self.ensemble.halvings
        if finest:
            numbers = self._increments(number, tau, paths)
        else:
            first = self._step(batch, halving + 1, Instant(start, tau / 2, 2 * number, paths))
            second = self._step(batch, halving + 1, Instant(start + tau / 2, tau / 2, 2 * number + 1, paths))
        increments: dict[int, Array] = {}
        for index, equation in enumerate(self._equations):
            if index in self._references:
                continue
            clock = time.perf_counter()
            if index and equation is self._equations[index - 1]:
                increments[index] = increments[index - 1]  # The same plane at another ε.
            elif finest:
                increments[index] = equation.noise.increment(numbers)
            else:
                increments[index] = np.add(first[index], second[index], out=first[index])
            self._advance(batch.values[index], index, halving, instant, increments[index])
            batch.seconds[index] += time.perf_counter() - clock
        return increments

    def _step_references(self, batch: Batch, interval: int, number: int) -> None:
        """Take those steps of the noise which make up the step with this `number`, in the `interval` of that index."""
        assert self.ensemble.noise_of
        coarse = self.ensemble.intervals[interval].steps
        fine = self.ensemble.noise_of[interval]
        count = len(fine.steps) // len(coarse)
        for member in fine.steps[count * (number - coarse.start) :][:count]:
            instant = Instant(fine.start_of(member), fine.tau, member, batch.paths)
            numbers = self._increments.drawn(member, batch.paths, fine.tau)
            for index in self._references:
                self._advance(batch.values[index], index, 0, instant, self._equations[index].noise.increment(numbers))

    def _advance(self, blocks: list[Array], index: int, halving: int, instant: Instant, increment: Array) -> None:
        step = Step(self._equations[index], self._linear_parts[index], instant, increment)
        blocks[halving] = self._integrator.advance(blocks[halving], step)
