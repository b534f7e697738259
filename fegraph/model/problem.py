"""The equation to be solved: du = (½Δ + ε⁻¹∇⊥H·∇)u dt + b(u) dt + g(u) dW on {H < top}."""

from dataclasses import dataclass

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError, place
from fegraph.formula.evaluate import Formula
from fegraph.geometry.build import build_graph
from fegraph.geometry.reeb import ReebGraph
from fegraph.model.covariance import covariance_of
from fegraph.model.settings import Settings


@dataclass(frozen=True)
class Problem:
    """The domain's graph, with χ (`initial`), b (`reaction`), g (`noise`), Λ and γ (`weight`)."""

    graph: ReebGraph
    initial: Formula
    reaction: Formula
    noise: Formula
    covariance: Formula
    weight: Formula

    @classmethod
    def of(cls, settings: Settings) -> "Problem":
        formulas = (
            Formula.of("initial", settings.initial, ("x", "y", "H", "z")),
            Formula.of("reaction", settings.reaction, ("u",)),
            Formula.of("noise", settings.noise, ("u",)),
            covariance_of(settings.covariance),
            Formula.of("weight", settings.weight, ("z",)),
        )
        return cls(graph_of(settings), *formulas)

    def initial_at(self, points: Array) -> Array:
        """χ at `points` (n, 2). A callable χ takes x and y."""
        arguments = [points[:, 0], points[:, 1]]
        if self.initial.expression is not None:
            level = np.maximum(self.graph.hamiltonian(points), self.graph.bottom)
            arguments += [level, level - self.graph.bottom]
        values = self.initial(*arguments)
        if not np.isfinite(values).all():
            where = place(points[~np.isfinite(values)][0])
            raise FegraphError(f"The initial value is not finite at {where}. Mend --initial there.")
        return values

    def weight_at(self, levels: Array) -> Array:
        """γ at levels of H."""
        heights = np.maximum(levels - self.graph.bottom, 0)
        values = self.weight(heights)
        if (bad := ~(np.isfinite(values) & (values >= 0))).any():
            raise FegraphError(
                f"The weight is {values[bad][0]:.4g} at z = {heights[bad][0]:.4g}. "
                "Give a --weight that is finite and not negative."
            )
        return values


def graph_of(settings: Settings) -> ReebGraph:
    return build_graph(settings.hamiltonian, settings.height or 0.0, settings.top, settings.box)
