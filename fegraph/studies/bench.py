"""What the studies share: a problem, its operators, and running cases on them."""

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError, note, warn
from fegraph.exponential import propagator
from fegraph.exponential.generator import Generator
from fegraph.geometry.hamiltonian import preset_of
from fegraph.options.settings import Settings
from fegraph.problem import noise
from fegraph.problem.problem import Problem
from fegraph.runtime import machine
from fegraph.runtime.collective import closing_together, exchange, on_root
from fegraph.runtime.ranks import Ranks
from fegraph.sampling.ensemble import Ensemble, Journal
from fegraph.sampling.euler import Euler, Track
from fegraph.sampling.moments import Moments
from fegraph.spaces.base import Discretization
from fegraph.spaces.graph import GraphOperator
from fegraph.spaces.lookup import graph_plugin, plane_plugin
from fegraph.spaces.plane import PlaneOperator, default_spacing
from fegraph.studies import budget
from fegraph.studies.budget import Case, Forecast
from fegraph.studies.result import StudyResult


class Bench:
    """One run's problem and operators. Every method is collective on the ranks."""

    def __init__(
        self, settings: Settings, problem: Problem, ranks: Ranks, journal: Journal, cleanup: ExitStack
    ) -> None:
        self.settings = settings
        self.ranks = ranks
        self.journal = journal
        self._cleanup = cleanup
        self.problem = problem
        self.graph = problem.graph
        #: The plugin name of each operator made so far.
        self.names: dict[Discretization, str] = {}
        self._initial: dict[Discretization, Array] = {}
        self._facts: dict[str, Any] = {"top": self.graph.top}

    def graph_schemes(self) -> list[tuple[str, int]]:
        """The (plugin, degree) pairs asked for; the degree is 0 for a plugin that has none."""
        degrees = self.settings.degree
        return [(name, p) for name in self.settings.graph for p in (degrees if graph_plugin(name).has_degree else [0])]

    def graph_meshes(self, command: str, degree: int) -> list[tuple[Any, int | None]]:
        """(cells, orbit points) as asked for, or as a named Hamiltonian suggests for schemes without degree."""
        settings = self.settings
        suggested = preset_of(settings.hamiltonian).meshes.get(command, ())
        fitting = [mesh for mesh in suggested if len(mesh[0]) == len(self.graph.edges)]
        if settings.cells or degree or not fitting:
            return [(settings.cells, settings.orbit_points)]
        return [(cells, settings.orbit_points or points) for cells, points in fitting]

    def graph_operators(self, command: str) -> list[GraphOperator]:
        return [
            self.graph_operator(name, degree, cells, points)
            for name, degree in self.graph_schemes()
            for cells, points in self.graph_meshes(command, degree)
        ]

    def graph_operator(self, name: str, degree: int, cells: Any, points: int | None) -> GraphOperator:
        plugin = graph_plugin(name)
        orbits = sum(plugin.share_out(self.graph, cells)) * (degree + 3 if degree else 1)
        samples = orbits * (points or plugin.default_orbit_points)
        budget.require_room(self.ranks, 8e3 * orbits + 700 * samples, "Lower --cells or --orbit-points.")
        operator = plugin(self.graph, cells, degree=degree, orbit_points=points, comm=self.ranks.group)
        return self._adopt(name, operator)

    def plane_operators(self) -> list[PlaneOperator]:
        settings = self.settings
        plugins = {name: plane_plugin(name) for name in self.settings.plane}
        if settings.mesh and not any(plugin.reads_meshes for plugin in plugins.values()):
            raise FegraphError("None of these planes can read --mesh. Add --plane fe.")
        operators = []
        for name, plugin in plugins.items():
            mesh = settings.mesh if plugin.reads_meshes else None
            if settings.plane_degree and settings.plane_degree not in plugin.degrees:
                warn(f"The plane `{name}` has no degree {settings.plane_degree}, and uses {plugin.degrees[0]}.")
            for spacing in (None if mesh else settings.spacing) or [default_spacing(self.graph)]:
                self.journal.progress(f"meshing {name}", 0)
                remedy = "Raise --spacing, or use more nodes with --ranks-per-path."
                budget.require_room(self.ranks, 2500 * self.graph.area / spacing / spacing, remedy)
                options: dict[str, Any] = {
                    "degree": settings.plane_degree if settings.plane_degree in plugin.degrees else None,
                    "damping": settings.damping,
                    "mesh_file": mesh,
                }
                operators.append(self._adopt(name, plugin(self.graph, spacing, comm=self.ranks.group, **options)))
        return operators

    def _adopt[T: Discretization](self, name: str, operator: T) -> T:
        self.names[operator] = name
        # Operators on one rank stay within reach of the result; shared ones must be freed together.
        if self.ranks.group.size > 1:
            self._cleanup.enter_context(closing_together(self.ranks.world, operator.close))
        exchange(self.ranks.world, None)
        return operator

    def initial(self, operator: Discretization) -> Array:
        """The initial value, projected."""
        if operator not in self._initial:
            self._initial[operator] = self._projected(operator)
        return self._initial[operator]

    def _projected(self, operator: Discretization) -> Array:
        initial = self.problem.initial_value
        name = self.names[operator]
        refined = operator.project_detail(initial)
        if refined is None:
            return operator.project_smooth(initial)
        if self.journal.refines_initial:
            note(f"The initial value has detail between the quadrature points of `{name}`, and gets a finer rule.")
            return refined
        warn(
            f"This run began with an older fegraph, and keeps its projection of the initial value on `{name}`, "
            "which misses narrow detail and may have the wrong mass. Run it again with --overwrite."
        )
        return operator.project_smooth(initial)

    @cached_property
    def _field(self) -> noise.NoiseField:
        return self.noise_field(noise.TOLERANCE)

    def noise_field(self, tolerance: float) -> noise.NoiseField:
        """One rank chooses the pivots, so that all sample the same field."""
        covariance = self.problem.covariance
        if self.problem.noise.is_zero:
            return noise.NoiseField(covariance, np.zeros((0, 2)), np.zeros((0, 0)))

        def choose() -> tuple[Array, Array, float]:
            field = noise.factorize(covariance, self.graph, tolerance, self.settings.noise_rank)
            return field.pivots, field.factor, field.dropped

        field = noise.NoiseField(covariance, *on_root(self.ranks.world, choose))
        self._facts.update(noise_rank=field.rank, noise_dropped=field.dropped)
        return field

    def _forecast(self, cases: Sequence[Case]) -> list[Forecast]:
        """Plan every case before the first one starts, and refuse what cannot be done."""
        if self.settings.paths == 1 and not self.problem.noise.is_zero:
            note("One path gives no variance and no standard error.")
        forecasts = []
        for case in cases:
            rank = max(part.shape[1] for part in case.features.values()) if case.features else self._field.rank
            mine = budget.forecast(case, self.settings, self.ranks, rank)
            forecasts.append(exchange(self.ranks.world, mine)[0])
        return forecasts

    def dry_run(self, cases: Sequence[Case]) -> StudyResult:
        forecasts = self._forecast(cases)
        slowness = budget.slowness(self.ranks)
        tables = (forecast.rows(case, self.names, slowness) for case, forecast in zip(cases, forecasts, strict=True))
        rows = [row for table in tables for row in table]
        seconds = sum(row["seconds"] for row in rows)
        memory = max(row["memory_gb"] for row in rows)
        note(f"Expect about {seconds:,.0f} s after set-up, and {memory:.2g} GB on a node.")
        return self.findings(rows)

    def run(self, cases: Sequence[Case]) -> list[Moments]:
        """The statistics of each case, going on from what the journal holds."""
        features: Mapping[Discretization, Array] = {}
        tallies = []
        log = self._facts.setdefault("cases", [])
        for number, (case, forecast) in enumerate(zip(cases, self._forecast(cases), strict=True)):
            clock = time.perf_counter()
            tally = on_root(self.ranks.world, lambda: self.journal.tally(number))  # noqa: B023
            if tally is None or tally.count < self.settings.paths:
                label = f"{case.label} ({number + 1}/{len(cases)})"
                self.journal.progress(f"preparing {label}", 0)
                features = case.features or self._features(case, features)
                with ExitStack() as stack, machine.threads(self.ranks.threads):
                    euler = self._euler(case, forecast, features, stack)
                    sizes = self.settings.paths, forecast.width, case.keep
                    tally = Ensemble(self.ranks, self.journal, number, label, euler, case.measure, *sizes).run(tally)
            tallies.append(tally)
            log.append(
                {
                    "case": case.label,
                    "seconds": time.perf_counter() - clock,
                    "plan": forecast.rows(case, self.names, 1.0),
                }
            )
        return tallies

    def _features(self, case: Case, known: Mapping[Discretization, Array]) -> dict[Discretization, Array]:
        """The noise field on the operators of a case. Those of the case before are `known`."""
        operators = dict.fromkeys(member.operator for member in case.members)
        return {each: known[each] if each in known else each.project_smooth(self._field) for each in operators}

    def _euler(
        self, case: Case, forecast: Forecast, features: Mapping[Discretization, Array], stack: ExitStack
    ) -> Euler:
        tracks = []
        for member, bounds, plans in zip(case.members, forecast.bounds, forecast.plans, strict=True):
            operator = member.operator
            track = Track(Generator(operator, member.eps, bounds=bounds), self.initial(operator), features[operator])
            stack.enter_context(closing_together(self.ranks.world, track.generator.close))
            for tau, plan in plans.items():
                track.propagators[tau] = propagator.build(track.generator, tau, plan, self.ranks)
                stack.enter_context(closing_together(self.ranks.world, track.propagators[tau].close))
            tracks.append(track)
        return Euler(self.problem, tracks, case.intervals, case.levels, self.settings.seed)

    def findings(
        self, rows: Sequence[dict[str, Any]], arrays: dict[str, Array] | None = None, **facts: Any
    ) -> StudyResult:
        operators = list(self.names) if self.ranks.group.size == 1 else []
        return StudyResult(rows, arrays or {}, self._facts | facts, {"graph": self.graph, "operators": operators})
