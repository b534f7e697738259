"""Steady states of graphs and planes. All of it is collective."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.spatial import KDTree

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.output_points import OutputPoints
from fegraph.discretization.system import LinearSystem
from fegraph.errors import FegraphError, note, warn
from fegraph.estimation import budget
from fegraph.estimation.auxiliary import AuxiliaryRuns
from fegraph.estimation.budget import BOUNDARY_QUADRATURE, ROUNDING, SOURCE_QUADRATURE, ErrorTerm
from fegraph.estimation.estimator import estimate_error
from fegraph.estimation.hierarchy import Hierarchy, Level
from fegraph.estimation.observable import Observable
from fegraph.problem.findings import report
from fegraph.problem.noise import scatter
from fegraph.problem.problem import Problem
from fegraph.problem.streamwise import streamwise_spacing
from fegraph.progress import progress
from fegraph.runtime.stack import MPI
from fegraph.stationary.compatibility import require_compatible
from fegraph.stationary.newton import NoConvergence
from fegraph.stationary.rounding import rounding_share
from fegraph.stationary.steady import SteadyEquation
from fegraph.studies.cases import Case, Solutions, common_points, most_detailed
from fegraph.studies.checks import Checks
from fegraph.studies.probes import probe_points
from fegraph.studies.result import Goals, StudyResult

#: The longest streamwise spacing, over √area. At moderate ε, u varies along the orbits even where the data do not.
LONGEST_SPACING = 0.06


@dataclass(frozen=True)
class State:
    """The `values` at the output points, the `mean`, and the share of them that `rounding` may cost.

    `u` has this rank's unknowns, as a block of one column.
    """

    u: Array
    values: Array
    mean: float
    rounding: float


def check_problem(problem: Problem) -> None:
    """What holds on every mesh. Not collective."""
    for coefficient in problem.timed_coefficients:
        raise FegraphError(
            f"--{coefficient.name} depends on t, and a steady state cannot. Leave t out, or use `fegraph solve`."
        )
    if problem.condition.conserves_mass and not problem.reaction.depends_on("u"):
        require_compatible(problem)
        why = problem.why_closed.capitalize()
        note(f"{why}, so any constant could be added to u. It has been given the mean of --initial.")
    elif problem.reaction.is_zero and problem.boundary.is_zero:
        warn("With --reaction 0 and --boundary 0, u is 0 everywhere. The mean age needs --reaction 1.")


def steady_spacing(problem: Problem) -> float:
    """The distance between the unknowns on an orbit that carries a steady state."""
    return min(streamwise_spacing(problem, 0.0), float(f"{LONGEST_SPACING * np.sqrt(problem.graph.area):.2g}"))


class SteadyStates:
    """The `states` of some cases, read at the probes and at the points that suit those cases.

    In the `adjoint` equation the flow runs backward.
    """

    def __init__(
        self,
        problem: Problem,
        cases: Sequence[Case],
        probes: Sequence[tuple[float, float]],
        world: MPI.Comm,
        adjoint: bool,
    ) -> None:
        self.problem = problem
        self.checks = Checks(problem)
        self._adjoint = adjoint
        places, *_ = [probe_points(operator, probes) for operator in dict.fromkeys(case.operator for case in cases)]
        self.points = common_points(cases).with_arrays(**most_detailed(cases).mesh_arrays(), probes=places)
        self._equation = cache(partial(SteadyEquation, problem))
        self._matrix = cache(lambda operator: operator.evaluation_matrix(self.points))
        self.neighbourhoods = cache(lambda operator: operator.neighbourhoods(self.points))
        self.states = dict(zip(cases, Solutions(world, self.checked).of_all(cases), strict=True))
        self._others = {own: Solutions(world, partial(self._like, own)) for own in {case.operator for case in cases}}

    def checked(self, case: Case) -> State:
        """With warnings of what the mesh misses, and of a state that is unstable."""
        progress(case.label)
        report(self.checks.of_mesh(case.operator, case.eps), case.operator.is_supervised)
        with closing(self._system(case)) as system:
            rounding = rounding_share(system)
            u = self._solve(case, system, rounding)
            if rate := self._equation(case.operator).growth_rate(system, u):
                warn(
                    f"The steady state for {case.label} is unstable: a disturbance grows at the rate {rate:.2g}, so "
                    "no solution settles there. If there is a stable one, another --initial may lead to it."
                )
        return self._state(case, u, rounding)

    def on(self, operator: Discretization, case: Case) -> State:
        """That of one of the cases on another mesh."""
        return self._others[case.operator].on(operator, case, list(self.states))

    def tabulate(self) -> StudyResult:
        """A row for each state and probe."""
        rows = [
            {"eps": case.eps, "x": x, "y": y, "value": value, "mean": state.mean, "space_error": np.nan}
            | {"scheme": case.operator.plugin_name, "unknowns": case.operator.size}
            for case, state in self.states.items()
            for (x, y), value in zip(self.points.probes, state.values, strict=False)
        ]
        fields = self._fields("field", [state.values for state in self.states.values()])
        return StudyResult(rows, self.points.arrays | fields)

    def with_errors(self, runs: AuxiliaryRuns, result: StudyResult) -> StudyResult:
        """The `space_error` of a row covers its value and the mean."""
        hierarchy = cache(lambda operator: Hierarchy(operator, runs, operator.cheap_to_solve))
        table = np.arange(len(result.rows)).reshape(len(self.states), -1)
        typical = _inner_half(self.points)
        terms = []
        fields = []
        for case, rows in zip(self.states, table, strict=True):
            field = SteadyField(self, case, typical)
            own = estimate_error(field, hierarchy(case.operator))
            fields.append(budget.total(own)[:-1, 0])
            at_probes = (term.map(lambda errors: np.maximum(errors[: table.shape[1]], errors[-1])) for term in own)
            terms += [term.in_rows(rows, table.size) for term in at_probes]
        sizes = np.repeat([np.abs(state.values).max() for state in self.states.values()], table.shape[1])
        goals = Goals.of(sizes, field.scale or self.problem.typical_size * self.problem.reaction.depends_on("u"))
        return result.with_arrays(**self._fields("field_error", fields)).with_errors(terms, goals)

    def _like(self, own: Discretization, case: Case) -> State:
        """Where there may be several states, it is sought near that of the same ε on the run's `own` mesh."""
        state = self.states[Case(own, case.eps)]
        guess = None
        if self.problem.reaction.depends_on("u"):
            whole = own.gather(state.u)
            guess = np.clip(case.operator.interpolant(own, whole), whole.min(), whole.max())
        with closing(self._system(case)) as system:
            return self._state(case, self._solve(case, system, state.rounding, guess), state.rounding)

    def _fields(self, name: str, values: Sequence[Array]) -> dict[str, Array]:
        _, at_points, along = zip(*map(self.points.split, values), strict=True)
        return {name: np.array(at_points), f"graph_{name}": np.array(along)}

    def _system(self, case: Case) -> LinearSystem:
        return case.operator.system(case.eps, self.problem.medium, adjoint=self._adjoint)

    def _solve(self, case: Case, system: LinearSystem, rounding: float, guess: Array | None = None) -> Array:
        try:
            return self._equation(case.operator).solve(system, rounding, guess)
        except NoConvergence as failure:
            raise FegraphError(
                f"Newton's method finds no steady state for {case.label}: {failure}. Give an --initial nearer to the "
                "state that you expect. There may also be none: `fegraph solve --noise 0` shows where u goes."
            ) from None

    def _state(self, case: Case, u: Array, rounding: float) -> State:
        operator = case.operator
        mean = operator.comm.allreduce(operator.quadrature.weights @ (operator.basis @ u)[:, 0]) / operator.domain_area
        return State(u, self._matrix(operator) @ operator.gather(u[:, 0]), mean, rounding)


