"""K u = ∫ b(u) φ dx on one space. All of it is collective."""

from functools import cached_property, partial

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.system import LinearSystem
from fegraph.problem.problem import Problem
from fegraph.runtime.collective import together
from fegraph.runtime.stack import PETSc
from fegraph.stationary.load import Load
from fegraph.stationary.nonlinear import NonlinearProblem
from fegraph.stationary.stability import growth_rate


class SteadyEquation:
    """A problem on one space. What it holds does not depend on ε. Values of u are blocks of one column."""

    def __init__(self, problem: Problem, operator: Discretization) -> None:
        self.problem = problem
        self.operator = operator
        self._load = Load(problem, operator)

    def solve(self, system: LinearSystem, rounding: float, guess: Array | None = None) -> Array:
        """The steady state, of which rounding may cost the given share. A `guess` takes the place of χ as the start."""
        start = self._start() if guess is None else guess.copy()
        if self.operator.has_constraints:
            start[self.operator.constrained, 0] = self._boundary_values
        self._load.require_defined(start)
        residual = partial(self._residual, system)
        if self.problem.reaction.depends_on("u"):
            jacobian = partial(self._jacobian, system)
            return NonlinearProblem(system, self._load, residual, jacobian, rounding).solve(start)
        u = start
        # A second step takes out the rounding of the factors.
        for _ in range(2):
            u = u - system.steady_solver(system.compatible(residual(u)))
        # The equation leaves the part in the null space open, and the initial value keeps it.
        return u + system.null_space.part(self._initial - u) if system.null_space.dimension else u

    def growth_rate(self, system: LinearSystem, u: Array) -> float:
        """That of the fastest growing disturbance of a steady state, or 0 if none grows."""
        steepest = max(system.comm.allgather(self._load.slopes(u).max(initial=0)))
        if steepest <= 0:
            return 0.0
        jacobian = self._jacobian(system, u)
        try:
            return growth_rate(jacobian, system.mass, steepest)
        finally:
            jacobian.destroy()

    @cached_property
    def _initial(self) -> Array:
        return self.operator.project_scalar(self.problem.initial_value)[:, None]

    @cached_property
    def _boundary_values(self) -> Array:
        return self.operator.fitted_boundary_values(partial(self.problem.boundary_at, 0.0))

    def _start(self) -> Array:
        """Newton's method starts from χ, without the overshoots of its projection."""
        operator = self.operator
        if not self.problem.reaction.depends_on("u"):
            return np.zeros((operator.owned, 1))
        with together(operator.comm):
            values = self.problem.initial_value(operator.quadrature.points.reshape(-1, 2))
        ends = operator.comm.allgather((values.min(initial=np.inf), values.max(initial=-np.inf)))
        return np.clip(self._initial, np.min(ends, axis=0)[0], np.max(ends, axis=0)[1])

    def _residual(self, system: LinearSystem, u: Array) -> Array:
        """Where K takes no notice of a constant, leaving one out saves its rounding."""
        operator = self.operator
        varying = u
        if operator.boundary_condition.keeps_boundary_nodes:
            varying = u - operator.comm.allreduce(u.sum()) / operator.size
        residual = system.times_stiffness(varying) - self._load(u)
        residual[operator.constrained] = 0
        return residual

    def _jacobian(self, system: LinearSystem, u: Array) -> PETSc.Mat:
        """A new matrix, which leaves the constrained unknowns alone."""
        jacobian = self._load.derivative(self._load.slopes(u))
        jacobian.aypx(-1.0, system.stiffness)
        return jacobian
