"""The gap at one time step: the ensembles that measure it, and how their numbers are laid out. It is collective."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.graph.operator import GraphOperator
from fegraph.integrators.equation import DiscreteEquation
from fegraph.montecarlo.ensemble import Batch, Ensemble, System
from fegraph.montecarlo.schedule import Interval, longest_step
from fegraph.problem.noise import NoiseField
from fegraph.problem.problem import Problem
from fegraph.problem.weight import Weight
from fegraph.runtime.collective import together

#: Values of ε share one sample of the noise while their stored propagators would fit in this.
SHARED_BYTES = 5e8


@dataclass(frozen=True)
class Setting:
    """What all planes share: the `graphs` that they are compared with, the noise, the steps and the norm.

    Among several steps, the noise is drawn on the finer steps `noise_of`, and the graph with those is the limit. With
    `has_supremum`, the largest gap of each path follows those at the ends of the intervals.
    """

    problem: Problem
    noise: NoiseField
    graphs: Sequence[GraphOperator]
    intervals: Sequence[Interval]
    weight: Weight
    noise_of: Sequence[Interval] | None = None
    has_supremum: bool = False

    @property
    def tau(self) -> float:
        return longest_step(self.intervals)

    @property
    def times(self) -> int:
        """The rows of each case."""
        return len(self.intervals) + self.has_supremum

    @property
    def in_supremum(self) -> slice:
        """The times after a step. At the start the flow has had no time to mix."""
        return slice(int(len(self.intervals) > 1 and not self.intervals[0].steps), None)

    def equation(self, operator: Discretization) -> DiscreteEquation:
        return DiscreteEquation(self.problem, self.noise, operator)

    def ensembles(
        self, equation: DiscreteEquation, values: Sequence[float], on_graphs: list[System], with_limit: bool = False
    ) -> list[Ensemble]:
        """Those of one plane at these `values` of ε.

        Their numbers are squared distances (ε, targets, times). The targets are the graphs, and then their limits.
        """
        plane = equation.operator
        targets = on_graphs + [replace(system, takes_noise_steps=True) for system in on_graphs if with_limit]
        measure = partial(self._measure, self._squared_distances(plane), len(targets))
        ensembles = []
        for some in itertools.batched(values, int(np.clip(SHARED_BYTES / 16 / plane.size**2, 1, 8))):
            label = f"{plane.plugin_name}, {plane.size} unknowns" + f", ε = {some[0]:g}" * (len(some) == 1)
            label += f", τ = {self.tau:.3g}" * bool(self.noise_of)
            systems = [*(System(equation, eps) for eps in some), *targets]
            traced = len(some) * len(targets) * self.times
            ensembles.append(Ensemble(label, systems, self.intervals, measure, noise_of=self.noise_of, traced=traced))
        return ensembles

    def arranged(self, ensemble: Ensemble, numbers: Array) -> Array:
        """Numbers (…, n) of an ensemble, as (targets, ε, times, n)."""
        count = sum(bool(system.eps) for system in ensemble.systems)
        return numbers[: ensemble.traced].reshape(count, -1, self.times, numbers.shape[-1]).swapaxes(0, 1)

    def _measure(self, distances: Callable[[Array, Sequence[Array]], Array], targets: int, batch: Batch) -> Array:
        states = [batch.states(system) for system in range(len(batch.values))]
        of_targets = list(zip(*states[-targets:], strict=True))
        squares = np.array([list(map(distances, own, of_targets)) for own in states[:-targets]]).swapaxes(1, 2)
        if self.has_supremum:
            squares = np.concatenate([squares, squares[:, :, self.in_supremum].max(axis=2, keepdims=True)], axis=2)
        return squares.reshape(-1, len(batch.paths))

    def _squared_distances(self, plane: Discretization) -> Callable[[Array, Sequence[Array]], Array]:
        """∫ γ(H) (u − lifted v)² dx by the plane's own quadrature, as (targets, paths)."""
        with together(plane.comm):
            edges, levels = plane.graph.locate_nearest(plane.quadrature.points[:, 0])
        weights = plane.norm_weights(self.weight, levels)
        lifts = [graph.rows(graph.at(edges, levels)) for graph in self.graphs]

        def distances(on_plane: Array, on_graphs: Sequence[Array]) -> Array:
            values = plane.basis @ on_plane
            pairs = zip(itertools.cycle(lifts), on_graphs)
            return plane.comm.allreduce(np.array([weights @ (values - lift @ block) ** 2 for lift, block in pairs]))

        return distances
