"""The one estimator: it compares an observable with its values on other levels. All of it is collective."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import BlowUp
from fegraph.estimation import time_steps
from fegraph.estimation.budget import ErrorTerm, Source
from fegraph.estimation.hierarchy import Hierarchy, Level
from fegraph.estimation.observable import Observable
from fegraph.estimation.richardson import FLOOR, SINGLE_SAFETY, Approximation, distance, refine_until_settled, stderr
from fegraph.montecarlo.schedule import halved

DAMPING = Source("the damping", "--damping 1", "damping")
SHORT_CELLS = Source("rounding in very short cells", "fewer --cells")
NOISE_RANK = Source("the cut-off of the noise", "a higher --noise-rank", "noise_rank")
#: Means converge with the weak order, which is 1 for steps that take b and g at their start.
TIME_STEP = Source("the time step", "a smaller --tau", "tau")
#: If the noise drops a smaller share of its variance, that is lost among the Monte Carlo errors of any run.
NEGLIGIBLE = 1e-6
#: Runs with equal means may differ by up to so many of their standard errors.
CHANCE = 3


def estimate_error(observable: Observable, hierarchy: Hierarchy) -> list[ErrorTerm]:
    """A term for each source of error, with arrays (places, cases)."""
    estimator = _Estimator(observable, hierarchy)
    terms = [
        estimator.of_mesh(),
        *estimator.of_rounding(),
        *estimator.of_damping(),
        *estimator.of_noise_rank(),
        *observable.further_errors(),
        *estimator.of_time_step(),
    ]
    return [term.map(lambda values: np.broadcast_to(values, observable.shape)) for term in terms]


class _Estimator:
    def __init__(self, observable: Observable, hierarchy: Hierarchy) -> None:
        self._observable = observable
        self._hierarchy = hierarchy
        self._runs = hierarchy.runs
        self._samples = cache(self._evaluate)
        self._hidden_by = next((finding for finding in observable.findings if finding.cause), None)

    def of_mesh(self) -> ErrorTerm:
        own = self._hierarchy.own
        order = own.integral_order if self._observable.neighbours is None else own.highest_order
        source = Source(own.mesh_title, own.mesh_remedy, own.mesh_name, order)
        if finding := self._hidden_by:
            source = replace(source, remedy=finding.remedy or source.remedy, least_factor=finding.refinement or 1)
            return ErrorTerm.unknown(source if finding.refinement else replace(source, parameter=""), finding.cause)

        def on_mesh(mesh: int) -> Approximation | None:
            samples = self._samples(Level(mesh))
            return None if samples is None else Approximation(self._hierarchy.sizes[mesh], samples)

        meshes = self._observable.meshes(self._hierarchy)
        term, sequence = self._extrapolated(source, on_mesh, meshes, mixed=own.mixes_orders)
        if not self._observable.probes or len(sequence) < 2:
            return term
        return replace(term, by_level=np.array([self._observable.levels, self._shares(term, sequence)]))

    def _shares(self, term: ErrorTerm, sequence: Sequence[Approximation]) -> Array:
        """How much each place changes on the nearest other mesh, over what the probes do in the case that errs most."""
        observable = self._observable
        assert observable.neighbours is not None
        nearest = min(sequence[1:], key=lambda each: abs(np.log(each.size)))
        changes = np.sqrt(np.mean((sequence[0].samples - nearest.samples) ** 2, axis=-1))
        changes = changes[observable.neighbours].max(axis=1)
        is_known = np.isfinite(term.errors).all(axis=0)
        reference = np.where(is_known, changes[: observable.probes].max(axis=0), changes.max(axis=0))
        matters = ~is_known if not is_known.all() else reference >= reference.max() / 10
        return (changes / np.maximum(reference, 1e-300))[:, matters].max(axis=1)

    def of_rounding(self) -> Iterator[ErrorTerm]:
        """That of very short cells."""
        if (share := self._hierarchy.own.rounding) and (samples := self._samples(Level())) is not None:
            yield ErrorTerm(SHORT_CELLS, share * np.abs(samples.mean(axis=-1)).max(axis=0))

    def of_damping(self) -> Iterator[ErrorTerm]:
        """The other meshes have the default damping, and so do not show what another does."""
        if not (self._hierarchy.own.has_default_damping or self._hidden_by):
            yield self._difference(DAMPING, Level(), Level(default_damping=True))

    def of_noise_rank(self) -> Iterator[ErrorTerm]:
        """What the noise drops is finer than its second half, and so acts no more strongly for its variance."""
        noise = self._observable.noise
        if noise is None or noise.dropped <= NEGLIGIBLE:
            return
        half = noise.first(noise.rank // 2, self._hierarchy.own.graph)
        mesh = self._hierarchy.mesh_for_noise
        whole, part = self._samples(Level(mesh)), self._samples(Level(mesh, noise=half))
        if half.dropped <= noise.dropped or whole is None or part is None:
            yield ErrorTerm.unknown(NOISE_RANK, "too few features are left to tell its effect")
            return
        term = difference(NOISE_RANK, whole, part)
        factor = noise.dropped / (half.dropped - noise.dropped)
        if self._observable.has_variance:
            # What further features add is independent of the rest, so its variance is what the variance gains.
            gain = _squared_deviations(whole - part).mean(axis=-1)
            errors = term.errors * (_is_significant(whole, part) & (not self._is_affine))
            term = ErrorTerm(NOISE_RANK, errors, of_variance=gain)
            # Diffusion damps the finer features more. The second quarter tells by how much.
            quarter = self._samples(Level(mesh, noise=noise.first(noise.rank // 4, self._hierarchy.own.graph)))
            if quarter is not None and (earlier := _squared_deviations(part - quarter).mean()) > gain.mean():
                factor = min(factor, SINGLE_SAFETY * gain.mean() / (earlier - gain.mean()))
        # A place far from the second half's pivots lacks more than it shows.
        yield term.map(lambda errors: factor * np.atleast_2d(errors).max(axis=0))

    def of_time_step(self) -> Iterator[ErrorTerm]:
        if not self._observable.evolution:
            return
        problem, intervals = self._observable.evolution
        steps = intervals[-1].steps.stop
        if not steps or problem.is_linear_and_autonomous:
            # The exponential alone is exact in time.
            yield ErrorTerm(TIME_STEP, 0.0)
            return
        if len(choices := time_steps.comparable_halvings(problem, intervals, self._observable.switches)) < 2:
            yield ErrorTerm.unknown(
                replace(TIME_STEP, least_factor=16), "even much shorter steps miss what the data do"
            )
            return
        mesh = 0 if self._observable.needs_own_mesh else self._hierarchy.mesh_for_steps

        halvings_by_size = {}

        def with_halvings(halvings: int) -> Approximation | None:
            samples = self._samples(Level(mesh, halvings=halvings))
            size = steps / halved(intervals, halvings)[-1].steps.stop
            halvings_by_size[size] = halvings
            return None if samples is None else Approximation(size, samples)

        term, sequence = self._extrapolated(TIME_STEP, with_halvings, choices, in_time=True)
        if self._observable.has_variance and len(sequence) > 1:
            levels = [Level(mesh, halvings=halvings_by_size[each.size], noiseless=True) for each in sequence]
            term = replace(term, errors=np.minimum(term.errors, self._bias(sequence, levels)), noise=0.0)
        if problem.timed_coefficients:
            # All those steps may place a jump in time at the same wrong instant. The truth lies between two steps.
            delay = self._difference(TIME_STEP, Level(mesh), Level(mesh, delayed=True), is_bias=True)
            errors = np.maximum(term.errors, delay.errors)
            of_variance = np.maximum(term.of_variance, delay.of_variance)
            term = replace(term, errors=errors, of_variance=of_variance, reason=delay.reason or term.reason)
        yield term

    def _bias(self, sequence: Sequence[Approximation], noiseless: Sequence[Level]) -> Array | float:
        """The error that some steps make in the expectation, without the sampling noise of their few paths.

        It is that of the runs without noise, and what a nonlinear b adds to it by more than chance.
        """
        assert self._observable.evolution
        problem, _ = self._observable.evolution
        error = partial(self._observable.extrapolate, order=TIME_STEP.order, in_time=True)
        if problem.reaction.is_zero and not problem.boundary.depends_on("t"):
            return 0.0
        calm = []
        for each, level in zip(sequence, noiseless, strict=True):
            if (samples := self._samples(level)) is None:
                return np.inf
            calm.append(Approximation(each.size, samples))
        if self._is_affine:
            return error(calm)
        rests = sorted(Approximation(a.size, a.samples - b.samples) for a, b in zip(sequence, calm, strict=True))[:3]
        return error(calm) + np.where(_is_significant(rests[0].samples, rests[-1].samples), error(sequence), 0)

    @cached_property
    def _is_affine(self) -> bool:
        evolution = self._observable.evolution
        return bool(evolution and evolution[0].has_affine_reaction(evolution[1][-1].end))

    def _evaluate(self, level: Level) -> Array | None:
        if level == Level() and self._observable.reported is not None:
            return self._observable.reported
        operator = self._hierarchy.operator(level)
        return None if operator is None else self._runs.attempt(partial(self._observable.evaluate, operator, level))

    def _difference(self, source: Source, first: Level, second: Level, is_bias: bool = False) -> ErrorTerm:
        """One that `is_bias` counts for the means only where it is more than chance."""
        if (one := self._samples(first)) is None or (other := self._samples(second)) is None:
            return ErrorTerm.unknown(source, self._runs.why_missing())
        term = difference(source, one, other)
        return replace(term, errors=term.errors * _is_significant(one, other)) if is_bias else term

    def _extrapolated(
        self,
        source: Source,
        approximate: Callable[[int], Approximation | None],
        levels: Iterable[int],
        **options: Any,
    ) -> tuple[ErrorTerm, Sequence[Approximation]]:
        """By Richardson's extrapolation along some `levels`, of which the positive are finer; and those it used."""
        failures = self._runs.failures
        blow_ups: list[BlowUp] = []

        def watched(level: int) -> Approximation | None:
            before = len(failures)
            approximation = approximate(level)
            blow_ups.extend(each for each in failures[before:] if level > 0 and isinstance(each, BlowUp))
            return approximation

        def error(sequence: Sequence[Approximation], **further: Any) -> Array:
            return self._observable.extrapolate(sequence, source.order, **options, **further)

        sequence = refine_until_settled(watched, levels, error)
        if blow_ups:
            return ErrorTerm.unknown(source, "on a finer run the solution blows up"), []
        if len(sequence) < 2:
            return ErrorTerm.unknown(source, self._runs.why_missing()), []
        term = ErrorTerm(source, error(sequence), "runs on finer settings do not come closer together")
        if not self._observable.has_variance:
            return term, sequence
        # Paths may differ by rounding alone, as where the noise cancels on each orbit.
        rounding = FLOOR * np.abs(sequence[0].samples).max() ** 2
        of_variance = error([each.map(_squared_deviations) for each in sequence], scale=rounding)
        by_chance = error(
            [each.map(lambda samples: samples - samples.mean(axis=-1, keepdims=True)) for each in sequence]
        )
        noise = np.where(np.isfinite(term.errors + by_chance), np.minimum(term.errors, CHANCE * by_chance), 0)
        return replace(term, noise=noise, of_variance=of_variance), sequence


def difference(source: Source, first: Array, second: Array) -> ErrorTerm:
    """That between the means of coupled samples, and between their variances."""
    return ErrorTerm(source, distance(first, second), of_variance=distance(*map(_squared_deviations, (first, second))))


def _is_significant(first: Array, second: Array) -> Array:
    """Where do the means of coupled samples differ by more than chance?"""
    return np.asarray(np.abs((first - second).mean(axis=-1)) > CHANCE * stderr(first - second))


def _squared_deviations(samples: Array) -> Array:
    """Samples whose mean is the variance."""
    paths = samples.shape[-1]
    offsets = samples - samples[..., :1]
    return (offsets - offsets.mean(axis=-1, keepdims=True)) ** 2 * (paths / max(paths - 1, 1))
