"""The checks that come before a solve: do the mesh and the steps resolve the data? All of it is collective."""

from collections.abc import Iterator, Sequence
from functools import cache, cached_property

import numpy as np

from fegraph.discretization.base import Discretization
from fegraph.discretization.plane.resolution import SLOW_FLOW, cell_peclet
from fegraph.errors import note, place
from fegraph.estimation.time_steps import changes_within_steps, misses_pulse
from fegraph.geometry.graph.distance import LevelDistance
from fegraph.integrators.equation import DiscreteEquation
from fegraph.montecarlo.schedule import Interval
from fegraph.problem.coefficient import PLACE
from fegraph.problem.findings import HIDING, TOLERATED, Finding
from fegraph.problem.kinetics import Kinetics
from fegraph.problem.problem import SAMPLED_TIME, Problem
from fegraph.problem.switches import switching_times
from fegraph.problem.weight import Weight
from fegraph.runtime.collective import together


class Checks:
    """The findings for a problem up to the time `end`, which is infinite for a steady state. Each is made once."""

    def __init__(self, problem: Problem, end: float = np.inf) -> None:
        self.of_coefficients = cache(lambda operator: list(_check_coefficients(problem, operator, end)))
        self.of_advection = cache(lambda operator, eps: list(operator.check_advection(problem, eps, end)))
        self.of_boundary_layer = cache(lambda operator, eps: list(operator.check_boundary_layer(problem, eps, end)))
        self._problem = problem
        self._end = end

    @cached_property
    def of_boundary_data(self) -> list[Finding]:
        return list(_check_boundary_data(self._problem, self._end))

    def of_mesh(self, operator: Discretization, eps: float) -> list[Finding]:
        """All of those."""
        of_data = self.of_coefficients(operator) + self.of_boundary_data
        return of_data + self.of_advection(operator, eps) + self.of_boundary_layer(operator, eps)


def check_fronts(problem: Problem, kinetics: Kinetics, operator: Discretization, eps: float) -> Iterator[Finding]:
    """On a mesh that is coarser than a front, it sticks to the nodes or runs ahead, and so does it on the next."""
    needed = kinetics.front_resolution(problem.medium.diffusivity)
    if np.isinf(needed):
        return
    distance = LevelDistance.on(problem.graph)
    widest = operator.node_distances(distance.level_at(np.linspace(0, distance.distances[-1], 200)[1:-1])).max()
    if eps and cell_peclet(problem, eps, needed) < SLOW_FLOW and problem.varies_along_orbits(kinetics.end):
        # So slow a flow lets fronts face along the streamlines too.
        widest = max(widest, operator.widest_spacing)
    if widest > needed:
        yield Finding(
            f"--reaction makes fronts that need unknowns {needed:.2g} apart, and those of `{operator.plugin_name}` lie "
            f"up to {widest:.2g} apart. A front may stand still or run too fast there. Use {operator.mesh_remedy}.",
            cause="it is too coarse for the fronts of --reaction",
            refinement=1.1 * widest / needed,
        )


def check_time_step(problem: Problem, intervals: Sequence[Interval]) -> Iterator[Finding]:
    """A step takes b, g and the boundary data at one time. Do they change little during it?"""
    if misses_pulse(intervals, switching_times(problem, intervals[-1].end)):
        yield Finding("The data have a pulse that is shorter than a step. Leave --tau out, or make it shorter.")
    for coefficient, change in changes_within_steps(problem, intervals):
        if change > TOLERATED:
            tau = next(interval.tau for interval in intervals if interval.steps)
            yield Finding(f"--{coefficient.name} changes much within a step of {tau:.4g}. Check with a smaller --tau.")


def check_initial_and_noise(equation: DiscreteEquation, time: float) -> Iterator[Finding]:
    """For results from this `time` on."""
    problem = equation.problem
    coefficients = equation.initial
    vanishes = "The initial value is zero wherever it was sampled. Is it outside the domain, or extremely narrow?"
    if problem.initial_value.detail.mass or problem.initial.is_zero:
        yield from equation.operator.check_initial(problem, coefficients, time)
    elif problem.initial.expression is None:
        note(vanishes)  # A callable may well be meant to be zero.
    else:
        yield Finding(vanishes, refinement=None)
    if not problem.noise.is_zero:
        yield from equation.operator.check_noise(problem.kernel)


def check_weight(weight: Weight, operator: Discretization) -> Iterator[Finding]:
    """Does the operator's quadrature integrate γ?"""
    graph = operator.graph
    with together(operator.comm):
        levels = np.clip(graph.hamiltonian(operator.quadrature.points[:, 0]), graph.bottom, graph.summit)
        own = operator.quadrature.weights @ weight(levels)
        exact = weight.integral()
    # The norm is the root of these sums, and so has half their relative error.
    if abs(operator.comm.allreduce(own) - exact) > 2 * TOLERATED * exact:
        message = "The weight is narrower than the mesh that measures the norm. Refine that mesh, or widen --weight."
        yield Finding(message, "it is too coarse for --weight")


def _check_boundary_data(problem: Problem, end: float) -> Iterator[Finding]:
    """A few jumps are harmless, and a pole is not."""
    if not problem.boundary_varies:
        return
    rounding = problem.boundary_rounding(end)
    for rule in problem.graph.rims.values():
        for time in (SAMPLED_TIME * end, end):
            values = problem.boundary_at(time, rule.points)
            bends = np.abs(np.roll(values, 1) - 2 * values + np.roll(values, -1))
            if rule.weights @ bends > TOLERATED * rule.weights @ (np.abs(values) + rounding):
                yield Finding(
                    f"--boundary is singular, or extremely narrow, near {place(rule.points[bends.argmax()], 3)}. "
                    "Its average cannot be found reliably: smooth it.",
                    cause="no mesh can follow --boundary",
                    remedy="a smoother --boundary",
                    refinement=None,
                )
                break


def _check_coefficients(problem: Problem, operator: Discretization, end: float) -> Iterator[Finding]:
    """Do the samples of b and g stand for them? Narrow sources have a quadrature of their own."""
    for coefficient in (problem.reaction, problem.noise):
        if not coefficient.depends_on(*PLACE):
            continue
        snapshots = problem.sampled_parts(coefficient, end)
        miss = max(
            (operator.sampling_miss(each, operator.needs_averaging(coefficient))[0] for each in snapshots), default=0
        )
        if miss > TOLERATED:
            yield Finding(
                f"--{coefficient.name} has detail that the mesh of `{operator.plugin_name}` misses, so its "
                f"effect may come out much too weak or too strong. Check with {operator.mesh_remedy}.",
                cause="it misses detail of --reaction or --noise" if miss > HIDING else "",
            )
