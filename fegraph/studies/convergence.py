"""The strong and the weak order in time, from differences between halved steps. All of it is collective."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.graph.operator import GraphOperator
from fegraph.errors import note
from fegraph.integrators.equation import DiscreteEquation
from fegraph.montecarlo.ensemble import Batch, Ensemble, System
from fegraph.montecarlo.moments import Moments
from fegraph.montecarlo.schedule import Interval
from fegraph.problem import noise
from fegraph.problem.findings import report
from fegraph.problem.noise import NoiseField
from fegraph.problem.problem import Problem
from fegraph.problem.weight import Weight
from fegraph.studies.cases import Case
from fegraph.studies.checks import Checks, check_initial_and_noise, check_time_step, check_weight
from fegraph.studies.orders import ErrorSequence
from fegraph.studies.result import Experiment, StudyResult
from fegraph.studies.slopes import Slopes, slopes_of, turning_time

#: The paper drops the covariance's smallest eigenvalues while they sum to less than this share.
DROPPED = 1e-12
#: Below this share of the solution, a difference may be the error of the propagators.
EXACT = 1e-9


def noise_tolerance(problem: Problem, has_planes: bool) -> float:
    """How closely the noise field has to be factored, for the paper's rule to find those eigenvalues."""
    return DROPPED / 30 if _can_compress(problem, has_planes) else noise.TOLERANCE


@dataclass(frozen=True)
class Series:
    """The rows of one case and one integrator. The samples of each are (steps, paths).

    The flow takes the time `turning` for a radian.
    """

    system: System
    integrator: str
    turning: float
    strong: ErrorSequence
    weak: ErrorSequence
    stderrs: Array
    squared_differences: Array
    weak_differences: Array
    squared_norms: Array

    @cached_property
    def slopes(self) -> Slopes:
        return slopes_of(self.strong, self.weak, self.turning, self.rounding)

    @cached_property
    def rounding(self) -> float:
        return float(EXACT * np.sqrt(np.nanmax(self.squared_norms, initial=0)))


