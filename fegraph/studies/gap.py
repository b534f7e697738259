"""The gap between the plane solution and the lifted graph solution. All of it is collective."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.plane.operator import PlaneOperator
from fegraph.errors import note
from fegraph.estimation.auxiliary import FEWEST_PATHS, AuxiliaryRuns
from fegraph.estimation.budget import ErrorTerm
from fegraph.estimation.estimator import estimate_error
from fegraph.estimation.hierarchy import Hierarchy
from fegraph.montecarlo.ensemble import Batch, Ensemble, System
from fegraph.montecarlo.moments import Moments
from fegraph.montecarlo.schedule import longest_step
from fegraph.problem.findings import Finding, report
from fegraph.studies.checks import Checks, check_initial_and_noise, check_time_step, check_weight
from fegraph.studies.gap_errors import Gaps, GraphPaths, linearized
from fegraph.studies.gap_setting import Setting
from fegraph.studies.result import Experiment, StudyResult


class GapStudy:
    """Each plane, at each of its values of ε, against each graph. The `settings` differ in their steps.

    The rows are (graphs, cases of a plane and an ε, steps, times). One path of the last plane is pictured.
    """

    def __init__(self, settings: Sequence[Setting], planes: Sequence[tuple[PlaneOperator, Sequence[float]]]) -> None:
        self._settings = settings
        self._finest = finest = min(settings, key=lambda setting: setting.tau)
        self._on_graphs = [System(finest.equation(graph)) for graph in finest.graphs]
        self._checks = Checks(finest.problem, finest.intervals[-1].end)
        self._planes = planes
        self._cases = [(plane, eps) for plane, values in planes for eps in values]
        self._shape = len(finest.graphs), len(self._cases), len(settings), finest.times
        self._pictured = min(reversed(self._cases), key=lambda case: case[1])
        self._points = self._pictured[0].output_points()
        self._equations = [finest.equation(plane) for plane, _ in planes]
        self._of_weight = {plane: list(check_weight(finest.weight, plane)) for plane, _ in planes}
        self._ensembles = [
            self._with_picture(ensemble) if setting is finest else ensemble
            for setting in settings
            for equation, (_, values) in zip(self._equations, planes, strict=True)
            for ensemble in setting.ensembles(equation, values, self._on_graphs, with_limit=bool(setting.noise_of))
        ]

    def experiment(self) -> Experiment:
        return Experiment(self._ensembles, self._summarize, self._check, self._estimate, self._finished_rows)

    def _with_picture(self, ensemble: Ensemble) -> Ensemble:
        """If it has the pictured case, its numbers go on with that and the first graph at the output points."""
        cases = [(system.operator, system.eps) for system in ensemble.systems]
        if self._pictured not in cases:
            return ensemble
        shown = cases.index(self._pictured), cases.index((self._finest.graphs[0], 0.0))
        matrices = [cases[index][0].evaluation_matrix(self._points) for index in shown]

        def measure(batch: Batch) -> Array:
            blocks = [cases[index][0].gather(batch.values[index][0]) for index in shown]
            return np.vstack(
                [ensemble.measure(batch), *(matrix @ block for matrix, block in zip(matrices, blocks, strict=True))]
            )

        return replace(ensemble, measure=measure, outputs=2 * len(self._points.in_plane), keep=1)

    def _check(self) -> None:
        """A flow that is too fast for a plane is what the experiment is to show, and gets no warning."""
        setting = self._finest
        first = next((interval.end for interval in setting.intervals if interval.steps), 0.0)
        report([*check_time_step(setting.problem, setting.intervals), *self._checks.of_boundary_data])
        for equation in (*self._equations, *(system.equation for system in self._on_graphs)):
            report(check_initial_and_noise(equation, first))
            report(self._checks.of_coefficients(equation.operator))
        for plane, values in self._planes:
            report(self._of_weight[plane] + self._checks.of_boundary_layer(plane, min(values)))

    def _by_rows(self, numbers: Sequence[Array]) -> Array:
        """The numbers (…, n) of the first ensembles, as (gap and limit, rows, n). They are NaN for the others."""
        graphs, cases, steps, times = self._shape
        known = np.concatenate(list(map(self._finest.arranged, self._ensembles, numbers)), axis=1)
        whole = np.full((len(known), steps * cases, *known.shape[2:]), np.nan)
        whole[:, : known.shape[1]] = known
        return (
            whole.reshape(-1, graphs, steps, cases, times, whole.shape[-1])
            .swapaxes(2, 3)
            .reshape(len(known) // graphs, -1, whole.shape[-1])
        )

    def _rows(self, statistics: Sequence[Moments]) -> Iterator[tuple[dict[str, Any], float]]:
        """Each with the count of its paths."""
        roots = []
        for ensemble, moments in zip(self._ensembles, statistics, strict=False):
            errors, stderrs = moments.part(slice(ensemble.traced)).root()
            roots.append(np.column_stack([errors, stderrs, np.full(len(errors), moments.count)]))
        times = [*(f"{interval.end:.12g}" for interval in self._finest.intervals), "sup"]
        table = zip(np.ndindex(self._shape), self._by_rows(roots).swapaxes(0, 1), strict=True)
        for (index, case, step, time), ((error, stderr, count), *limits) in table:
            graph = self._finest.graphs[index]
            plane, eps = self._cases[case]
            row = (
                {"graph": graph.plugin_name, "plane": plane.plugin_name}
                | {"spacing": np.nan if plane.mesh_file else plane.spacing, "unknowns": plane.size, "eps": eps}
                | {"error": error, "stderr": stderr, "degree": graph.degree, "graph_unknowns": graph.size}
                | {"space_error": np.nan, "tau": self._settings[step].tau}
            )
            for distance, its_stderr, _ in limits:
                row |= {"limit_error": distance, "limit_stderr": its_stderr}
            yield row | ({"time": times[time]} if self._finest.has_supremum else {}), count

    def _finished_rows(self, statistics: Sequence[Moments]) -> list[dict[str, Any]]:
        return [row | {"paths": int(count)} for row, count in self._rows(statistics) if count > 0]

    def _summarize(self, statistics: Sequence[Moments]) -> StudyResult:
        pictured = next(moments for moments, each in zip(statistics, self._ensembles, strict=True) if each.outputs)
        on_plane, lifted = pictured.head[-2 * len(self._points.in_plane) :, 0].reshape(2, -1)
        plane, smallest = self._pictured
        facts: dict[str, Any] = {"pictured": {"plane": plane.plugin_name, "eps": smallest, "tau": self._finest.tau}}
        if self._finest.noise_of:
            facts["limit_tau"] = longest_step(self._finest.noise_of)
            note(f"`limit_error` is the distance from the plane to the graph with τ = {facts['limit_tau']:.4g}.")
        differences = np.sqrt(self._by_rows([moments.trace for moments in statistics]))
        arrays = self._points.arrays | {"plane": on_plane, "lifted": lifted}
        arrays |= dict(zip(("differences", "limit_differences"), differences, strict=False))
        return StudyResult([row for row, _ in self._rows(statistics)], arrays, facts)

    def _estimate(self, statistics: Sequence[Moments], runs: AuxiliaryRuns, result: StudyResult) -> StudyResult:
        table = np.arange(len(result.rows)).reshape(self._shape)
        kept = runs.kept(statistics)
        squares = self._by_rows(kept)[0] if kept else None
        # The first step keeps the names of the checkpoints that it has as the only one.
        suffixes = [f"_step{step}" * bool(step) for step in range(len(self._settings))]
        terms: list[ErrorTerm] = []
        for number, (plane, _) in enumerate(self._planes):
            hierarchy = Hierarchy(plane, runs)
            for cases, findings in self._alike(plane):
                values = [self._cases[case][1] for case in cases]
                for step, setting in enumerate(self._settings):
                    rows = table[:, cases, step].ravel()
                    gaps = Gaps(setting, self._on_graphs, f"plane{number}{suffixes[step]}", values, findings, runs)
                    gaps.reported = None if squares is None else linearized(squares[rows])
                    terms += [term.in_rows(rows, table.size) for term in estimate_error(gaps, hierarchy)]
        # A norm needs few paths.
        few = replace(runs, paths=min(runs.paths, FEWEST_PATHS))
        for graph, system, own in zip(self._finest.graphs, self._on_graphs, table, strict=True):
            hierarchy = Hierarchy(graph, few)
            for step, setting in enumerate(self._settings):
                findings = self._checks.of_mesh(graph, 0.0)
                paths = GraphPaths(setting, graph, system, graph.mesh_name + suffixes[step], findings, few)
                for term in estimate_error(paths, hierarchy):
                    in_cases = term.map(paths.in_norm).map(lambda errors: np.tile(errors, len(self._cases)))
                    terms.append(in_cases.in_rows(own[:, step].ravel(), table.size))
        return result.with_errors(terms)

    def _alike(self, plane: PlaneOperator) -> Iterator[tuple[list[int], list[Finding]]]:
        """The indices of its cases: each alone with findings that hide its error, and all others together."""
        resolved = []
        for index, (operator, eps) in enumerate(self._cases):
            if operator is plane:
                findings = self._checks.of_mesh(plane, eps) + self._of_weight[plane]
                if any(finding.cause for finding in findings):
                    yield [index], findings
                else:
                    resolved.append(index)
        if resolved:
            yield resolved, []
