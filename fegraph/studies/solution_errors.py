"""The errors of a solution in time. All of it is collective."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.output_points import OutputPoints
from fegraph.estimation.auxiliary import AuxiliaryRuns
from fegraph.estimation.budget import AMPLIFIED_ROUNDING, BOUNDARY_QUADRATURE, SOURCE_QUADRATURE, ErrorTerm, Source
from fegraph.estimation.estimator import difference
from fegraph.estimation.hierarchy import Level
from fegraph.estimation.observable import Observable
from fegraph.estimation.richardson import FLOOR
from fegraph.estimation.time_steps import slowest_rate
from fegraph.integrators.equation import DiscreteEquation
from fegraph.montecarlo.ensemble import System, ensemble_for
from fegraph.montecarlo.moments import Moments
from fegraph.montecarlo.schedule import Interval, delayed, halved
from fegraph.problem import detail
from fegraph.problem.coefficient import Coefficient
from fegraph.problem.cut import WholePlane
from fegraph.problem.evolution import Evolution
from fegraph.problem.findings import Finding
from fegraph.problem.noise import NoiseField
from fegraph.problem.problem import Problem
from fegraph.studies.result import ACCURACY, Goals

#: One quadrature serves all meshes.
INITIAL_QUADRATURE = Source("the rule for the detail of --initial", "a smoother --initial")
CUT = Source("the cut of the whole plane", "--tolerance", "height", 6)
FAR_FIELD = Source("rounding in the far larger values near the cut", "a domain with a boundary, by --top")
#: So many rough patches together hide as much of the mass as each of them may. A smooth peak has few, a jump thousands.
MANY_PATCHES = 150
#: The bound on the cut's effect will do up to this share of the goal. Beyond it, a run on a nearer cut measures it.
BOUNDED = 0.6
#: That cut lies at this share of the distance.
NEARER = 0.75
#: The share of u that the propagators may get wrong while a disturbance grows e-fold, and that a sum loses in a step.
PROPAGATOR_ROUNDING = 1e-12
STEP_ROUNDING = 4e-16


@dataclass(frozen=True)
class Run:
    """A reported run: its system, its steps and those of its noise, its output points, and what the checks found.

    `at_height` gives its problem with another cut of the whole plane, on a mesh like its own.
    """

    system: System
    intervals: Sequence[Interval]
    noise_of: Sequence[Interval]
    evolution: Evolution
    points: OutputPoints
    findings: Sequence[Finding]
    at_height: Callable[[float], tuple[Problem, Discretization]]

    @property
    def times(self) -> list[float]:
        return [interval.end for interval in self.intervals if interval.reported]


class SolutionField(Observable):
    """The solution at its output points and times."""

    def __init__(self, run: Run, moments: Moments, runs: AuxiliaryRuns) -> None:
        self._run = run
        self._system = system = run.system
        self._runs = runs
        self._moments = moments
        self._matrix = cache(lambda operator: operator.evaluation_matrix(run.points))
        self._equation = cache(self._new_equation)
        self._problem = problem = system.equation.problem
        compared, self.neighbours = system.operator.neighbourhoods(run.points)
        self._compared = compared[:, None, None]
        self.shape = moments.mean.shape
        self.levels = run.points.levels[: len(compared)]
        self.probes = len(run.points.probes)
        self.reported = kept[0] * self._compared if (kept := runs.kept([moments])) else None
        self.findings = run.findings
        end = run.intervals[-1].end
        self.scale = problem.data_scale(end)
        self.has_variance = runs.paths > 1
        self.noise = system.equation.field
        self.evolution = problem, run.intervals
        self.needs_own_mesh = run.evolution.kinetics.has_fronts
        self.switches = run.evolution.switches
        memory = 1 / (run.evolution.kinetics.rate + slowest_rate(problem))
        scale = problem.data_scale(end, memory)
        self._shown = np.ones(len(compared), dtype=bool)
        if (whole_plane := run.evolution.whole_plane) and not whole_plane.is_localized:
            # A solution that grows outward is as large as the cut is far. Its size is that around the probes.
            self._shown = whole_plane.is_near(self.levels, self.levels[: self.probes])
            scale = min(scale, whole_plane.size_near(self.levels[: self.probes]))
        self.goals = Goals.of_moments(moments.part(self._shown), self.probes, scale)

    def evaluate(self, operator: Discretization, level: Level) -> Array:
        own = self._run.intervals
        equation = self._equation(operator, level.noise or self._system.equation.field, level.noiseless)
        intervals = halved(own, level.halvings)
        if level.delayed:
            equation = equation.with_boundary_held_after(own[-1].end)
            intervals = delayed(own)
        # A stabilization that followed the step would pass for an error in time.
        damping_step = max(interval.tau for interval in own) if level.halvings else None
        system = replace(self._system, equation=equation, damping_step=damping_step, adapts_step=False)
        return self._samples(level.name, system, intervals)

    def further_errors(self) -> Iterator[ErrorTerm]:
        problem = self._problem
        size = np.abs(self._moments.mean[self._shown]).max(axis=0)
        if patches := len(rough := problem.initial_value.detail):
            yield ErrorTerm(INITIAL_QUADRATURE, (detail.TOLERANCE * patches / MANY_PATCHES + rough.doubt) * size)
        if problem.source_doubt:
            yield ErrorTerm(SOURCE_QUADRATURE, problem.source_doubt * size)
        if miss := self._system.operator.boundary_quadrature_error(problem, self._run.intervals[-1].end):
            yield ErrorTerm(BOUNDARY_QUADRATURE, miss)
        if whole_plane := self._run.evolution.whole_plane:
            yield self._of_cut(whole_plane)
            largest = np.abs(self._moments.mean).max(axis=0)
            if (FLOOR * largest > ACCURACY * size).any():
                yield ErrorTerm(FAR_FIELD, FLOOR * largest)
        kinetics = self._run.evolution.kinetics
        # Errors in proportion to u grow no faster than u does.
        is_harmless = self._system.keeps_tails and kinetics.grows_from_zero_only
        if kinetics.amplifies_rounding and not (is_harmless or any(each.cause for each in self.findings)):
            yield self._of_rounding()

    def missing_variance(self) -> Array | float:
        """At most what the noise would add where it has been left out, far from the probes."""
        field = self._system.equation.field
        if field.weight is None:
            return 0.0
        lacking = field.dropped_at(self.levels, self._problem.graph) * (field.weight(self.levels) < 0.1)
        return np.outer(lacking, self._run.evolution.kinetics.variance * np.array(self._run.times))

    def _of_cut(self, whole_plane: WholePlane) -> ErrorTerm:
        own = self._problem.graph.region.height
        bound = self._cut_bound(whole_plane, own)
        at_probes = np.r_[bound.errors[: self.probes].T.ravel(), bound.of_variance[: self.probes].T.ravel()]
        is_small = (at_probes[: len(self.goals.errors)] <= BOUNDED * self.goals.errors).all()
        if is_small or self.reported is None or any(each.cause for each in self.findings):
            return bound
        inner = whole_plane.innermost(self.levels[: self.probes])
        height = whole_plane.height_at(inner + NEARER * float(whole_plane.distance(own) - inner))
        nearer = self._runs.attempt(partial(self._at_height, height))
        if nearer is None:
            return bound
        measured = difference(CUT, self.reported, nearer)
        outer = self._cut_bound(whole_plane, height)

        kinetics = self._run.evolution.kinetics
        is_diffusive = kinetics.growth * kinetics.end < 1

        def least(own: Array, other: Array, change: Array) -> Array:
            """The run's own cut changes u less than the nearer one, unless their bounds are alike or a front came."""
            with np.errstate(all="ignore"):
                ratio = np.minimum(own / other, 1)
                return np.fmin(own, change * np.maximum(np.sqrt(ratio) if is_diffusive else 1, ratio / (1 - ratio)))

        of_variance = least(bound.of_variance, outer.of_variance, measured.of_variance)
        return ErrorTerm(CUT, least(bound.errors, outer.errors, measured.errors), of_variance=of_variance)

    def _cut_bound(self, whole_plane: WholePlane, height: float) -> ErrorTerm:
        mean, variance = np.stack([whole_plane.effect(height, self.levels, time) for time in self._run.times], axis=-1)
        return ErrorTerm(CUT, mean, of_variance=variance)

    def _at_height(self, height: float) -> Array:
        """The noise is the same, since its features cover the wider domain."""
        problem, operator = self._run.at_height(height)
        equation = DiscreteEquation(problem, self._system.equation.field, operator)
        return self._samples("cut_0", replace(self._system, equation=equation, adapts_step=False), self._run.intervals)

    def _of_rounding(self) -> ErrorTerm:
        """It grows alike on every mesh. So two runs get a source of its size, one of each sign."""
        tau = max(interval.tau for interval in self._run.intervals)
        rate = max(PROPAGATOR_ROUNDING * self._run.evolution.kinetics.growth, STEP_ROUNDING / tau)
        samples = []
        for number, sign in enumerate((1, -1)):
            reaction = self._problem.reaction.disturbed(sign * rate, 0.0 if self._system.keeps_tails else self.scale)
            problem = self._problem.with_terms(reaction=reaction)
            equation = DiscreteEquation(problem, self._system.equation.field, self._system.operator)
            system = replace(self._system, equation=equation, adapts_step=False)
            samples.append(
                self._runs.attempt(partial(self._samples, f"rounding_{number}", system, self._run.intervals))
            )
        above, below = samples
        if above is None or below is None:
            return ErrorTerm.unknown(AMPLIFIED_ROUNDING, self._runs.why_missing())
        return difference(AMPLIFIED_ROUNDING, above, below)

    def _samples(self, name: str, system: System, intervals: Sequence[Interval]) -> Array:
        ensemble = replace(ensemble_for(system, intervals, self._matrix(system.operator)), noise_of=self._run.noise_of)
        runs = replace(self._runs, paths=1) if system.equation.problem.noise.is_zero else self._runs
        return runs.samples(name, [ensemble])[0] * self._compared

    def _new_equation(self, operator: Discretization, noise: NoiseField, noiseless: bool) -> DiscreteEquation:
        own = self._system.equation
        if noiseless:
            problem = own.problem.with_terms(noise=Coefficient.of("noise", 0))
            return DiscreteEquation(problem, NoiseField.none(noise.covariance), operator)
        return (
            own if operator is own.operator and noise is own.field else DiscreteEquation(own.problem, noise, operator)
        )
