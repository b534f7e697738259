"""Mean, variance and sample paths of one problem, on the plane or on the graph. All of it is collective."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.output_points import OutputPoints
from fegraph.estimation import budget
from fegraph.estimation.auxiliary import AuxiliaryRuns
from fegraph.estimation.estimator import estimate_error
from fegraph.estimation.hierarchy import Hierarchy
from fegraph.montecarlo.ensemble import System, ensemble_for
from fegraph.montecarlo.moments import Moments
from fegraph.montecarlo.schedule import Interval
from fegraph.problem.evolution import Evolution
from fegraph.problem.findings import report
from fegraph.problem.problem import Problem
from fegraph.studies.checks import Checks, check_fronts, check_initial_and_noise, check_time_step
from fegraph.studies.probes import probe_points
from fegraph.studies.result import Experiment, StudyResult
from fegraph.studies.solution_errors import Run, SolutionField

_STATISTICS = ("mean", "variance", "stderr", "variance_stderr")


class Solution:
    """At each reported time, with so many sample paths. The probes default to the centres of the flow."""

    def __init__(
        self,
        system: System,
        intervals: Sequence[Interval],
        noise_of: Sequence[Interval],
        evolution: Evolution,
        probes: Sequence[tuple[float, float]],
        samples: int,
        at_height: Callable[[float], tuple[Problem, Discretization]],
    ) -> None:
        self._samples = samples
        self._doubts: list[tuple[float, ...]] = []
        operator = system.operator
        problem = system.equation.problem
        places = probe_points(operator, probes)
        findings = Checks(problem, intervals[-1].end).of_mesh(operator, system.eps)
        findings += check_fronts(problem, evolution.kinetics, operator, system.eps)
        points = operator.output_points().with_arrays(**operator.mesh_arrays(), probes=places)
        self._run = Run(system, intervals, noise_of, evolution, points, findings, at_height)
        ensemble = ensemble_for(system, intervals, operator.evaluation_matrix(points))
        self._ensemble = replace(ensemble, keep=samples, noise_of=None if noise_of == intervals else noise_of)
        report(findings, operator.is_supervised)

    def experiment(self) -> Experiment:
        return Experiment(
            [self._ensemble], self._summarize, self._check, self._estimate, compared=self._ensemble.outputs
        )

    def _check(self) -> None:
        run = self._run
        equation = run.system.equation
        if not run.system.adapts_step:
            report(check_time_step(equation.problem, run.intervals))
        report(check_initial_and_noise(equation, run.times[0]), equation.operator.is_supervised)

    def _summarize(self, statistics: Sequence[Moments]) -> StudyResult:
        (moments,) = statistics
        run = self._run
        operator = run.system.operator
        found = {name: getattr(moments, name) for name in _STATISTICS} | {"samples": moments.head[..., : self._samples]}
        arrays = run.points.arrays | {"times": np.array(run.times)} | _by_place(run.points, found)
        late = list(operator.check_solution(run.system.equation.problem, run.system.eps, arrays))
        report(late, operator.is_supervised)
        if operator.is_supervised:
            self._doubts = [finding.errors for finding in operator.comm.bcast(late) if finding.errors]
        rows = [
            {"time": time, "x": x, "y": y}
            | {name: arrays[f"probe_{name}"][i, j] for name in _STATISTICS}
            | dict.fromkeys(("space_error", "time_error", "variance_error"), np.nan)
            for i, time in enumerate(run.times)
            for j, (x, y) in enumerate(run.points.probes)
        ]
        facts = {"unknowns": operator.size, "scheme": self._ensemble.label, "steps": self._ensemble.steps}
        facts["tau"] = max((each.tau for each in run.intervals if each.steps), default=0.0)
        return StudyResult(rows, arrays, facts)

    def _estimate(self, statistics: Sequence[Moments], runs: AuxiliaryRuns, result: StudyResult) -> StudyResult:
        (moments,) = statistics
        points = self._run.points
        field = SolutionField(self._run, moments, runs)
        terms = estimate_error(field, Hierarchy(self._run.system.operator, runs))
        for doubts in self._doubts:
            # They are the mesh's, and may lie anywhere.
            terms[0] = replace(terms[0], errors=np.maximum(terms[0].errors, doubts), by_level=None)
        *in_space, in_time = terms
        found = {"space_error": budget.total(in_space), "time_error": np.array(in_time.errors)}
        of_variance = sum(term.of_variance for term in terms) + field.missing_variance()
        found["variance_error"] = 0 * moments.variance + of_variance
        arrays = _by_place(points, found)
        terms = [term.map(lambda errors: errors[: len(points.probes)].T.ravel()) for term in terms]
        columns = {name: arrays[f"probe_{name}"].ravel() for name in found}
        return result.with_arrays(**arrays).with_errors(terms, field.goals, **columns)


def _by_place(points: OutputPoints, arrays: dict[str, Array]) -> dict[str, Array]:
    """Arrays (places, …) as a result has them: transposed, and apart for the probes, the points and a graph."""
    return {
        prefix + name: part
        for name, values in arrays.items()
        for prefix, part in zip(("probe_", "", "graph_"), points.split(values.T), strict=True)
        if part.shape[-1]
    }
