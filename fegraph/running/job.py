"""From the settings of a run to the arguments of its stages. Only a command's own module sees this."""

import itertools
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.choices import GraphChoice, MeshChoice, PlaneChoice, graph_choices, plane_choices
from fegraph.discretization.graph.operator import GraphOperator
from fegraph.discretization.plane.operator import PlaneOperator
from fegraph.discretization.plane.request import MeshRequest
from fegraph.errors import FegraphError, TooLong, duration, note
from fegraph.estimation import budget
from fegraph.estimation.auxiliary import AuxiliaryRuns, auxiliary_paths, estimate_bytes
from fegraph.exponential.plans import FASTEST
from fegraph.geometry.graph.grading import Grading
from fegraph.integrators.lookup import integrator_plugin
from fegraph.montecarlo.checkpoints import Checkpoints, CheckpointStore
from fegraph.montecarlo.ensemble import Ensemble
from fegraph.montecarlo.forecast import Forecast
from fegraph.montecarlo.moments import Moments
from fegraph.montecarlo.sampler import Sampler
from fegraph.montecarlo.schedule import MAX_STEPS, Interval, halved, note_changed_steps, on_common_grid, schedule
from fegraph.options.groups import GraphMeshes, Paths, PlaneMeshes
from fegraph.options.option import group_of
from fegraph.options.values import as_list
from fegraph.output.files import digest
from fegraph.problem import noise
from fegraph.problem.domain import Domain
from fegraph.problem.evolution import Evolution
from fegraph.problem.kernel import Kernel
from fegraph.problem.lengths import correlation_length
from fegraph.problem.preset import preset_of
from fegraph.problem.problem import Problem
from fegraph.problem.streamwise import streamwise_spacing
from fegraph.problem.weight import Weight
from fegraph.running.parameters import Parameters
from fegraph.runtime.collective import on_root, together
from fegraph.runtime.stack import MPI
from fegraph.stationary.rounding import require_digits
from fegraph.studies.cases import Case
from fegraph.studies.probes import asked_points
from fegraph.studies.result import Experiment, StudyResult

#: Adds the estimated errors to a result.
type Estimate = Callable[[AuxiliaryRuns, StudyResult], StudyResult]
#: Each plane, with the values of ε that it serves.
type Planes = list[tuple[PlaneOperator, Sequence[float]]]
#: With fewer unknowns than this, ranks that share a mesh take longer than one alone.
WORTH_SHARING = 30_000
#: The bytes for each number that is kept for a path, with its copies on the way to the result.
TRACE_BYTES = 32
#: About the seconds for each unknown that a plane takes to be meshed, assembled and checked.
SETUP_SECONDS = 5e-4
#: What the estimates cost for each path that they follow, over what the run itself does.
ESTIMATES_IN_PLANE = 0.7
ESTIMATES_ON_GRAPH = 3.0
#: Unless the user gives a step, a plane is meshed for a solution that is looked at so many times.
LOOKS = 256


