"""The default: rounds until the errors are a small share of the solution. All of it is collective.

They refine only what the user has left open. An *entry* is the value of a row, or its variance.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import TooLong, note, warn
from fegraph.estimation import allocation, budget
from fegraph.estimation.allocation import Factors
from fegraph.estimation.budget import ErrorTerm
from fegraph.running.command import Command
from fegraph.running.job import Job
from fegraph.running.rounds import Round, Rounds, described, hard_limit, is_stalled, seconds
from fegraph.runtime.collective import exchange
from fegraph.studies.result import ACCURACY, StudyResult

#: A forecast from the order of an error is rough. An entry is given up unseen only at this multiple of the time limit,
#: and only if the next round is not cheap.
HOPELESS = 10.0
#: An entry cannot be told from zero at this multiple of its goal. If it is negligible too, it may well be zero. It is
#: then refined only in rounds of at most so many seconds, and never in the plane's mesh.
LOST = 15.0
CHEAP = 3.0
#: A graph's mesh costs little, and seldom shows its full order while its errors are still large.
GRAPH_ORDER = 2.0
PATIENCE = 3
MOST_ROUNDS = 12


@dataclass(frozen=True)
class _Assessment:
    """How far the entries of a round are from their goals."""

    round: Round

    @cached_property
    def terms(self) -> list[ErrorTerm]:
        """The errors that are fegraph's to lower, as shares of the goals.

        No error needs to be below those of the user's own options. Sampling noise in an estimate is no error.
        """
        job, result = self.round.job, self.round.result
        assert result.goals
        ours = []
        given = np.zeros(len(result.goals.errors))
        for term in result.error_terms:
            errors = np.r_[term.errors - term.noise, term.of_variance][: len(given)]
            if job.can_refine(term.source.parameter) or not term.source.parameter:
                source = term.source
                if allocation.kind_of(source.parameter) == "graph":
                    source = replace(source, order=min(source.order, GRAPH_ORDER))
                ours.append(ErrorTerm(source, errors, term.reason, noise=0 * given))
            else:
                given += np.where(np.isfinite(errors), errors, 0)
        goals = np.maximum(result.goals.errors, given)
        return [replace(term, errors=term.errors / goals) for term in ours]

    @cached_property
    def shares(self) -> Array:
        return budget.total(self.terms) if self.terms else np.zeros(0)

    @cached_property
    def missed(self) -> list[int]:
        """The entries that have not met their goals. Those that rounding decides are withheld in any case."""
        result = self.round.result
        lost = set(result.decided_by_rounding)
        return [entry for entry in np.flatnonzero(self.shares > 1).tolist() if entry % len(result.rows) not in lost]

    def is_negligible(self, entry: int) -> bool:
        goals = self.round.result.goals
        assert goals
        return bool(self.shares[entry] * goals.errors[entry] < goals.negligible[entry])

    def needed(self, entry: int, hopeful: bool = False) -> Factors:
        """What is not converging comes first. Until it does, the other estimates mean little."""
        own = [replace(term, errors=term.errors[[entry]], noise=np.zeros(1)) for term in self.terms]
        return allocation.needed([term for term in own if np.isinf(term.errors[0])] or own, 1.0, hopeful)

    def cause(self, entry: int) -> str:
        """What keeps an entry from its goal."""
        fixed = [term for term in self.terms if not term.source.parameter and term.errors[entry] > 1]
        term = max(fixed or self.terms, key=lambda term: term.errors[entry])
        if np.isinf(term.errors[entry]):
            return f"{term.source.about} is not converging ({term.reason})"
        return f"the errors are {self.shares[entry]:.2g} times their goal, because of {term.source.about}"


def refine(command: Command, job: Job) -> tuple[Job, StudyResult]:
    """The best round. If the user has chosen none of its numerics, the values that miss their goals are withheld."""
    rounds = Rounds(command, job)
    if not (job.refines and rounds[0].result.goals):
        return rounds[0].job, rounds.conclude(rounds[0])
    assessed = [_Assessment(rounds[0])]
    obstacles: dict[int, str] = {}
    while factors := exchange(job.ranks.world, _pursued(assessed, obstacles))[0]:
        last = assessed[-1]
        following, costs = rounds.plan(allocation.next_round(factors))
        expected = seconds(last.round.job, costs)
        is_too_long = expected > following.time_limit and not following.has_begun()
        if refusal := TooLong("", expected) if is_too_long else rounds.add(following, costs):
            reason = f"A round{described(following)} was refused: {refusal}"
            if isinstance(refusal, TooLong):
                reason = following.advice_on_time(max(refusal.seconds, seconds(last.round.job, factors)))
            obstacles = dict.fromkeys(last.missed, reason) | obstacles
            break
        assessed.append(_Assessment(rounds[-1]))

    best = min(reversed(assessed), key=lambda each: len(each.missed))
    result = rounds.conclude(best.round)
    if best.round.job.refined:
        note(f"For a goal of {ACCURACY:.0%}, fegraph has refined to {best.round.job.refined_flags}.")
    if not (missed := [entry for entry in best.missed if not best.is_negligible(entry)]):
        return best.round.job, result
    worst = max(missed, key=lambda entry: best.shares[entry])
    obstacle = exchange(job.ranks.world, obstacles.get(worst, "Refining does not help."))[0]
    if job.has_numerical_options:
        warn(f"Not all values are right to {ACCURACY:.0%}: {best.cause(worst)}. {obstacle}")
        return best.round.job, result
    return best.round.job, result.withholding(missed, f"{best.cause(worst)}. {obstacle}")


def _pursued(assessed: list[_Assessment], obstacles: dict[int, str]) -> Factors:
    """What the entries need that are still worth pursuing. The others get their `obstacles`."""
    last = assessed[-1]
    job = last.round.job
    factors: dict[str, float] = {}
    for entry in last.missed:
        needed = last.needed(entry)
        hoped = last.needed(entry, hopeful=True)
        history = [each.shares[entry] for each in assessed if len(each.shares) == len(last.shares)]
        may_be_zero = last.is_negligible(entry) and last.shares[entry] > LOST
        if "" in needed:
            fixed = max((term for term in last.terms if not term.source.parameter), key=lambda term: term.errors[entry])
            obstacles[entry] = f"No mesh or step would help. Try {fixed.source.remedy}."
        elif is_stalled(history, PATIENCE) or len(assessed) == MOST_ROUNDS:
            obstacles[entry] = "Refining does not help. --no-refine shows what the first round finds."
        elif may_be_zero and ("plane" in map(allocation.kind_of, needed) or seconds(job, needed) > CHEAP):
            obstacles[entry] = ""
        elif limit := hard_limit(job, _foreseen(hoped)):
            obstacles[entry] = limit
        elif seconds(job, hoped) > HOPELESS * job.time_limit and seconds(job, allocation.next_round(hoped)) > 3 * CHEAP:
            obstacles[entry] = job.advice_on_time(seconds(job, hoped))
        else:
            obstacles.pop(entry, None)
            factors |= {name: max(factor, factors.get(name, 1)) for name, factor in needed.items()}
    return factors


def _foreseen(factors: Factors) -> Factors:
    """Those that a round cannot lower by refining locally, or by finding a higher order than was assumed."""
    return {name: factor if name == "tau" else 1.01 for name, factor in factors.items()}
