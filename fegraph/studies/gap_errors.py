"""The observables whose errors make up that of the gap. All of it is collective."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.graph.operator import GraphOperator
from fegraph.discretization.output_points import OutputPoints
from fegraph.estimation.auxiliary import AuxiliaryRuns
from fegraph.estimation.hierarchy import Level
from fegraph.estimation.observable import Observable
from fegraph.estimation.richardson import SLOWEST, Approximation
from fegraph.montecarlo.ensemble import System, ensemble_for
from fegraph.problem.findings import Finding
from fegraph.studies.gap_setting import Setting
from fegraph.studies.norms import midpoint_rule


class Gaps(Observable):
    """Those of one plane at one step. The cases are (graphs, these `values` of ε, times)."""

    def __init__(
        self,
        setting: Setting,
        on_graphs: list[System],
        name: str,
        values: Sequence[float],
        findings: Sequence[Finding],
        runs: AuxiliaryRuns,
    ) -> None:
        self._setting = setting
        self._on_graphs = on_graphs
        self._name = name
        self._values = values
        self._runs = runs
        self.shape = 1, len(setting.graphs) * len(values) * setting.times
        self.findings = findings
        self.scale = setting.problem.data_scale(setting.intervals[-1].end) * np.sqrt(setting.weight.integral())
        self.noise = None if findings else setting.noise

    def evaluate(self, operator: Discretization, level: Level) -> Array:
        setting = self._setting
        on_graphs = self._on_graphs
        if level.noise:
            setting = replace(setting, noise=level.noise)
            on_graphs = [System(setting.equation(graph)) for graph in setting.graphs]
        ensembles = setting.ensembles(setting.equation(operator), self._values, on_graphs)
        samples = self._runs.samples(f"{self._name}_{level.name}", ensembles)
        return linearized(np.concatenate(list(map(setting.arranged, ensembles, samples)), axis=1))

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

    Each point of each path is a place, since the paths themselves have to agree. The cases are the times.
    """

    def __init__(
        self,
        setting: Setting,
        graph: GraphOperator,
        system: System,
        name: str,
        findings: Sequence[Finding],
        runs: AuxiliaryRuns,
    ) -> None:
        self._setting = setting
        self._system = system
        self._name = name
        self._runs = runs
        edges, levels, areas = midpoint_rule(graph)
        self._points = OutputPoints(graph.graph, {"points": np.zeros((0, 2)), "edge": edges, "level": levels})
        self._roots = np.sqrt(areas * setting.weight(levels) / runs.paths)
        self.shape = len(areas) * runs.paths, len(setting.intervals)
        self.findings = findings
        self.scale = setting.problem.data_scale(setting.intervals[-1].end) * self._roots.max()

    def evaluate(self, operator: Discretization, level: Level) -> Array:
        system = System(self._setting.equation(operator)) if level.mesh else self._system
        matrix = self._roots[:, None] * operator.evaluation_matrix(self._points)
        ensemble = ensemble_for(system, self._setting.intervals, matrix)
        (samples,) = self._runs.samples(f"{self._name}_{level.name}", [ensemble])
        return samples.swapaxes(1, 2).reshape(*self.shape, 1)

    def in_norm(self, errors: Array) -> Array:
        """What the errors at its places add to the gap at each time, and to the supremum."""
        norms = np.linalg.norm(errors, axis=0)
        return np.r_[norms, norms[self._setting.in_supremum].max()] if self._setting.has_supremum else norms


def linearized(squares: Array) -> Array:
    """Samples (1, cases, paths) whose means are the roots of the mean `squares`, and which vary as those roots do."""
    gaps = np.sqrt(squares.mean(axis=-1, keepdims=True))
    return ((gaps + squares / np.where(gaps > 0, gaps, 1)) / 2).reshape(1, -1, squares.shape[-1])
