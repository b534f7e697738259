"""Planning an ensemble: its propagators, its batches, and the memory and time that they need."""

import timeit
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from fegraph import kernels
from fegraph.arrays import Array
from fegraph.errors import TooLong
from fegraph.exponential.check import check_phases
from fegraph.exponential.plans import DENSE_RATE, LOCAL, Plan, candidates
from fegraph.integrators.equation import DiscreteEquation
from fegraph.montecarlo.ensemble import Ensemble, System
from fegraph.runtime.collective import exchange
from fegraph.runtime.ranks import Ranks

#: The longest run that is accepted. A longer one is far more likely a mistyped option than a wish.
MAX_DAYS = 30
_FOR_LESS_MEMORY = (
    "Use a coarser mesh, fewer saved times or --paths, --no-estimate, or more nodes with --ranks-per-path."
)


@dataclass(frozen=True)
class Forecast:
    """Each system's spectral bounds and plans by step size; the batch width; bytes on a node; nominal seconds.

    Of the bytes, those that are `held` do not belong to the ensemble.
    """

    bounds: list[dict[float, tuple[float, float]]]
    plans: list[dict[float, Plan]]
    width: int
    memory: float
    seconds: float
    held: float

    @property
    def stepping(self) -> float:
        """The seconds that grow with the paths and the steps."""
        return self.seconds - sum(plan.building for plans in self.plans for plan in plans.values())

    def least_memory(self, growth: float) -> float:
        """The bytes with so many times the unknowns, and no stored propagators, which a run can do without."""
        stored = sum(plan.memory for plans in self.plans for plan in plans.values())
        return self.held + growth * (self.memory - self.held - stored)

    def rows(self, ensemble: Ensemble, slowness: float) -> list[dict[str, Any]]:
        """One row for each system. The memory is that of the whole ensemble; the seconds add up to its time."""
        spent = [sum(plan.seconds for plan in plans.values()) for plans in self.plans]
        rest_per_unknown = (self.seconds - sum(spent)) / sum(operator.size for operator in ensemble.operators)
        return [
            {
                "scheme": system.operator.plugin_name,
                "eps": system.eps,
                "unknowns": system.operator.size,
                "propagator": "; ".join(dict.fromkeys(map(str, plans.values()))) or "none",
                "memory_gb": self.memory / 1e9,
                "seconds": slowness * (seconds + rest_per_unknown * system.operator.size),
            }
            for system, plans, seconds in zip(ensemble.systems, self.plans, spent, strict=True)
        ]


