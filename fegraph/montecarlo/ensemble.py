"""What a study asks to have sampled, and the state of some paths on the way."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.linalg import Sparse
from fegraph.discretization.null_space import NullSpace
from fegraph.exponential.generator import Generators
from fegraph.exponential.propagator import Propagator
from fegraph.integrators.equation import DiscreteEquation
from fegraph.integrators.linear import LiftedLinearPart, LinearPart
from fegraph.montecarlo.schedule import Interval


@dataclass(frozen=True)
class System:
    """The equation on a plane at one ε, or on a graph. It is stabilized for its own steps, or for `damping_step`,
    but for none longer than the `longest_damping`.

    One that `adapts_step` stops and asks for a shorter step if b or g is too steep. One that `keeps_tails` has
    rounding errors in proportion to the values nearby, so that none grows ahead of a front. A reference
    `takes_noise_steps`: the finer ones on which its ensemble draws the noise.
    """

    equation: DiscreteEquation
    eps: float = 0.0
    damping_step: float | None = None
    adapts_step: bool = False
    keeps_tails: bool = False
    takes_noise_steps: bool = False
    longest_damping: float = np.inf

    @property
    def operator(self) -> Discretization:
        return self.equation.operator

    def generators(self, bounds: Mapping[float, tuple[float, float]]) -> Generators:
        """New ones, which take the `bounds` of their spectra from earlier ones. Collective."""
        return Generators(partial(self.operator.system, self.eps, self.equation.problem.medium), self._tau_for, bounds)

    def linear_part(self, generators: Generators, propagators: Mapping[float, Propagator]) -> LinearPart:
        """Collective."""
        if self.operator.has_constraints:
            return LiftedLinearPart(generators[0.0].system, propagators, self.equation)
        # The null space is the same with any stabilization.
        system = generators[next(iter(propagators), 0.0)].system
        return LinearPart(NullSpace() if self.keeps_tails else system.null_space, propagators)

    def _tau_for(self, step: float) -> float:
        return min(self.damping_step or step, self.longest_damping) if step and self.operator.is_stabilized else 0.0


@dataclass
class Batch:
    """Some paths after `step` steps.

    `values[system][k]` is a block (owned, paths) that takes steps of τ/2^k. `saved[system]` is
    (intervals − 1, owned, paths): the first of those blocks at the end of each interval but the
    last. `seconds[system]` is the time spent on a system.
    """

    paths: range
    step: int
    values: list[list[Array]]
    saved: list[Array]
    seconds: Array

    def states(self, system: int) -> list[Array]:
        """The blocks of a system at the end of each interval, once all steps are taken."""
        return [*self.saved[system], self.values[system][0]]


@dataclass(frozen=True)
class Ensemble:
    """Paths along which the `systems` step together on one noise, with τ and with so many `halvings` of it.

    `measure` turns a finished batch into numbers (…, paths). The first so many are `traced`, and so kept for every
    path. About `outputs` follow them. All numbers of the first `keep` paths are kept. With `noise_of`, the paths are
    those of a run that takes these other steps. The `integrator` is that of the run, unless it is named.
    """

    label: str
    systems: Sequence[System]
    intervals: Sequence[Interval]
    measure: Callable[[Batch], Array]
    halvings: int = 0
    outputs: int = 0
    keep: int = 0
    noise_of: Sequence[Interval] | None = None
    traced: int = 0
    integrator: str = ""

    @property
    def steps(self) -> int:
        """The number of steps of length τ."""
        return self.intervals[-1].steps.stop

    @property
    def operators(self) -> list[Discretization]:
        return [system.operator for system in self.systems]

    @property
    def feature_count(self) -> int:
        return max(system.equation.feature_count for system in self.systems)

    def intervals_of(self, system: System) -> Sequence[Interval]:
        return self.noise_of if self.noise_of and system.takes_noise_steps else self.intervals

    def start(self, paths: range) -> Batch:
        blocks = [np.repeat(system.equation.initial[:, None], len(paths), axis=1) for system in self.systems]
        values = [[block.copy() for _ in range(self.halvings + 1)] for block in blocks]
        saved = [np.repeat(block[None], len(self.intervals) - 1, axis=0) for block in blocks]
        return Batch(paths, 0, values, saved, np.zeros(len(blocks)))


def ensemble_for(system: System, intervals: Sequence[Interval], matrix: Sparse) -> Ensemble:
    """Its numbers are those that an evaluation `matrix` gives after each reported interval: (places, times, paths)."""
    operator = system.operator
    reported = [interval.reported for interval in intervals]

    def measure(batch: Batch) -> Array:
        states = compress(batch.states(0), reported)
        return np.stack([matrix @ operator.gather(state) for state in states], axis=1)

    label = f"{operator.plugin_name}, ε = {system.eps:g}"
    return Ensemble(label, [system], intervals, measure, outputs=matrix.shape[0] * sum(reported))
