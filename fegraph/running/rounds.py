"""A command in rounds, each finer than the last where its errors ask for that. All of it is collective.

The rounds follow from their results alone. So a resumed run goes through them again, and finds their steps taken.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fegraph.discretization.choices import MeshChoice
from fegraph.errors import BlowUp, FegraphError, Remarks, Unresolved, duration, holding_remarks, note, warn
from fegraph.estimation import allocation, budget
from fegraph.estimation.allocation import Factors
from fegraph.estimation.budget import ErrorTerm
from fegraph.estimation.marking import local_grading
from fegraph.montecarlo.forecast import Forecast
from fegraph.montecarlo.schedule import MAX_STEPS
from fegraph.options.groups import MAX_NOISE_RANK, MAX_PATHS
from fegraph.running.command import Command
from fegraph.running.job import Job
from fegraph.runtime.collective import attempt, exchange, together
from fegraph.studies.probes import asked_points
from fegraph.studies.result import ACCURACY, StudyResult

#: A round makes progress if it lowers an error to this share.
PROGRESS = 0.9
#: A round that cannot go on begins again with what it has asked for, so many times at most.
RESTARTS = 8
_LIMITS = {"paths": (MAX_PATHS, "paths"), "noise_rank": (MAX_NOISE_RANK, "features of the noise")}


@dataclass(frozen=True, eq=False)
class Round:
    job: Job
    result: StudyResult
    remarks: Remarks

    @property
    def terms(self) -> list[ErrorTerm]:
        return budget.with_sampling(self.result.error_terms, self.result.rows)

    @property
    def error(self) -> float:
        """The largest sum of the errors in a row."""
        return float(budget.total(self.terms).max())


class Rounds(list[Round]):
    """Those of a command so far. The first is made at once, from a `job` in which nothing is chosen yet."""

    def __init__(self, command: Command, job: Job) -> None:
        self._command = command
        self._stated = job
        first = self._attempt(command.choose(job), show=True)
        if isinstance(first, FegraphError):
            raise first
        self.append(first)

    def plan(self, factors: Factors) -> tuple[Job, Factors]:
        """The job that is finer than the last by these factors, and the uniform ones that would cost as much."""
        last = self[-1]
        refined = {name: self._value(last.job, name, factor) for name, factor in factors.items()}
        costs = dict(factors)
        for name in refined.keys() & last.job.meshes.keys():
            refined[name] = self._mesh(name, factors[name])
            costs[name] = refined[name].finer_than(last.job.meshes[name])
        if "height" not in refined:
            return last.job.with_refined(refined), costs
        # A wider domain needs meshes of its own.
        kept = {name: value for name, value in {**last.job.refined, **refined}.items() if name not in last.job.meshes}
        return replace(self._stated.with_refined(kept), pivots=last.job.noises[-1].pivots), costs

    def add(self, job: Job, costs: Factors) -> FegraphError | None:
        """Make the round of a `plan`, or tell why it was refused."""
        if (expected := seconds(self[-1].job, costs)) > 20:
            note(f"Going on{described(job)}, for about {duration(expected)}.")
        outcome = self._attempt(job)
        if isinstance(outcome, BlowUp):
            raise BlowUp(f"The round{described(job)} finds what those before it have missed. {outcome}")
        if isinstance(outcome, FegraphError):
            return outcome
        self.append(outcome)
        return None

    def conclude(self, best: Round) -> StudyResult:
        """Its result, with the history of the rounds. It alone has its notes and warnings shown."""
        for message in best.remarks.notes:
            note(message)
        for message in best.remarks.warnings:
            warn(message)
        facts: dict[str, Any] = {}
        if best.result.error_terms:
            history = [{"refined": each.job.refined_flags, "error": each.error} for each in self]
            facts = {"refined": best.job.refined_flags, "rounds": history}
        return replace(best.result, facts=best.result.facts | facts)

    def _attempt(self, job: Job, show: bool = False) -> Round | FegraphError:
        """If the round is refused, `show` its remarks, which may tell why."""
        for _ in range(RESTARTS):
            with holding_remarks() as remarks:
                outcome = attempt(job.ranks.world, partial(self._run, job, remarks))
            if not (isinstance(outcome, Unresolved) and job.can_refine(outcome.parameter)):
                break
            name = outcome.parameter
            job = job.with_refined({name: self._value(job, name, 2 ** math.ceil(math.log2(outcome.factor)))})
        if show and isinstance(outcome, FegraphError):
            self.conclude(Round(job, StudyResult([]), remarks))
        return outcome

    def _run(self, job: Job, remarks: Remarks) -> Round:
        assert self._command.run
        with together(job.ranks.group, patience=120):
            clock = time.perf_counter()
            if "height" in job.refined and not job.chosen:
                job = self._command.choose(job)
            result = self._command.run(job)
            if not job.forecasts:
                # A round without steps has no forecast, and stands for its own.
                spent = exchange(job.ranks.world, time.perf_counter() - clock)[0]
                job.forecasts.append(Forecast([], [], 1, job.ranks.held, spent, job.ranks.held))
            return Round(job, result, remarks)

    def _value(self, job: Job, name: str, factor: float) -> Any:
        """What takes the place of a parameter's value."""
        value = job.current[name]
        if name in job.meshes:
            return value.finer(factor)
        if name == "tau":
            # A step longer than the run counts as the run's length.
            return min(value, job.settings["time"]) / factor
        if name == "height":
            assert job.evolution and job.evolution.whole_plane
            graph = job.problem.graph
            levels = graph.hamiltonian(asked_points(graph, job.settings["probe"]))
            return job.evolution.whole_plane.wider(value, levels, factor)
        # Two digits keep the rounds the same when rounding differs, as it does with the number of ranks.
        return min(math.ceil(float(f"{1.05 * value * factor:.2g}")), _LIMITS[name][0])

    def _mesh(self, name: str, factor: float) -> MeshChoice[Any]:
        """Refined where the errors are. But if that has just failed to halve them, they come from elsewhere."""
        last = self[-1]
        choice = last.job.meshes[name]
        own = [[term for term in each.terms if term.source.parameter == name] for each in self[-2:]]
        before, now = (budget.total(terms).max() for terms in (own[0], own[-1]))
        earlier = self[-2].job.meshes[name] if len(self) > 1 else choice
        # While the errors are near the size of the solution, they say little of how a refinement has worked.
        telling = last.result.goals.errors.max() / ACCURACY / 5 if last.result.goals else np.inf
        has_failed = earlier.is_graded_into(choice) and before / 2 < now < telling
        grading = None
        if last.job.refines and choice.plugin.follows_grading and not has_failed:
            operator = next(each for each in last.job.operators if each.mesh_name == name)
            grading = exchange(last.job.ranks.world, local_grading(own[-1], operator, factor))[0]
        if grading:
            return choice.graded(grading)
        finer = choice.finer(factor)
        given = last.job.settings.get("orbit_points")
        return finer.with_orbit_points(given) if given and not last.job.settings["tolerance"] else finer


