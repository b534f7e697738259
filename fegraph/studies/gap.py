"""The gap between the plane solution and the lifted graph solution. All of it is collective."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.graph.operator import GraphOperator
from fegraph.discretization.output_points import OutputPoints
from fegraph.discretization.plane.operator import PlaneOperator
from fegraph.errors import note
from fegraph.estimation.auxiliary import FEWEST_PATHS, AuxiliaryRuns
from fegraph.estimation.budget import ErrorTerm
from fegraph.estimation.estimator import estimate_error
from fegraph.estimation.hierarchy import Hierarchy, Level
from fegraph.estimation.observable import Observable
from fegraph.estimation.richardson import SLOWEST, Approximation
from fegraph.integrators.equation import DiscreteEquation
from fegraph.montecarlo.ensemble import Batch, Ensemble, System, ensemble_for
from fegraph.montecarlo.moments import Moments
from fegraph.montecarlo.schedule import Interval
from fegraph.problem.findings import Finding, report
from fegraph.problem.noise import NoiseField
from fegraph.problem.problem import Problem
from fegraph.problem.weight import Weight
from fegraph.runtime.collective import together
from fegraph.studies.checks import Checks, check_initial_and_noise, check_time_step, check_weight
from fegraph.studies.result import Experiment, StudyResult

#: Values of ε share one sample of the noise while their stored propagators would fit in this.
SHARED_BYTES = 5e8
#: The points for each unknown of the rule for a graph's error.
NORM_POINTS = 4


@dataclass(frozen=True)
class Setting:
    """What all planes share: the `graphs` that they are compared with, the noise, the steps and the norm."""

    problem: Problem
    noise: NoiseField
    graphs: Sequence[GraphOperator]
    intervals: Sequence[Interval]
    weight: Weight

    def equation(self, operator: Discretization) -> DiscreteEquation:
        return DiscreteEquation(self.problem, self.noise, operator)

    def ensembles(self, equation: DiscreteEquation, values: Sequence[float], on_graphs: list[System]) -> list[Ensemble]:
        """Those of one plane at these `values` of ε. The numbers of each are its squared gaps, by ε and by graph."""
        plane = equation.operator
        gaps = self._squared_gaps(plane)

        def measure(batch: Batch) -> Array:
            blocks = [halvings[0] for halvings in batch.values]
            return np.vstack([gaps(block, blocks[-len(on_graphs) :]) for block in blocks[: -len(on_graphs)]])

        ensembles = []
        for some in itertools.batched(values, int(np.clip(SHARED_BYTES / 16 / plane.size**2, 1, 8))):
            label = f"{plane.plugin_name}, {plane.size} unknowns" + f", ε = {some[0]:g}" * (len(some) == 1)
            systems = [*(System(equation, eps) for eps in some), *on_graphs]
            ensembles.append(Ensemble(label, systems, self.intervals, measure))
        return ensembles

    def squares(self, ensembles: Sequence[Ensemble], numbers: Sequence[Array]) -> Array:
        """The squared gaps (graphs, planes and ε, paths) among the `numbers` of some ensembles."""
        graphs = len(self.graphs)
        counts = [len(ensemble.systems) - graphs for ensemble in ensembles]
        parts = [own[: count * graphs].reshape(count, graphs, -1) for count, own in zip(counts, numbers, strict=True)]
        return np.concatenate(parts).swapaxes(0, 1)

    def _squared_gaps(self, plane: Discretization) -> Callable[[Array, Sequence[Array]], Array]:
        """∫ γ(H) (u − lifted v)² dx by the plane's own quadrature, as (graphs, paths)."""
        with together(plane.comm):
            edges, levels = plane.graph.locate_nearest(plane.quadrature.points[:, 0])
        weights = plane.norm_weights(self.weight, levels)
        lifts = [graph.rows(graph.at(edges, levels)) for graph in self.graphs]

        def gaps(on_plane: Array, on_graphs: Sequence[Array]) -> Array:
            values = plane.basis @ on_plane
            pairs = zip(lifts, on_graphs, strict=True)
            return plane.comm.allreduce(np.array([weights @ (values - lift @ block) ** 2 for lift, block in pairs]))

        return gaps