class TimeConvergence:
    """The steps of the interval against their halves, and so on: by each integrator, on the `graphs` and `planes`.

    The numbers of an ensemble are (3, systems, steps): ‖u − v‖², ‖u‖² − ‖v‖² and ‖u‖², where v takes the halved step.
    """

    def __init__(
        self,
        problem: Problem,
        field: NoiseField,
        graphs: Sequence[GraphOperator],
        planes: Sequence[Case],
        integrators: Sequence[str],
        interval: Interval,
        halvings: int,
        weight: Weight,
    ) -> None:
        self._problem = problem
        self._interval = interval
        self._weight = weight
        self._taus = interval.tau / 2 ** np.arange(halvings)
        self._turning_time = turning_time(problem, interval.end) if planes else np.inf
        self._residuals: dict[Discretization, float] = {}
        on_graphs = []
        for graph in graphs:
            features = None
            if _can_compress(problem, bool(planes)):
                features, self._residuals[graph] = _compress(graph, graph.project_smooth(field))
            on_graphs.append(System(DiscreteEquation(problem, field, graph, features)))
        equation = cache(partial(DiscreteEquation, problem, field))
        # Each case of a plane has a stored propagator for each step, and those take the memory of a whole ensemble.
        groups = [("the graph", on_graphs)] if graphs else []
        groups += [(case.label, [System(equation(case.operator), case.eps)]) for case in planes]
        self._systems = [system for _, systems in groups for system in systems]
        self._weights = {
            operator: operator.norm_weights(weight, problem.graph.hamiltonian(operator.quadrature.points[:, 0]))
            for operator in dict.fromkeys(system.operator for system in self._systems)
        }
        self._ensembles = [
            Ensemble(
                f"{name}, {label}",
                systems,
                [interval],
                partial(self._measure, [system.operator for system in systems]),
                halvings,
                traced=3 * len(systems) * halvings,
                integrator=name,
            )
            for name, (label, systems) in itertools.product(integrators, groups)
        ]

    def experiment(self) -> Experiment:
        return Experiment(self._ensembles, self._summarize, self._check, rows=self._finished_rows)

    def _measure(self, operators: Sequence[Discretization], batch: Batch) -> Array:
        numbers = []
        for operator, blocks in zip(operators, batch.values, strict=True):
            weights = self._weights[operator]
            pairs = itertools.pairwise(operator.basis @ block for block in blocks)
            numbers.append([[weights @ each for each in ((u - v) ** 2, (u - v) * (u + v), u**2)] for u, v in pairs])
        return operators[0].comm.allreduce(np.moveaxis(np.array(numbers), 2, 0).reshape(-1, len(batch.paths)))

    def _check(self) -> None:
        problem = self._problem
        end = self._interval.end
        checks = Checks(problem, end)
        report(finding for operator in self._weights for finding in check_weight(self._weight, operator))
        report([*check_time_step(problem, [self._interval]), *checks.of_boundary_data])
        for system in self._systems:
            if system.eps:
                report([*checks.of_mesh(system.operator, system.eps), *check_initial_and_noise(system.equation, end)])

    def _series(self, statistics: Sequence[Moments]) -> Iterator[Series]:
        for ensemble, moments in zip(self._ensembles, statistics, strict=False):
            indices = np.arange(ensemble.traced).reshape(3, len(ensemble.systems), -1)
            for system, (strong, weak, norms) in zip(ensemble.systems, indices.swapaxes(0, 1), strict=True):
                yield Series(
                    system,
                    ensemble.integrator,
                    (system.eps or np.inf) * self._turning_time,
                    ErrorSequence.of_means(self._taus, moments.mean[strong], moments.trace[strong], power=0.5),
                    ErrorSequence.of_means(self._taus, moments.mean[weak], moments.trace[weak]),
                    np.column_stack([moments.part(strong).root()[1], moments.stderr[weak]]),
                    *moments.trace[[strong, weak, norms]],
                )

    def _finished_rows(self, statistics: Sequence[Moments]) -> list[dict[str, Any]]:
        all_series = self._series(statistics)
        return [row | {"paths": each.squared_norms.shape[1]} for each in all_series for row in self._rows(each)]

    def _rows(self, series: Series) -> Iterator[dict[str, Any]]:
        system = series.system
        operator: Any = system.operator
        slope, weak_slope, _ = series.slopes
        graph, cells, plane = (
            ("", 0, operator.plugin_name) if system.eps else (operator.plugin_name, sum(operator.cells), "")
        )
        columns = (
            self._taus,
            series.strong.errors,
            series.weak.errors,
            series.stderrs,
            series.strong.local_orders(series.rounding),
        )
        for tau, error, weak_error, (stderr, weak_stderr), order in zip(*columns, strict=True):
            yield (
                {"graph": graph, "cells": cells, "tau": tau, "error": error, "stderr": stderr, "order": order.value}
                | {"degree": operator.degree, "rank": system.equation.feature_count, "slope": slope.value}
                | {"eps": system.eps, "integrator": series.integrator, "slope_stderr": slope.stderr}
                | {"weak_error": weak_error, "weak_stderr": weak_stderr, "order_stderr": order.stderr}
                | {"weak_slope": weak_slope.value, "weak_slope_stderr": weak_slope.stderr}
                | {"plane": plane, "unknowns": operator.size}
            )

    def _summarize(self, statistics: Sequence[Moments]) -> StudyResult:
        all_series = list(self._series(statistics))
        meshes = []
        for series in all_series:
            graph: Any = series.system.operator
            slopes = series.slopes
            if not series.system.eps:
                rank = series.system.equation.feature_count
                residual = self._residuals.get(graph, 0.0)
                facts = {"graph": graph.plugin_name, "cells": graph.cells, "rank": rank, "residual": residual}
                meshes.append(facts | {"slope": slopes.strong.value})
                if residual:
                    mesh = f"{graph.plugin_name} with {sum(graph.cells)} cells"
                    note(f"{mesh}: covariance rank {rank} (residual {residual:.2e}).")
            if slopes.remark:
                note(slopes.remark.format(f"{series.integrator} ({Case(graph, series.system.eps).label})"))
        arrays = {
            "differences": np.sqrt(np.vstack([each.squared_differences for each in all_series])),
            "weak_differences": np.vstack([each.weak_differences for each in all_series]),
            "squared_norms": np.vstack([each.squared_norms for each in all_series]),
        }
        return StudyResult([row for series in all_series for row in self._rows(series)], arrays, {"meshes": meshes})


def _can_compress(problem: Problem, has_planes: bool) -> bool:
    """A g that varies along the orbits draws on features whose own averages vanish. Planes share all of them."""
    return not (has_planes or problem.noise.depends_on("x", "y"))


def _compress(graph: GraphOperator, features: Array) -> tuple[Array, float]:
    """The leading eigenvectors of the projected covariance, and the relative Frobenius norm of the rest."""
    if not features.shape[1]:
        return features, 0.0
    _, singular, directions = np.linalg.svd(graph.gather(np.linalg.qr(features, mode="r")), full_matrices=False)
    eigenvalues = singular**2
    count = int(np.sum(np.cumsum(eigenvalues[::-1]) > DROPPED * eigenvalues.sum()))
    # The sign of a singular vector is arbitrary, and a path must not depend on it.
    kept = directions[:count].T * np.sign(directions[:count] @ np.cos(np.arange(features.shape[1])))
    return features @ kept, float(np.linalg.norm(eigenvalues[count:]) / np.linalg.norm(eigenvalues))