@dataclass(frozen=True, kw_only=True)
class Job(Parameters):
    """One round of a command. Every method is collective on the working ranks.

    The first meshes get the `grading`. The noise begins with the `pivots` of a round on a smaller domain. The last
    fields gather what has been made.
    """

    command: str
    store: CheckpointStore
    grading: Grading | None = None
    evolution: Evolution | None = None
    pivots: Array | None = None
    operators: list[Discretization] = field(default_factory=list)
    noises: list[noise.NoiseField] = field(default_factory=list)
    forecasts: list[Forecast] = field(default_factory=list)

    def with_refined(self, refined: Mapping[str, Any]) -> "Job":
        """Another round."""
        return replace(self, refined={**self.refined, **refined}, meshes={}, operators=[], noises=[], forecasts=[])

    def at_height(self, height: float) -> "Job":
        """With the whole plane cut there."""
        problem = self.problem
        if not math.isclose(height, problem.graph.region.height, rel_tol=1e-5):
            domain = replace(group_of(Domain, self.settings), height=height)
            with together(self.ranks.world):
                graph = domain.reeb_graph(problem.graph.hamiltonian.is_compiled)
            problem = replace(problem, graph=graph)
        return replace(self, problem=problem, chosen={**self.chosen, "height": height})

    def cut_at(self, height: float) -> tuple[Problem, Discretization]:
        """The problem with another cut, and a mesh for it that is like this round's."""
        problem = self.at_height(height).problem
        return problem, self.operators[0].on(problem)

    def has_begun(self) -> bool:
        """Do the checkpoints hold steps of this round?"""
        return on_root(self.ranks.world, self._checkpoints("", 0).hold_steps)

    def weight(self) -> Weight:
        return Weight.of(self.settings["weight"], self.problem.graph)

    def intervals(self, times: Sequence[float] = ()) -> list[Interval]:
        """The steps up to each of the times, or to the end."""
        times = times or [self.settings["time"]]
        tau = self.current["tau"]
        if self.settings["tau"]:
            intervals = schedule(times, tau)
            note_changed_steps(intervals, tau)
            return intervals
        if (steps := times[-1] / tau) > MAX_STEPS:
            raise FegraphError(f"The stiffness of b or g needs {steps:.2g} steps, and the limit is {MAX_STEPS:.0e}.")
        return halved(self.noise_intervals(times), max(0, round(math.log2(self.chosen["tau"] / tau))))

    @property
    def longest_damping(self) -> float:
        """Exact steps may be long, and the plane is still stabilized for as many looks as it is meshed for."""
        is_exact = self.problem.is_linear_and_autonomous and not self.settings["tau"]
        return max(self.settings["save_at"] or [self.settings["time"]]) / LOOKS if is_exact else math.inf

    def coupled_intervals(self, times: Sequence[float]) -> tuple[list[list[Interval]], list[Interval] | None]:
        """The steps for each value of --tau. With several, also the finer ones on which all draw their noise."""
        steps = as_list(self.settings["tau"])
        schedules = [schedule(times, tau) for tau in steps]
        schedules, finest = on_common_grid(schedules) if steps[1:] else (schedules, None)
        for intervals, tau in zip(schedules, steps, strict=True):
            note_changed_steps(intervals, tau, "the time on one grid with the other steps" if finest else "the time")
        distinct = {tuple(intervals): intervals for intervals in schedules}
        return list(distinct.values()), finest

    def noise_intervals(self, times: Sequence[float]) -> list[Interval]:
        """The steps on which the noise is drawn. Rounds halve those that fegraph has chosen, and keep their noise."""
        if self.settings["tau"]:
            return self.intervals(times)
        assert self.evolution
        return schedule(times, self.chosen["tau"], self.evolution.switches.tolist())

    def graph_choices(self) -> list[GraphChoice]:
        """A named Hamiltonian may suggest meshes for this command."""
        suggested = preset_of(self.settings["hamiltonian"]).meshes.get(self.command, ())
        fitting = [mesh for mesh in suggested if len(mesh[0]) == len(self.problem.graph.edges)]
        return graph_choices(group_of(GraphMeshes, self.settings), self.problem, fitting)

    def graphs(self, choices: Sequence[GraphChoice] = ()) -> list[GraphOperator]:
        """Those of the settings, by default."""
        self.problem.require_limit()
        named = self._of_this_round("graph", choices or self.graph_choices())
        return [self._build(name, choice) for name, choice in named.items()]

    def planes(self, shortest_step: float | None = None) -> Planes:
        """For a command that takes steps. Those are costly, so each ε > 0 asks for no more than it needs itself."""
        problem = self.problem
        given = shortest_step or min(as_list(self.settings["tau"]))
        tau = problem.medium.standard_time(given or self.settings["time"] / LOOKS or 1.0)
        request = self._request(tau, partial(streamwise_spacing, problem, np.max(self.settings["time"])))
        positive = filter(None, self.settings["eps"])
        requests = {eps: replace(request, boundary_layers=self._boundary_layers([eps])) for eps in positive}
        return self._planes(self._plane_choices(request), requests)

    def cases(self, find_spacing: Callable[[], float], for_cell_problem: bool = False) -> list[Case]:
        """For a command that takes no steps: each graph at ε = 0 and each plane at the others, in the order of ε."""
        graph = self.problem.graph
        medium = self.problem.medium
        asked = self.settings["eps"]
        cases = [Case(each, 0.0) for each in self._apart().graphs()] if 0 in asked else []
        if positive := [eps for eps in asked if eps]:
            require_digits(graph, min(positive), medium, has_limit=not for_cell_problem)
            # What is steady or slow needs no finer mesh than a step as long as diffusion takes across the domain.
            # Meshing takes far longer than a solve, so one mesh serves all ε.
            request = replace(
                self._request(graph.area, find_spacing),
                boundary_layers=self._boundary_layers(positive),
                separatrix_layers=tuple(map(medium.standard_eps, positive)) if for_cell_problem else (),
            )
            choices = {name: replace(each, is_factored=True) for name, each in self._plane_choices(request).items()}
            planes = self._apart(*choices.values())._planes(choices, dict.fromkeys(positive, request))
            cases += [Case(plane, eps) for plane, values in planes for eps in values]
        return sorted(cases, key=lambda case: asked.index(case.eps))

    def limit[T](self, cases: Sequence[Case], find: Callable[[Case], T]) -> T | None:
        """What `find` gives on the first graph, for plots to show beside the planes. A run can do without it."""
        if all(not case.eps for case in cases):
            return None
        runs = self.auxiliary_runs()
        graphs = [case.operator for case in cases if not case.eps]
        found = runs.attempt(lambda: find(Case((graphs or self._apart().graphs(self.graph_choices()[:1]))[0], 0.0)))
        if found is None:
            note(f"The plots lack the limit ε → 0. {runs.failures[-1]}")
        return found

    def noise_field(self, tolerance: float = noise.TOLERANCE) -> noise.NoiseField:
        """One rank chooses the pivots, so that all sample the same field. A resumed run keeps them."""
        if self.problem.noise.is_zero:
            self.noises.append(noise.NoiseField.none(Kernel(self.problem.covariance)))
            return self.noises[-1]
        covariance = self.problem.kernel
        graph = self.problem.graph
        rank = self.current["noise_rank"]
        weight = None
        if self.evolution and self.is_open("noise_rank"):
            spread = self.problem.medium.diffusivity * self.evolution.kinetics.end
            spread = max(spread, min(correlation_length(self.problem) ** 2, graph.area))
            weight = noise.weight_near(graph, asked_points(graph, self.settings["probe"]), spread)

        def choose() -> dict[str, Any]:
            """A noise that the rank cannot hold everywhere is kept where it reaches the probes."""
            chosen = noise.factorize(covariance, graph, tolerance, rank, first=self.pivots)
            if weight and chosen.dropped > noise.TRUNCATED:
                chosen = noise.factorize(covariance, graph, tolerance, rank, weight, self.pivots)
            arrays = {"pivots": chosen.pivots, "factor": chosen.factor, "dropped": chosen.dropped}
            return arrays | {"weighted": bool(chosen.weight)}

        name = self._in_round(f"noise_{rank}") if "height" in self.refined else f"noise_{rank}"
        if not (arrays := self.store.recall(name)):
            self.store.remember(name, arrays := on_root(self.ranks.world, choose))
        weight = weight if arrays.get("weighted") else None
        field = noise.NoiseField(covariance, arrays["pivots"], arrays["factor"], float(arrays["dropped"]), weight)
        if not self.is_supervised("noise_rank"):
            field.warn_if_truncated()
        self.noises.append(field)
        return field

    def sample(self, experiment: Experiment) -> StudyResult:
        """The experiment's result with its errors, or in a dry run its plan."""
        paths = self.current["paths"]
        noisy = not self.problem.noise.is_zero
        ensembles = experiment.ensembles
        estimate = experiment.estimate
        followed = auxiliary_paths(paths, max(each.outputs for each in ensembles)) if noisy else 1
        reserved: float = TRACE_BYTES * paths * sum(each.traced for each in ensembles)
        self.ranks.require_memory(
            self.ranks.per_node * reserved, "Each path's differences are kept: take fewer --paths."
        )
        if estimate and not self.settings["no_estimate"]:
            ensembles = [replace(each, keep=max(each.keep, followed)) for each in ensembles]
            reserved += estimate_bytes(ensembles, experiment.compared * followed, self.ranks)
        taken = paths if noisy else 1
        sampler = self._sampler(ensembles, taken, self.settings["propagator"], reserved)
        self.forecasts.extend(sampler.forecasts)
        orders = {name: integrator_plugin(name).order for name in as_list(self.settings["integrator"])}
        facts: dict[str, Any] = {"integrator_order": min(orders.values()), "integrator_orders": orders}
        if noisy:
            used = ensembles[0].systems[0].equation.field
            facts |= {"noise_rank": used.rank, "noise_dropped": used.dropped}
        if self.settings["dry_run"]:
            return StudyResult(sampler.plan(), facts=facts)
        share = (ESTIMATES_IN_PLANE if "plane0" in self.meshes else ESTIMATES_ON_GRAPH) * followed / taken
        self._require_time((1 + share) * sum(each.seconds for each in sampler.forecasts))
        self.store.migrate(ensembles)
        experiment.check()

        def report(so_far: Sequence[Moments]) -> None:
            if experiment.rows:
                self.store.keep_rows(experiment.rows(so_far))

        statistics, facts["cases"] = sampler.run(partial(self._checkpoints, ""), report)
        if taken < paths:
            statistics = [
                moments.repeated(paths, each.keep) for moments, each in zip(statistics, ensembles, strict=True)
            ]
        result = experiment.summarize(statistics)
        result = replace(result, facts=facts | result.facts)
        return self.estimated(result, partial(estimate, statistics), followed) if estimate else result

    def estimated(self, result: StudyResult, estimate: Estimate, paths: int = 1) -> StudyResult:
        """The result with the errors that an estimate on so many paths adds, unless those are not wanted."""
        if self.settings["no_estimate"]:
            return result
        clock = time.perf_counter()
        result = estimate(self.auxiliary_runs(paths), result)
        noisy = "paths" in self.settings and not self.problem.noise.is_zero
        facts = budget.facts_of(budget.with_sampling(result.error_terms, result.rows), noisy)
        return replace(result, facts=result.facts | facts | {"estimate_seconds": time.perf_counter() - clock})

    def auxiliary_runs(self, paths: int = 1) -> AuxiliaryRuns:
        def sample(name: str, ensembles: Sequence[Ensemble], paths: int) -> list[Moments]:
            return self._sampler(ensembles, paths, FASTEST).run(partial(self._checkpoints, f"{name}_"))[0]

        return AuxiliaryRuns(self.ranks, sample, paths)

    def _apart(self, *planes: PlaneChoice) -> "Job":
        """With a copy of a small mesh on each rank, unless the user wants it shared. The ranks then share out the ε."""
        apart = replace(self.ranks.now(), group=MPI.COMM_SELF)
        fits = apart.has_room(sum(each.setup_bytes for each in planes))
        is_small = fits and all(each.unknowns <= WORTH_SHARING for each in planes)
        return replace(self, ranks=apart) if is_small and self.settings["ranks_per_path"] == 1 else self

    def _request(self, tau: float, find_spacing: Callable[[], float]) -> MeshRequest:
        on_one_rank = cache(partial(on_root, self.ranks.world, find_spacing))
        return MeshRequest(self.problem.graph, tau=tau, streamwise_spacing=on_one_rank)

    def _boundary_layers(self, values: Sequence[float]) -> tuple[float, ...]:
        return tuple(map(self.problem.medium.standard_eps, values)) if self.problem.boundary_varies else ()

    def _plane_choices(self, request: MeshRequest) -> dict[str, PlaneChoice]:
        meshes = group_of(PlaneMeshes, {**self.settings, **self.chosen})
        return self._of_this_round("plane", plane_choices(meshes, self.problem, request))

    def _of_this_round[T: MeshChoice](self, group: str, asked: Sequence[T]) -> dict[str, T]:
        """The choices by the names of their meshes, as the rounds so far have refined them."""
        first = [choice.graded(self.grading) for choice in asked] if self.is_open(group) else asked
        named = {f"{group}{k}": self.refined.get(f"{group}{k}", choice) for k, choice in enumerate(first)}
        self.meshes.update(named)
        return named

    def _planes(self, choices: Mapping[str, PlaneChoice], requests: Mapping[float, MeshRequest]) -> Planes:
        """Values of ε share a mesh if the plugin makes the same of their `requests`."""
        self._require_time(SETUP_SECONDS * sum(choice.unknowns for choice in choices.values()))
        planes: Planes = []
        for name, choice in choices.items():
            suited = {eps: choice.suited_to(request) for eps, request in requests.items()}
            for _, group in itertools.groupby(suited.items(), key=lambda item: item[1].own_arguments):
                values, (first, *_) = zip(*group, strict=True)
                planes.append((self._build(name, first), values))
        return planes

    def _build[T: Discretization](self, name: str, choice: MeshChoice[T]) -> T:
        """A resumed run keeps the mesh that it began with."""
        key = self._in_round(f"mesh{len(self.operators)}")
        stored = self.store.recall(key)
        choice = replace(choice, is_automatic=self.is_open(name), is_supervised=self.is_supervised(name))
        operator = choice.build(self.ranks, stored)
        operator.mesh_name = name
        if not stored:
            self.store.remember(key, operator.mesh_data)
        self.operators.append(operator)
        return operator

    def _sampler(self, ensembles: Sequence[Ensemble], count: int, method: str, reserved: float = 0) -> Sampler:
        paths = replace(group_of(Paths, self.settings), paths=count)
        return Sampler(ensembles, paths, method, self.ranks, reserved)

    def _checkpoints(self, name: str, number: int) -> Checkpoints:
        return self.store.of_ensemble(self._in_round(f"{name}{number}"))

    def _in_round(self, name: str) -> str:
        """Each round has checkpoints of its own, so that a resumed run finds those before it finished."""
        return f"{digest(self.refined_flags.encode())[:12]}_{name}" if self.refined else name

    def _require_time(self, seconds: float) -> None:
        """For a round whose cost is of fegraph's own making."""
        is_ours = self.refined or (self.refines and not self.has_numerical_options)
        if is_ours and seconds > self.time_limit and not (self.settings.get("dry_run") or self.has_begun()):
            needs = f", since it needs {self.refined_flags}" if self.refined else ""
            raise TooLong(
                f"The answer is out of reach in {duration(self.time_limit)}{needs}. {self.advice_on_time(seconds)}",
                seconds,
            )
