"""`--tolerance`: rounds until the errors of each row add up to less than a given number. All of it is collective."""

import math
from dataclasses import replace

from fegraph.errors import duration, note, warn
from fegraph.estimation import allocation, budget
from fegraph.estimation.allocation import Factors
from fegraph.estimation.auxiliary import FEWEST_PATHS
from fegraph.estimation.budget import ErrorTerm
from fegraph.estimation.richardson import FLOOR
from fegraph.output.tables import ERRORS
from fegraph.running.command import Command
from fegraph.running.job import Job
from fegraph.running.rounds import Round, Rounds, described, hard_limit, is_stalled, seconds
from fegraph.runtime.collective import exchange
from fegraph.studies.result import StudyResult

#: A round that takes this share of the time limit is worth a try, even if the tolerance seems out of reach.
QUICK = 0.01
PATIENCE = 2


def meet_tolerance(command: Command, job: Job) -> tuple[Job, StudyResult]:
    """The best round."""
    tolerance = job.settings["tolerance"]
    if job.settings.get("paths", FEWEST_PATHS) < FEWEST_PATHS and not job.problem.noise.is_zero:
        # Fewer give no standard error to rely on.
        job = replace(job, settings={**job.settings, "paths": FEWEST_PATHS})
    rounds = Rounds(command, job)
    obstacle = None
    while not obstacle:
        last = rounds[-1]
        note(f"Round {len(rounds)}{described(last.job)}: the errors {_amount(last.error)}.")
        if last.error < tolerance:
            break
        obstacle = _go_on(rounds, tolerance)
    best = min(reversed(rounds), key=lambda each: each.error)
    result = rounds.conclude(best)
    if obstacle:
        warn(
            f"The tolerance {tolerance:g} is not met. {obstacle} The result is that of round {rounds.index(best) + 1}, "
            f"whose errors {_amount(best.error)}."
        )
    return best.job, replace(result, facts=result.facts | {"tolerance_met": not obstacle})


def _go_on(rounds: Rounds, tolerance: float) -> str | None:
    """Add a round, or tell why there is none."""
    last = rounds[-1]
    size = max(abs(row.get(name, 0)) for row in last.result.rows for name in ERRORS if name != "frequency")
    if tolerance < 2 * FLOOR * size:
        return f"Rounding alone may cost {FLOOR * size:.1e}. Choose a larger --tolerance."
    if is_stalled([each.error for each in rounds], PATIENCE):
        return f"Refining does not lower the errors. {budget.largest(last.terms)}"
    terms = _refinable(last)
    factors = exchange(last.job.ranks.world, allocation.needed(terms, tolerance))[0]
    if "" in factors:
        fixed = [term for term in terms if not term.source.parameter]
        return f"It cannot refine all that is needed. {budget.largest(fixed)}"
    job, costs = rounds.plan(allocation.next_round(factors))
    if not job.has_begun() and (obstacle := _obstacle(last.job, factors)):
        # The errors of a coarse mesh may fall faster than foreseen. A quick round finds that out.
        quick = seconds(last.job, costs) < QUICK * job.time_limit
        if not quick or _obstacle(last.job, allocation.needed(terms, tolerance, hopeful=True)):
            return f"{obstacle} {_outlook(last, tolerance)}"
    refusal = rounds.add(job, costs)
    return f"The round{described(job)} was refused: {refusal}" if refusal else None


def _refinable(last: Round) -> list[ErrorTerm]:
    """Its terms. Those that no round can lower have no parameter."""
    return [term if last.job.can_refine(term.source.parameter) else term.fixed() for term in last.terms]


def _obstacle(job: Job, factors: Factors) -> str | None:
    """Why a round that is finer than this one by all the factors cannot be made."""
    if limit := hard_limit(job, factors):
        return limit
    if (needed := seconds(job, factors)) > job.time_limit:
        return f"It needs about {duration(needed)}, and --time-limit is {duration(job.time_limit)}."
    return None


def _outlook(last: Round, tolerance: float) -> str:
    """The least tolerance that would be within reach; or else what to do about a source that is not converging."""
    for wider in (tolerance * digit * 10.0**power for power in range(30) for digit in (2, 5, 10)):
        if not wider < last.error < math.inf:
            break
        factors = allocation.needed(_refinable(last), wider)
        if "" not in factors and not _obstacle(last.job, factors):
            return f"A tolerance of {wider:.2g} may be within reach."
    return budget.largest(last.terms)


def _amount(error: float) -> str:
    return f"add up to {error:.1e}" if math.isfinite(error) else "are unknown"
