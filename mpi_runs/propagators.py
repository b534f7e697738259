"""How near `--propagator auto` comes to the best choice, in building and stepping together, on one core."""

import itertools
import time
from collections.abc import Iterator
from contextlib import closing

import numpy as np

import fegraph
from fegraph.discretization.base import Discretization
from fegraph.exponential import plans, propagator
from fegraph.exponential.generator import Generator
from fegraph.runtime import machine
from fegraph.runtime.ranks import Ranks, split_ranks
from fegraph.runtime.stack import MPI

SEVEN_POINTS = "(x^2+y^2)^2/2-(x^2+y^2)+(x^3-3x*y^2)/5+x/10+y/20"
#: The steps and the paths of a run.
RUNS = [(4, 1), (32, 8), (256, 1), (256, 100), (4096, 100)]
#: A plan that is forecast to take so many times as long as the fastest is not tried.
HOPELESS = 10


def operators() -> Iterator[tuple[str, Discretization, float]]:
    """Each with its name and its ε."""
    for flow, meshes in ((SEVEN_POINTS, (60, 960)), ("paper", (240,))):
        graph = fegraph.reeb_graph(flow)
        for (name, degree), size in itertools.product([("fv", 0), ("fe", 1), ("fe", 2), ("fe", 6)], meshes):
            options = {"cells": size // degree, "degree": degree} if degree else {"cells": size}
            yield f"{name} {degree or ''}", fegraph.graph_operator(graph, name, **options), 0.0
    for name, spacing in itertools.product(("fd", "fe", "aligned"), (0.25, 0.11)):
        plane = fegraph.plane_operator(graph, name, spacing=spacing)
        yield from ((name, plane, eps) for eps in (1, 1e-2, 1e-4, 1e-7))


def measured(generator: Generator, tau: float, plan: plans.Plan, paths: int, ranks: Ranks) -> tuple[float, float]:
    """The seconds of the building, and of one step."""
    clock = time.perf_counter()
    with closing(propagator.build(generator, tau, plan, ranks)) as step:
        building = time.perf_counter() - clock
        block = np.random.default_rng(0).standard_normal((generator.space.size, paths))
        seconds: list[float] = []
        while len(seconds) < 5 and sum(seconds) < 0.3:
            fresh = block.copy()
            clock = time.perf_counter()
            step(fresh)
            seconds.append(time.perf_counter() - clock)
    return building, min(seconds)


def ratios(generator: Generator, tau: float, ranks: Ranks) -> Iterator[float]:
    known = {}
    for steps, paths in RUNS:
        methods = "auto", "stored", "polynomial", "mfn"
        chosen = [plans.candidates(generator, tau, steps, paths, ranks, method)[0] for method in methods]
        seconds = []
        for plan in (plan for plan in chosen if plan.seconds < HOPELESS * chosen[0].seconds + 0.1):
            is_checked = plans.is_checked_by_mfn(plan, plans.mfn_seconds(generator, tau))
            key = plan.method, plan.squarings, plan.by_mfn, is_checked, paths
            if key not in known:
                known[key] = measured(generator, tau, plan, paths, ranks)
                if known[key][0] < 1:
                    # The first call of a kernel loads it.
                    known[key] = measured(generator, tau, plan, paths, ranks)
            seconds.append(np.dot(known[key], (1, steps)))
        yield seconds[0] / min(seconds)


def propagators() -> None:
    found = []
    with split_ranks(MPI.COMM_SELF, 1, None) as ranks, machine.threads(1):
        assert ranks
        for (name, operator, eps), tau in itertools.product(operators(), (1, 2**-5, 2**-10)):
            with closing(Generator(operator.system(eps, tau=tau))) as generator:
                found.append(own := list(ratios(generator, tau, ranks)))
            print(f"  {name}, {operator.size} unknowns, ε = {eps:g}, τ = {tau:.2g}:", np.round(own, 1), flush=True)
    print(f"  in {np.size(found)} runs, `auto` takes at most {np.max(found):.2f} times as long as the best choice")