class GapStudy:
    """Each plane, at each of its values of ε, against each graph. One path of the last plane is pictured."""

    def __init__(self, setting: Setting, planes: Sequence[tuple[PlaneOperator, Sequence[float]]]) -> None:
        self.setting = setting
        self.on_graphs = [System(setting.equation(graph)) for graph in setting.graphs]
        self.checks = Checks(setting.problem, setting.intervals[-1].end)
        self._planes = planes
        self._cases = [(plane, eps) for plane, values in planes for eps in values]
        self._pictured = min(reversed(self._cases), key=lambda case: case[1])
        self._points = self._pictured[0].output_points()
        self._equations = [setting.equation(plane) for plane, _ in planes]
        self._of_weight = {plane: list(check_weight(setting.weight, plane)) for plane, _ in planes}
        self._ensembles = [
            self._with_picture(ensemble, self._points)
            for equation, (_, values) in zip(self._equations, planes, strict=True)
            for ensemble in setting.ensembles(equation, values, self.on_graphs)
        ]

    def experiment(self) -> Experiment:
        return Experiment(self._ensembles, self._summarize, self._check, self._estimate)

    def _with_picture(self, ensemble: Ensemble, points: OutputPoints) -> Ensemble:
        """If it has the pictured case, its numbers go on with that and the first graph at the output points."""
        cases = [(system.operator, system.eps) for system in ensemble.systems]
        if self._pictured not in cases:
            return ensemble
        shown = cases.index(self._pictured), -len(self.on_graphs)
        matrices = [cases[index][0].evaluation_matrix(points) for index in shown]

        def measure(batch: Batch) -> Array:
            blocks = [cases[index][0].gather(batch.values[index][0]) for index in shown]
            return np.vstack(
                [ensemble.measure(batch), *(matrix @ block for matrix, block in zip(matrices, blocks, strict=True))]
            )

        return replace(ensemble, measure=measure, outputs=2 * len(points.in_plane), keep=1)

    def _check(self) -> None:
        """A flow that is too fast for a plane is what the experiment is to show, and gets no warning."""
        setting = self.setting
        report([*check_time_step(setting.problem, setting.intervals), *self.checks.of_boundary_data])
        for equation in (*self._equations, *(system.equation for system in self.on_graphs)):
            report(check_initial_and_noise(equation, setting.intervals[-1].end))
            report(self.checks.of_coefficients(equation.operator))
        for plane, values in self._planes:
            report(self._of_weight[plane] + self.checks.of_boundary_layer(plane, min(values)))

    def _summarize(self, statistics: Sequence[Moments]) -> StudyResult:
        problem = self.setting.problem
        roots = [
            np.stack(moments.part(slice(len(moments.mean) - each.outputs)).root(), axis=-1)
            for moments, each in zip(statistics, self._ensembles, strict=True)
        ]
        rows = [
            _row(graph, *case, *root)
            for graph, own in zip(self.setting.graphs, self.setting.squares(self._ensembles, roots), strict=True)
            for case, root in zip(self._cases, own, strict=True)
        ]
        pictured = next(moments for moments, each in zip(statistics, self._ensembles, strict=True) if each.outputs)
        on_plane, lifted = pictured.head[-2 * len(self._points.in_plane) :, 0].reshape(2, -1)
        plane, smallest = self._pictured
        stalling = {plane.plugin_name for plane, _ in self._planes if not plane.preserves_limit}
        if stalling and problem.medium.standard_eps(smallest) < 1e-3:
            note(f"At small ε the gap of {' and '.join(sorted(stalling))} is mostly the error of the mesh, and stalls.")
        if problem.boundary_varies:
            note("Dirichlet data that vary make a boundary layer, which the graph lacks: the gap falls like ε^¼ only.")
        arrays = self._points.arrays | {"plane": on_plane, "lifted": lifted}
        return StudyResult(rows, arrays, {"pictured": {"plane": plane.plugin_name, "eps": smallest}})

    def _estimate(self, statistics: Sequence[Moments], runs: AuxiliaryRuns, result: StudyResult) -> StudyResult:
        kept = runs.kept(statistics)
        squares = self.setting.squares(self._ensembles, kept) if kept else None
        table = np.arange(len(result.rows)).reshape(len(self.on_graphs), len(self._cases))
        terms: list[ErrorTerm] = []
        for number, (plane, _) in enumerate(self._planes):
            hierarchy = Hierarchy(plane, runs)
            for columns, findings in self._alike(plane):
                gaps = Gaps(self, f"plane{number}", [self._cases[column][1] for column in columns], findings, runs)
                gaps.reported = None if squares is None else _linearized(squares[:, columns])
                terms += [
                    term.in_rows(table[:, columns].ravel(), table.size) for term in estimate_error(gaps, hierarchy)
                ]
        # A norm needs few paths.
        few = replace(runs, paths=min(runs.paths, FEWEST_PATHS))
        for graph, system, rows in zip(self.setting.graphs, self.on_graphs, table, strict=True):
            for term in estimate_error(GraphPaths(self, graph, system, few), Hierarchy(graph, few)):
                terms.append(term.map(np.linalg.norm).in_rows(rows, table.size))
        return result.with_errors(terms)

    def _alike(self, plane: PlaneOperator) -> Iterator[tuple[list[int], list[Finding]]]:
        """The indices of its cases: each alone with findings that hide its error, and all others together."""
        resolved = []
        for column, (operator, eps) in enumerate(self._cases):
            if operator is plane:
                findings = self.checks.of_mesh(plane, eps) + self._of_weight[plane]
                if any(finding.cause for finding in findings):
                    yield [column], findings
                else:
                    resolved.append(column)
        if resolved:
            yield resolved, []


