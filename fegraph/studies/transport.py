"""The effective diffusivity of a periodic flow. All of it is collective."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.errors import FegraphError, note
from fegraph.estimation.auxiliary import AuxiliaryRuns
from fegraph.estimation.budget import ROUNDING, ErrorTerm
from fegraph.estimation.estimator import estimate_error
from fegraph.estimation.hierarchy import Hierarchy, Level
from fegraph.estimation.observable import Observable
from fegraph.geometry.reeb import ReebGraph
from fegraph.problem.findings import report
from fegraph.problem.problem import Problem
from fegraph.progress import progress
from fegraph.runtime.stack import MPI
from fegraph.stationary.cell_problem import CellProblem, Solution
from fegraph.studies.cases import Case, Solutions, common_points, most_detailed
from fegraph.studies.checks import Checks
from fegraph.studies.orders import fitted_slope
from fegraph.studies.result import Goals, StudyResult

#: The columns of the tensor, with their indices.
COMPONENTS = {"xx": (0, 0), "xy": (0, 1), "yy": (1, 1)}
#: The power is fitted to so many of the smallest ε.
FITTED = 3
#: Coarser meshes alone may agree on a wrong number. So a finer one comes first, up to this area/spacing².
CHEAP_PLANE = 7000


def components(tensor: Array) -> Array:
    return np.array([tensor[index] for index in COMPONENTS.values()])


def check_domain(graph: ReebGraph) -> None:
    """Not collective."""
    if not graph.periods:
        raise FegraphError(
            "An effective diffusivity needs a periodic flow, and all of its box. Give --sides periodic with the --box "
            "of one period and no --around, or a named flow such as `cellular`."
        )
    if graph.pieces > 1 or not graph.reaches_around:
        shape = f"falls into {graph.pieces} pieces" if graph.pieces > 1 else "does not reach around the box"
        raise FegraphError(f"The domain {shape}, so it has no effective diffusivity. Raise --top.")
    if graph.boundary_edges:
        note("Nothing crosses the boundary. D is taken about the mean flow, and is 0 across a channel.")


class Transport:
    """The `solutions` of the cell problem in some cases, with their correctors at the output points."""

    def __init__(self, problem: Problem, cases: Sequence[Case], world: MPI.Comm) -> None:
        self.checks = Checks(problem)
        self._cell_problem = cache(lambda plane: CellProblem(plane, problem.medium))
        self._points = common_points(cases)
        self._matrix = cache(lambda plane: plane.evaluation_matrix(self._points))
        self.solutions = dict(zip(cases, Solutions(world, self._checked).of_all(cases), strict=True))
        self._tensors = Solutions(world, lambda case: self._cell_problem(case.operator).solve(case.eps).tensor)

    def _checked(self, case: Case) -> Solution:
        progress(case.label)
        report(self.checks.of_mesh(case.operator, case.eps), case.operator.is_supervised)
        plane = case.operator
        solution = self._cell_problem(plane).solve(case.eps)
        return solution._replace(correctors=self._matrix(plane) @ plane.gather(solution.correctors))

    def tensor_on(self, operator: Discretization, case: Case) -> Array:
        """That of a case on another mesh."""
        return self._tensors.on(operator, case, list(self.solutions))

    def tabulate(self) -> StudyResult:
        """A row for each case, and the `corrector` (rows, 2, points)."""
        rows = [
            {"eps": case.eps, **dict(zip(COMPONENTS, components(solution.tensor), strict=True))}
            | {"space_error": np.nan, "scheme": case.operator.plugin_name, "unknowns": case.operator.size}
            for case, solution in self.solutions.items()
        ]
        correctors = np.array([solution.correctors.T for solution in self.solutions.values()])
        arrays = self._points.arrays | most_detailed(self.solutions).mesh_arrays()
        return StudyResult(rows, arrays | {"corrector": correctors})

    def with_errors(self, runs: AuxiliaryRuns, result: StudyResult) -> StudyResult:
        """`space_error` is the largest error of a component."""
        hierarchy = cache(lambda plane: Hierarchy(plane, runs, CHEAP_PLANE))
        terms = []
        for row, case in enumerate(self.solutions):
            progress(f"error estimate: {case.label}")
            own = estimate_error(EffectiveDiffusivity(self, case), hierarchy(case.operator))
            terms += [term.map(np.max).in_rows(row, len(result.rows)) for term in own]
        return result.with_errors(
            terms, Goals.of(np.array([each.tensor.max() for each in self.solutions.values()]), 1.0)
        )


class EffectiveDiffusivity(Observable):
    shape = len(COMPONENTS), 1

    def __init__(self, transport: Transport, case: Case) -> None:
        self._transport = transport
        self._case = case
        self._own = transport.solutions[case]
        self.reported = components(self._own.tensor)[:, None, None]
        self.findings = transport.checks.of_mesh(case.operator, case.eps)

    def evaluate(self, operator: Discretization, level: Level) -> Array:
        return components(self._transport.tensor_on(operator, self._case))[:, None, None]

    def further_errors(self) -> Iterator[ErrorTerm]:
        if self._own.rounding:
            yield ErrorTerm(ROUNDING, self._own.rounding * self._own.tensor.max())


def fitted_powers(rows: Sequence[Any]) -> dict[str, Any]:
    """The powers of ε in `xx` and `yy`, and the values of `eps` that they are fitted to.

    Those are the least that have converged, each on the plane that states the least error.
    """
    best = {row["eps"]: row for row in sorted(rows, key=lambda row: -np.nan_to_num(row["space_error"]))}
    eps = sorted(eps for eps, row in best.items() if not np.isinf(row["space_error"]))[:FITTED]
    powers = {name: fitted_slope(np.array(eps), np.array([best[each][name] for each in eps])) for name in ("xx", "yy")}
    return {"eps": eps} | {name: power for name, power in powers.items() if np.isfinite(power)}