def is_stalled(errors: Sequence[float], patience: int) -> bool:
    """Have so many rounds in a row failed to lower these errors? One that is not converging gets a round more."""
    patience += math.isinf(min(errors))
    return len(errors) > patience and not min(errors[-patience:]) < PROGRESS * min(errors[:-patience])


def hard_limit(job: Job, factors: Factors) -> str | None:
    """Why a round that is finer than this one by all the factors cannot be made, however long it may take."""
    for name, (most, things) in _LIMITS.items():
        if (needed := (job.current.get(name) or 0) * factors.get(name, 1)) > most:
            return f"It needs about {needed:.2g} {things}, and the limit is {most:,}."
    if "tau" in factors and (steps := job.settings["time"] / job.current["tau"] * factors["tau"]) > MAX_STEPS:
        return f"It needs about {steps:.2g} steps, and the limit is {MAX_STEPS:.0e}."
    for name, mesh in job.meshes.items():
        if obstacle := mesh.obstacle(factors.get(name, 1)):
            return obstacle
    memory = max(each.least_memory(_growth(job, factors)[1]) for each in job.forecasts)
    if memory > job.ranks.memory:
        return f"It needs about {memory / 1e9:.3g} GB of memory, and {job.ranks.memory / 1e9:.3g} GB are available."
    return None


def seconds(job: Job, factors: Factors) -> float:
    """About those of a round that is finer than this one by all the factors."""
    return sum(each.stepping for each in job.forecasts) * _growth(job, factors)[0]


def described(job: Job) -> str:
    return f" with {job.refined_flags}" if job.refined else ""


def _growth(job: Job, factors: Factors) -> tuple[float, float]:
    return allocation.growth(factors, "plane" in map(allocation.kind_of, job.meshes), "tau" in job.settings)
