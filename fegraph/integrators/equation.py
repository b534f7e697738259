"""A problem on one space: its initial value, reaction and noise. None of them depends on ε."""

import copy
import math
from functools import cached_property, partial

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.errors import note
from fegraph.integrators.noise import NodalNoise, OrbitNoise, jumps_in_u
from fegraph.integrators.reaction import Reaction
from fegraph.integrators.terms import in_step
from fegraph.problem.noise import NoiseField
from fegraph.problem.problem import Problem


class DiscreteEquation:
    """Its parts are made when they are first needed, collectively.

    `features` (owned, count), if given, stand in for the projection of the noise field.
    """

    def __init__(
        self, problem: Problem, field: NoiseField, operator: Discretization, features: Array | None = None
    ) -> None:
        self.problem = problem
        self.field = field
        self.operator = operator
        self._features = features
        self._boundary_until = math.inf

    @property
    def averages_noise(self) -> bool:
        """Is this a graph, along whose orbits g varies? Then g δW is no product of two values at each unknown."""
        return self.operator.needs_averaging(self.problem.noise)

    @property
    def noise_jumps(self) -> bool:
        """Is g a formula that is discontinuous in u?"""
        return jumps_in_u(self.problem.noise)

    @property
    def feature_count(self) -> int:
        """The normal numbers that a path takes in each step."""
        return self.field.rank if self._features is None else self._features.shape[1]

    @cached_property
    def initial(self) -> Array:
        """χ (owned,), projected."""
        block = self._projected_initial()[:, None]
        if self.operator.has_constraints:
            self.operator.impose(block, self.boundary_values(0.0))
        return block[:, 0]

    @cached_property
    def reaction(self) -> Reaction | None:
        return None if self.problem.reaction.is_zero else Reaction(self.problem, self.operator)

    @cached_property
    def noise(self) -> NodalNoise | OrbitNoise:
        if self.averages_noise:
            return OrbitNoise(self.problem.noise, self.operator, self.field)
        features = self.field.mapped(self.operator.project_smooth) if self._features is None else self._features
        return NodalNoise(self.problem.noise, self.operator, features)

    def boundary_values(self, time: float) -> Array:
        """The values of this rank's constrained unknowns."""
        with in_step(self.operator.comm):
            return self.operator.boundary_values(partial(self.problem.boundary_at, min(time, self._boundary_until)))

    def with_boundary_held_after(self, time: float) -> "DiscreteEquation":
        """For steps that go past the end of a run, where the boundary data may have no values."""
        held = copy.copy(self)
        held._boundary_until = time
        return held

    def release(self) -> None:
        """Free the memory of the noise."""
        vars(self).pop("noise", None)

    def _projected_initial(self) -> Array:
        initial = self.problem.initial_value
        refined = self.operator.project_detail(initial)
        if refined is None:
            return self.operator.project_smooth(initial)
        name = self.operator.plugin_name
        note(f"The initial value has detail between the quadrature points of `{name}`, and gets a finer rule.")
        return refined
