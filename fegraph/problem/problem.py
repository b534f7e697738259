"""The equation to be solved: du = (½Δ + ε⁻¹∇⊥H·∇)u dt + b(u) dt + g(u) dW on {H < top}."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError
from fegraph.formula.evaluate import Formula
from fegraph.geometry.build import build_graph
from fegraph.geometry.reeb import ReebGraph
from fegraph.options.settings import Settings
from fegraph.problem.covariance import covariance_of
from fegraph.problem.peaks import guides_of
from fegraph.problem.plane_function import PlaneFunction

_PLACE = ("x", "y", "H", "z")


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
            Formula.of("initial", settings.initial, _PLACE),
            Formula.of("reaction", settings.reaction, ("u",)),
            Formula.of("noise", settings.noise, ("u",)),
            covariance_of(settings.covariance),
            Formula.of("weight", settings.weight, ("z",)),
        )
        return cls(graph_of(settings), *formulas)

    @cached_property
    def initial_value(self) -> PlaneFunction:
        """χ as a function of points."""
        guides = None
        if self.initial.expression is not None:
            inner = (Formula.of("initial", guide, _PLACE) for guide in guides_of(self.initial.expression))
            guides = [partial(self._at, formula) for formula in inner]
        return PlaneFunction("initial value", partial(self._at, self.initial), self.graph, guides)

    def _at(self, formula: Formula, points: Array) -> Array:
        """A function of the place at `points` (n, 2). A callable takes x and y."""
        if formula.expression is None:
            return formula(*points.T)
        level = np.maximum(self.graph.hamiltonian(points), self.graph.bottom)
        return formula(*points.T, level, level - self.graph.bottom)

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
