"""Timing schemes against each other: each alone, on one core, and in turns, so that a busy spell hits them all."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fegraph.discretization.choices import GraphChoice
from fegraph.errors import holding_remarks
from fegraph.exponential.plans import FASTEST_STEPS
from fegraph.integrators.equation import DiscreteEquation
from fegraph.montecarlo.ensemble import Ensemble, System
from fegraph.montecarlo.sampler import Sampler
from fegraph.montecarlo.schedule import Interval
from fegraph.montecarlo.stepper import Stepper
from fegraph.options.groups import Paths, Resources
from fegraph.problem.noise import NoiseField
from fegraph.progress import progress
from fegraph.runtime.ranks import split_ranks
from fegraph.runtime.stack import MPI

#: The least of so many timings counts. The rest of the machine only ever adds to them.
SETUP_REPEATS = 2
STEPPING_REPEATS = 7
#: All steps cost the same, so these first ones stand for the run.
TIMED_STEPS = 16


class Timing(NamedTuple):
    """The `seconds` of all steps of all paths, without their random numbers; and those of all that comes before."""

    seconds: float
    setup_seconds: float
    propagator: str


def timings(
    choices: Sequence[GraphChoice], field: NoiseField, intervals: Sequence[Interval], paths: Paths, resources: Resources
) -> list[Timing]:
    """Each mesh is built anew, on this rank alone. Its propagator does not depend on how short the run is."""
    method = FASTEST_STEPS if resources.propagator == "auto" else resources.propagator
    setup = np.full(len(choices), np.inf)
    with holding_remarks(), split_ranks(MPI.COMM_SELF, 1, resources.memory) as ranks, ExitStack() as held:
        assert ranks
        alone = replace(ranks, threads=1)
        for repeat in range(SETUP_REPEATS):
            held.close()
            prepared = []
            for index, choice in enumerate(choices):
                progress("timing", (repeat + index / len(choices)) / SETUP_REPEATS)
                clock = time.perf_counter()
                system = System(DiscreteEquation(choice.problem, field, held.enter_context(choice.build(alone))))
                ensemble = Ensemble(choice.name, [system], intervals, lambda batch: batch.values[0][0])
                sampler = Sampler([ensemble], paths, method, alone)
                prepared.append((held.enter_context(sampler.stepper(0)), sampler.forecasts[0]))
                setup[index] = min(setup[index], time.perf_counter() - clock)
        turns = [[_for_one_path(stepper, plan.width) for stepper, plan in prepared] for _ in range(STEPPING_REPEATS)]
        names = [plan.rows(stepper.ensemble, 1.0)[0]["propagator"] for stepper, plan in prepared]
    return list(map(Timing, paths.paths * np.min(turns, axis=0), setup, names))


def _for_one_path(stepper: Stepper, width: int) -> float:
    """The seconds of all its steps, within a batch of this width."""
    batch = stepper.ensemble.start(range(width))
    stepper.run(batch, lambda: batch.step < TIMED_STEPS)
    return float(batch.seconds[0] / width * stepper.ensemble.steps / max(batch.step, 1))