def forecast(ensemble: Ensemble, paths: int, method: str, ranks: Ranks) -> Forecast:
    """The fastest plans that the `method` of propagation allows and that fit the memory. Collective on the group."""
    own_paths = -(-paths // ranks.groups)
    width, memory, seconds = _without_propagators(ensemble, own_paths, ranks)
    ranks.require_memory(memory, _FOR_LESS_MEMORY)

    bounds = []
    plans: list[dict[float, Plan]] = []
    for system in ensemble.systems:
        plans.append({})
        with closing(system.generators({})) as generators:
            for tau, count in _steps_by_length(ensemble, system).items():
                check_phases(generators[tau], ensemble.intervals[-1].end, system.eps)
                own = LOCAL if system.keeps_tails else method
                options = candidates(generators[tau], tau, count * own_paths / width, width, ranks, own)
                ranks.require_memory(memory + min(plan.memory for plan in options), "Use --propagator auto.")
                plan = next(plan for plan in options if memory + plan.memory <= ranks.memory)
                plans[-1][tau] = plan
                memory += plan.memory
                seconds += plan.seconds
            bounds.append(generators.bounds)
    if seconds > MAX_DAYS * 86400:
        raise TooLong(
            f"{ensemble.label} would take about {seconds / 86400:.2g} days, and the limit is {MAX_DAYS}. Use fewer "
            "paths or steps, a coarser mesh or more ranks. While the flow mixes, a stored matrix needs its memory.",
            seconds,
        )
    return Forecast(bounds, plans, width, memory, seconds, ranks.held)


def _steps_by_length(ensemble: Ensemble, system: System) -> Counter[float]:
    steps: Counter[float] = Counter()
    for interval in ensemble.intervals_of(system):
        for halving in range(ensemble.halvings + 1) if interval.steps else ():
            steps[interval.tau / 2**halving] += len(interval.steps) * 2**halving
    return steps


def _without_propagators(ensemble: Ensemble, paths: int, ranks: Ranks) -> tuple[int, float, float]:
    """The batch width, the bytes on a node, and the seconds of all else, for so many paths on a group.

    The factors are nominal, like the overheads in `exponential.plans`.
    """
    features = ensemble.feature_count
    unknowns = sum(operator.size for operator in ensemble.operators) / ranks.group.size
    on_meshes = sum(operator.size for operator in set(ensemble.operators)) / ranks.group.size
    averaging_seconds = sum(_averaging(system.equation)[1] for system in ensemble.systems) / ranks.group.size

    # The state has up to two copies for checkpoints, and a step needs some blocks to work in.
    blocks = 3 * (ensemble.halvings + len(ensemble.intervals)) + 9
    per_path = 8 * (unknowns * blocks + 5 * ensemble.outputs + features)
    room = min(3e8, ranks.memory / ranks.per_node / 8)
    width = int(min(paths, 300 if unknowns < 1000 else 125, max(1, room / per_path)))
    moments = 8 * ensemble.outputs * (12 + 3 * ensemble.keep)
    memory = ranks.held + ranks.per_node * (equation_bytes(ensemble) / ranks.group.size + moments + width * per_path)

    finest_steps = ensemble.steps * 2**ensemble.halvings
    steps = _steps_by_length(ensemble, ensemble.systems[0]).total()
    drawn = max(finest_steps, (ensemble.noise_of or ensemble.intervals)[-1].steps.stop)
    for_noise = features * (drawn * 4e-9 + finest_steps * 2 * on_meshes / DENSE_RATE)
    for_terms = steps * (unknowns * 3e-9 + averaging_seconds + 3e-5 * len(ensemble.systems) / width)
    for reference in (system.operator for system in ensemble.systems if system.takes_noise_steps):
        for_noise += drawn * (features * (4e-9 + 2 * reference.size / DENSE_RATE) + 3e-5 / width)
    return width, memory, paths * (for_noise + for_terms)


def equation_bytes(ensemble: Ensemble) -> float:
    """Those of its matrices and its noise, on all ranks of a group together."""
    features = ensemble.feature_count
    for_meshes = sum(operator.setup_bytes + 16 * features * operator.size for operator in set(ensemble.operators))
    return for_meshes + sum(1000 * each.operator.size + _averaging(each.equation)[0] for each in ensemble.systems)


def _averaging(equation: DiscreteEquation) -> Array:
    """The bytes of b and g on the orbits of a graph, and their seconds for one path and step."""
    cost = np.zeros(2)
    for coefficient, features in ((equation.problem.reaction, 1), (equation.problem.noise, equation.feature_count)):
        if equation.operator.needs_averaging(coefficient):
            orbits, count, _ = equation.operator.quadrature.points.shape
            orbits = equation.operator.comm.allreduce(orbits)
            products, rest = coefficient.separated()
            held = len(products) + count * bool(rest)
            evaluated = len(products) + (count if rest and rest.depends_on("u") else 1)
            cost += orbits * np.array(
                [8 * (held * features + 4 * count), evaluated * (8e-9 + 2 * features / DENSE_RATE)]
            )
    return cost


def slowness(ranks: Ranks) -> float:
    """How many times slower than the nominal core these ranks multiply matrices. Collective."""
    matrix = kernels.dense.PackedMatrix.of(np.ones((800, 800)))
    block = np.ones((800, 200))
    times = timeit.repeat(lambda: matrix.times(block), number=1, repeat=7)
    return max(exchange(ranks.world, float(np.median(times)) * DENSE_RATE / (2 * 800 * block.size)))
