"""An observable: numbers that are read from a solution, and whose errors are wanted."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.estimation.budget import ErrorTerm
from fegraph.estimation.hierarchy import Hierarchy, Level
from fegraph.estimation.richardson import Approximation, richardson_error
from fegraph.montecarlo.schedule import Interval
from fegraph.problem.findings import Finding
from fegraph.problem.noise import NoiseField
from fegraph.problem.problem import Problem


class Observable(ABC):
    """A subclass writes `evaluate`, and sets those of the attributes that apply to it.

    Its samples are an array (places, cases, paths), and its values are their means over the paths. The places converge
    together, as those of a field do. The cases, such as times or values of ε, are judged apart.
    """

    #: (places, cases).
    shape: tuple[int, int]
    #: The samples of the reported run, if it has them.
    reported: Array | None = None
    #: What the checks of the run's own mesh have found.
    findings: Sequence[Finding] = ()
    #: In a field, the indices (places, k) of the places near each. Any other observable counts as an integral.
    neighbours: Array | None = None
    #: In a field, H at each place, and how many of the first places are probes.
    levels: Array = np.zeros(0)
    probes = 0
    #: The places that alone decide whether it converges.
    typical: Array | slice = np.s_[:]
    #: How large the data would make it, if nothing cancelled.
    scale = 0.0
    #: Whether the variances over the paths have errors too.
    has_variance = False
    #: The noise, if the error of its finite rank counts.
    noise: NoiseField | None = None
    #: The problem and its steps, if the error in time counts.
    evolution: tuple[Problem, Sequence[Interval]] | None = None
    #: Whether coarser meshes lack so much that they say nothing of the error in time.
    needs_own_mesh = False
    #: The times at which its data switch.
    switches: Array = np.zeros(0)

    @abstractmethod
    def evaluate(self, operator: Discretization, level: Level) -> Array | None:
        """The samples on the `operator` of a level, or None if that lacks them. It may be refused. Collective."""

    def further_errors(self) -> Iterable[ErrorTerm]:
        """Those that all levels share, so that no comparison shows them."""
        return ()

    def meshes(self, hierarchy: Hierarchy) -> Iterable[int]:
        """Those to compare with, in the order in which to try them."""
        return hierarchy.meshes()

    def extrapolate(self, sequence: Sequence[Approximation], order: float, **options: Any) -> Array:
        """The errors (places, cases) of the first of some approximations."""
        options = {"neighbours": self.neighbours, "typical": self.typical, "scale": self.scale} | options
        return richardson_error(sequence, order, **options)