class Gaps(Observable):
    """Those of one plane. The cases are the graphs, each at these `values` of ε."""

    def __init__(
        self, study: GapStudy, name: str, values: Sequence[float], findings: Sequence[Finding], runs: AuxiliaryRuns
    ) -> None:
        self._study = study
        self._name = name
        self._values = values
        self._runs = runs
        setting = study.setting
        self.shape = 1, len(setting.graphs) * len(values)
        self.findings = findings
        self.scale = setting.problem.data_scale(setting.intervals[-1].end) * np.sqrt(setting.weight.integral())
        self.noise = None if findings else setting.noise

    def evaluate(self, operator: Discretization, level: Level) -> Array:
        setting = self._study.setting
        on_graphs = self._study.on_graphs
        if level.noise:
            setting = replace(setting, noise=level.noise)
            on_graphs = [System(setting.equation(graph)) for graph in setting.graphs]
        ensembles = setting.ensembles(setting.equation(operator), self._values, on_graphs)
        return _linearized(setting.squares(ensembles, self._runs.samples(f"{self._name}_{level.name}", ensembles)))

    def extrapolate(self, sequence: Sequence[Approximation], order: float, **options: Any) -> Array:
        """A gap that is the mesh's own error may fall unevenly. While it falls, it is off by less than it has been."""
        errors = super().extrapolate(sequence, order, **options)
        by_size = sorted(sequence, key=lambda each: each.size)
        gaps = np.array([each.samples.mean(axis=-1) for each in by_size])
        sizes = np.array([each.size for each in by_size])
        falls = np.all(np.diff(gaps / sizes[:, None, None] ** SLOWEST, axis=0) > 0, axis=0)
        return np.where(falls & np.isinf(errors), gaps[-1], errors)


class GraphPaths(Observable):
    """The paths on a graph, so weighted that the norm of their errors is that of the gap. It moves no gap by more.

    Each point of each path is a place, since the paths themselves have to agree.
    """

    def __init__(self, study: GapStudy, graph: GraphOperator, system: System, runs: AuxiliaryRuns) -> None:
        self._setting = setting = study.setting
        self._system = system
        self._runs = runs
        edges, levels, areas = _midpoint_rule(graph)
        self._points = OutputPoints(graph.graph, {"points": np.zeros((0, 2)), "edge": edges, "level": levels})
        self._roots = np.sqrt(areas * setting.weight(levels) / runs.paths)
        self.shape = len(areas) * runs.paths, 1
        self.findings = study.checks.of_mesh(graph, 0.0)
        self.scale = setting.problem.data_scale(setting.intervals[-1].end) * self._roots.max()

    def evaluate(self, operator: Discretization, level: Level) -> Array:
        system = System(self._setting.equation(operator)) if level.mesh else self._system
        matrix = self._roots[:, None] * operator.evaluation_matrix(self._points)
        name = f"{self._system.operator.mesh_name}_{level.name}"
        return self._runs.samples(name, [ensemble_for(system, self._setting.intervals, matrix)])[0].reshape(-1, 1, 1)


def _linearized(squares: Array) -> Array:
    """Samples (1, cases, paths) whose means are the roots of the mean `squares`, and which vary as those roots do."""
    gaps = np.sqrt(squares.mean(axis=-1, keepdims=True))
    return ((gaps + squares / np.where(gaps > 0, gaps, 1)) / 2).reshape(1, -1, squares.shape[-1])


def _midpoint_rule(operator: GraphOperator) -> tuple[Array, Array, Array]:
    """The edges, levels and areas of one within the operator's cells."""
    parts = []
    for mesh, edge, profile in zip(operator.edges, operator.graph.edges, operator.graph.profiles, strict=True):
        counted = np.linspace(0, mesh.count, NORM_POINTS * max(operator.degree, 1) * mesh.count + 1)
        cuts = edge.level_at(np.interp(counted, np.arange(mesh.count + 1), mesh.nodes))
        areas = np.abs(np.diff(np.interp(cuts, profile.level, profile.area)))
        parts.append((np.full(len(areas), mesh.index), (cuts[:-1] + cuts[1:]) / 2, areas))
    edges, levels, areas = map(np.concatenate, zip(*parts, strict=True))
    return edges, levels, areas


def _row(graph: GraphOperator, plane: PlaneOperator, eps: float, error: float, stderr: float) -> dict[str, object]:
    return {
        "graph": graph.plugin_name,
        "plane": plane.plugin_name,
        "spacing": np.nan if plane.mesh_file else plane.spacing,
        "unknowns": plane.size,
        "eps": eps,
        "error": error,
        "stderr": stderr,
        "degree": graph.degree,
        "graph_unknowns": graph.size,
        "space_error": np.nan,
    }