class SteadyField(Observable):
    """A steady state at its output points, and last its mean."""

    def __init__(self, solver: SteadyStates, case: Case, typical: Array) -> None:
        self._solver = solver
        self._case = case
        self._state = state = solver.states[case]
        problem = solver.problem
        self._compared, neighbours = solver.neighbourhoods(case.operator)
        self.neighbours = np.vstack([neighbours, np.full(neighbours.shape[1], len(neighbours))])
        self.shape = len(self.neighbours), 1
        # The mean has no level. It stands at that of the first probe.
        self.levels = solver.points.levels[np.r_[: len(neighbours), 0]]
        self.probes = len(solver.points.probes)
        self.reported = self._samples(state)
        self.findings = solver.checks.of_mesh(case.operator, case.eps)
        self.typical = typical
        if not problem.reaction.depends_on("u"):
            # That is the mean exit time from a disk of the same area.
            self.scale = problem.forcing_scale(problem.graph.area / (8 * np.pi * problem.medium.diffusivity))

    def evaluate(self, operator: Discretization, level: Level) -> Array:
        return self._samples(self._solver.on(operator, self._case))

    def further_errors(self) -> Iterator[ErrorTerm]:
        state = self._state
        if miss := self._case.operator.boundary_quadrature_error(self._solver.problem, np.inf):
            yield ErrorTerm(BOUNDARY_QUADRATURE, miss)
        if doubt := self._solver.problem.source_doubt:
            yield ErrorTerm(SOURCE_QUADRATURE, doubt * np.abs(state.values).max())
        if state.rounding:
            yield ErrorTerm(ROUNDING, state.rounding * np.abs(state.values).max())

    def _samples(self, state: State) -> Array:
        return np.r_[state.values * self._compared, state.mean][:, None, None]


def _inner_half(points: OutputPoints) -> Array:
    """The indices of the probes, and of points far from the boundary. Where Dirichlet data jump, no mesh converges."""
    scattered = scatter(points.graph, 1000)
    distances = points.graph.region.distance(scattered)
    nearest = KDTree(points.in_plane).query(scattered[distances >= np.median(distances)])[1]
    return np.r_[np.arange(len(points.probes)), nearest]
