"""Distance across the streamlines. The flow does not shorten it, so it tells how far diffusion has to go at any ε."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from fegraph.arrays import Array
from fegraph.geometry.graph.metric_graph import MetricGraph

#: Shares of an edge that crowd toward its ends, where the distance grows like the root of the level.
_SHARES = np.r_[0, expit(np.linspace(-30, 30, 401)), 1]


@dataclass(frozen=True, eq=False)
class LevelDistance:
    """∫ dH/|∇H| from the lowest of some rising `levels` to each. Call it with any levels."""

    levels: Array
    distances: Array

    @classmethod
    def of(cls, levels: Array, gradients: Array) -> "LevelDistance":
        """From |∇H| at those levels."""
        steps = 2 * np.diff(levels) / (gradients[:-1] + gradients[1:])
        return cls(levels, np.r_[0, np.cumsum(steps)])

    @classmethod
    def on(cls, graph: MetricGraph, edges: Sequence[int] = ()) -> "LevelDistance":
        """With the root mean square of |∇H| on the steepest orbit of each level, among some edges or all."""
        pairs = [(graph.edges[index], graph.profiles[index]) for index in edges or range(len(graph.edges))]
        levels = np.unique([edge.lower + (edge.upper - edge.lower) * _SHARES for edge, _ in pairs])
        squares = [
            np.interp(levels, profile.level, profile.alpha / profile.beta)
            * np.where((edge.lower <= levels) & (levels <= edge.upper), 1, 1e-12)
            for edge, profile in pairs
        ]
        return cls.of(levels, np.sqrt(np.max(squares, axis=0)))

    def __call__(self, levels: Array | float) -> Array:
        return np.asarray(np.interp(levels, self.levels, self.distances))

    def level_at(self, distances: Array | float) -> Array:
        return np.asarray(np.interp(distances, self.distances, self.levels))
