"""Planning a case: its propagators, its batches, and the memory and time that they need."""

import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError
from fegraph.exponential import propagator
from fegraph.exponential.generator import Generator
from fegraph.exponential.propagator import DENSE_RATE, Plan
from fegraph.options.settings import Settings
from fegraph.runtime.collective import exchange
from fegraph.runtime.ranks import FOOTPRINT, Ranks
from fegraph.sampling.euler import Batch
from fegraph.sampling.schedule import Interval
from fegraph.spaces.base import Discretization

#: The longest run that is accepted.
MAX_DAYS = 30


@dataclass(frozen=True)
class Member:
    """A plane operator at one ε, or a graph operator."""

    operator: Discretization
    eps: float = 0.0


@dataclass(frozen=True)
class Case:
    """One ensemble: its `members` step together on one noise.

    `measure` turns a finished batch into `outputs` numbers for each path; `keep` paths are kept.
    `features`, if given, stand in for the usual noise field on each operator.
    """

    label: str
    members: Sequence[Member]
    intervals: Sequence[Interval]
    measure: Callable[[Batch], Array]
    levels: int = 1
    outputs: int = 0
    keep: int = 0
    features: Mapping[Discretization, Array] | None = None


@dataclass(frozen=True)
class Forecast:
    """Each member's spectral bounds and plans by step size; the batch width; bytes on a node; nominal seconds."""

    bounds: list[tuple[float, float]]
    plans: list[dict[float, Plan]]
    width: int
    memory: float
    seconds: float

    def rows(self, case: Case, names: Mapping[Discretization, str], slowness: float) -> list[dict[str, Any]]:
        """One row for each member. The memory is that of the whole case; the seconds add up to its time."""
        spent = [sum(plan.seconds for plan in plans.values()) for plans in self.plans]
        sizes = [member.operator.size for member in case.members]
        return [
            {
                "scheme": names[member.operator],
                "eps": member.eps,
                "unknowns": size,
                "propagator": "; ".join(dict.fromkeys(map(str, plans.values()))) or "none",
                "memory_gb": self.memory / 1e9,
                "seconds": slowness * (seconds + (self.seconds - sum(spent)) * size / sum(sizes)),
            }
            for member, plans, seconds, size in zip(case.members, self.plans, spent, sizes, strict=True)
        ]


def require_room(ranks: Ranks, needed: float, remedy: str) -> None:
    """Refuse work that takes `needed` bytes on each group, if a node cannot hold its share."""
    _require(ranks, ranks.per_node * (FOOTPRINT + needed / ranks.group.size), remedy)


def _require(ranks: Ranks, needed: float, remedy: str) -> None:
    if needed > ranks.memory:
        raise FegraphError(
            f"This job needs about {needed / 1e9:.3g} GB on a node with {ranks.per_node} working rank(s), "
            f"and {ranks.memory / 1e9:.3g} GB are available. {remedy}"
        )


def forecast(case: Case, settings: Settings, ranks: Ranks, rank: int) -> Forecast:
    """The fastest plans that fit the memory, for a noise of this rank. Collective on the group."""
    unknowns = sum(member.operator.size for member in case.members) / ranks.group.size
    paths = -(-settings.paths // ranks.groups)
    per_path = 8 * (unknowns * (case.levels + len(case.intervals) + 8) + 5 * case.outputs + rank)
    width = int(
        min(paths, 300 if unknowns < 1000 else 125, max(1, min(3e8, ranks.memory / ranks.per_node / 8) / per_path))
    )
    meshes = sum(operator.size for operator in {member.operator for member in case.members}) / ranks.group.size
    held = meshes * (1500 + 16 * rank) + 1000 * unknowns + 8 * case.outputs * (12 + 3 * case.keep)
    memory = ranks.per_node * (FOOTPRINT + held + width * per_path)
    remedy = "Coarsen the mesh, save fewer times, or use more nodes with --ranks-per-path."
    _require(ranks, memory, remedy)

    steps: Counter[float] = Counter()
    for interval in case.intervals:
        steps.update(
            {interval.tau / 2**level: len(interval.steps) * 2**level for level in range(case.levels) if interval.steps}
        )
    finest = case.intervals[-1].steps.stop * 2 ** (case.levels - 1)
    seconds = paths * (finest * rank * (4e-9 + 2 * meshes / DENSE_RATE) + steps.total() * unknowns * 3e-9)
    seconds += 3e-5 * steps.total() * len(case.members) * paths / width
    bounds = []
    plans: list[dict[float, Plan]] = []
    for member in case.members:
        plans.append({})
        with closing(Generator(member.operator, member.eps)) as generator:
            propagator.check_phases(generator, case.intervals[-1].end, member.eps)
            bounds.append((generator.decay, generator.frequency))
            for tau, count in steps.items():
                options = propagator.candidates(
                    generator, tau, count * paths / width, width, ranks, settings.propagator
                )
                fitting = [plan for plan in options if memory + plan.memory <= ranks.memory]
                if not fitting:
                    _require(ranks, memory + min(plan.memory for plan in options), "Use --propagator auto.")
                plans[-1][tau] = fitting[0]
                memory = memory + fitting[0].memory
                seconds = seconds + fitting[0].seconds
    if seconds > MAX_DAYS * 86400:
        raise FegraphError(
            f"{case.label} would take about {seconds / 86400:.2g} days, and the limit is {MAX_DAYS}. Use fewer paths "
            "or steps, a coarser mesh or more ranks. Small ε needs the stored propagator, and memory for it."
        )
    return Forecast(bounds, plans, width, memory, seconds)


def slowness(ranks: Ranks) -> float:
    """How many times slower than the nominal core these ranks multiply matrices. Collective."""
    matrix = np.ones((600, 600))
    times = []
    for _ in range(6):
        clock = time.perf_counter()
        matrix @ matrix
        times.append(time.perf_counter() - clock)
    return max(exchange(ranks.world, float(np.median(times)) * DENSE_RATE / (2 * 600**3)))
