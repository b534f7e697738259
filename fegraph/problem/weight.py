"""The weight γ of the norm in which errors are measured."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError
from fegraph.formula.evaluate import Formula
from fegraph.geometry.reeb import ReebGraph


@dataclass(frozen=True)
class Weight:
    formula: Formula
    graph: ReebGraph

    @classmethod
    def of(cls, source: Any, graph: ReebGraph) -> "Weight":
        return cls(Formula.of("weight", source, ("z",)), graph)

    def __call__(self, levels: Array) -> Array:
        """γ at levels of H."""
        heights = np.maximum(self.graph.heights(levels), 0)
        values = self.formula(heights)
        if (bad := ~(np.isfinite(values) & (values >= 0))).any():
            raise FegraphError(
                f"The weight is {values[bad][0]:.4g} at z = {heights[bad][0]:.4g}. "
                "Give a --weight that is finite and not negative."
            )
        return values

    def integral(self) -> float:
        """∫ γ dx over the domain."""
        total = 0.0
        for profile in self.graph.profiles:
            cuts = np.union1d(profile.level, np.linspace(profile.level[0], profile.level[-1], 20_000))
            areas = np.abs(np.diff(np.interp(cuts, profile.level, profile.area)))
            total += areas @ self((cuts[:-1] + cuts[1:]) / 2)
        return total
