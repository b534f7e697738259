"""The reaction b on a space."""

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.errors import note
from fegraph.integrators.safeguards import Instant
from fegraph.integrators.terms import NodalTerm, OrbitTerm
from fegraph.problem.coefficient import Coefficient
from fegraph.problem.problem import Problem

#: A source is integrated by a finer rule if sampling it would misplace this share of it.
TOLERATED = 5e-3


class Reaction:
    """The sum of a `term` and of narrow sources f(t)·h(place), which keep their total. Collective."""

    def __init__(self, problem: Problem, operator: Discretization) -> None:
        self._sources: list[tuple[Coefficient, Array]] = []
        narrow = []
        for product, shape in problem.sources:
            miss, projected = operator.sampling_miss(shape, operator.needs_averaging(product.shape))
            if projected is not None and miss > TOLERATED:
                narrow.append(product)
                self._sources.append((product.factor, projected[:, None]))
        if narrow:
            name = operator.plugin_name
            note(f"--reaction has a source with detail between the nodes of `{name}`. A finer rule keeps its total.")
        rest = problem.reaction.without(narrow)
        self.term = OrbitTerm(rest, operator) if operator.needs_averaging(rest) else NodalTerm(rest, operator)

    def __call__(self, u: Array, instant: Instant) -> Array:
        """Values that broadcast against the block u."""
        values = self.term(u, instant)
        for factor, shape in self._sources:
            values = values + factor(None, instant.time, {}) * shape
        return values
