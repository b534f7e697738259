"""From ensembles to their statistics: plan them all, then step one after the other. All of it is collective."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from fegraph.discretization.space import Space
from fegraph.errors import note
from fegraph.exponential import propagator
from fegraph.exponential.generator import Generator
from fegraph.exponential.plans import Plan
from fegraph.exponential.stored import CACHED_ROWS
from fegraph.integrators.linear import LinearPart
from fegraph.integrators.lookup import integrator_plugin
from fegraph.montecarlo.batches import Batches
from fegraph.montecarlo.checkpoints import Checkpoints
from fegraph.montecarlo.ensemble import Ensemble
from fegraph.montecarlo.forecast import Forecast, forecast, slowness
from fegraph.montecarlo.moments import Moments
from fegraph.montecarlo.stepper import Stepper
from fegraph.options.groups import Paths
from fegraph.progress import progress
from fegraph.runtime import machine
from fegraph.runtime.collective import closing_together, exchange, on_root
from fegraph.runtime.ranks import Ranks

type Rows = list[dict[str, Any]]


class Sampler:
    """It refuses what cannot be done before any of it starts. `method` is that of the propagators.

    Its plans leave each rank the bytes that are `reserved` for what follows.
    """

    def __init__(
        self, ensembles: Sequence[Ensemble], paths: Paths, method: str, ranks: Ranks, reserved: float = 0
    ) -> None:
        self._ensembles = ensembles
        self._paths = paths
        self._ranks = ranks
        self._small: dict[tuple[Space, float], propagator.Propagator] = {}
        self._integrators = [integrator_plugin(each.integrator or paths.integrator)() for each in ensembles]
        for ensemble, integrator in zip(ensembles, self._integrators, strict=True):
            for system in ensemble.systems:
                integrator.check(system.equation)
        if paths.paths == 1 and not ensembles[0].systems[0].equation.problem.noise.is_zero:
            note("One path gives no variance and no standard error.")
        ranks = ranks.now()
        ranks = replace(ranks, held=ranks.held + ranks.per_node * reserved)
        self.forecasts = [exchange(ranks.world, forecast(each, paths.paths, method, ranks))[0] for each in ensembles]

    def plan(self) -> Rows:
        """The unknowns, propagator, memory and time of each system."""
        factor = slowness(self._ranks)
        pairs = zip(self._ensembles, self.forecasts, strict=True)
        rows = [row for ensemble, expected in pairs for row in expected.rows(ensemble, factor)]
        seconds = sum(row["seconds"] for row in rows)
        memory = max(row["memory_gb"] for row in rows)
        note(f"Expect about {seconds:,.0f} s without set-up and error estimates. In all, a node needs {memory:.3g} GB.")
        return rows

    def run(
        self,
        checkpoints: Callable[[int], Checkpoints],
        report: Callable[[Sequence[Moments]], None] = lambda so_far: None,
    ) -> tuple[list[Moments], Rows]:
        """The statistics of each ensemble, going on from its checkpoints; and a record of its plan and its time.

        On rank 0, `report` gets the statistics so far, whenever they are saved.
        """
        statistics: list[Moments] = []
        log = []
        for number, (ensemble, expected) in enumerate(zip(self._ensembles, self.forecasts, strict=True)):
            clock = time.perf_counter()
            statistics.append(self._moments(number, checkpoints(number), lambda done: report([*statistics, done])))
            seconds = time.perf_counter() - clock
            log.append({"case": ensemble.label, "seconds": seconds, "plan": expected.rows(ensemble, 1.0)})
            # The last ensemble's equations stay too, for the estimates of its errors.
            staying = [*self._ensembles[number + 1 :], self._ensembles[-1]]
            needed = {system.equation for each in staying for system in each.systems}
            for equation in {system.equation for system in ensemble.systems} - needed:
                equation.release()
        return statistics, log

    @contextmanager
    def stepper(self, number: int) -> Iterator[Stepper]:
        """That of the ensemble with this index, with its data projected and its propagators built."""
        ensemble = self._ensembles[number]
        # The data are projected on one thread, so that their rounding does not depend on the number of ranks.
        for system in ensemble.systems:
            _ = system.equation.initial, system.equation.reaction, system.equation.noise
        with ExitStack() as held, machine.threads(self._ranks.threads):
            parts = self._linear_parts(ensemble, self.forecasts[number], held)
            yield Stepper(ensemble, parts, self._integrators[number], self._paths.seed)

    def _moments(self, number: int, checkpoints: Checkpoints, report: Callable[[Moments], None]) -> Moments:
        ensemble = self._ensembles[number]
        done = on_root(self._ranks.world, lambda: checkpoints.moments(ensemble))
        if done and done.count >= self._paths.paths:
            return done
        label = f"{ensemble.label} ({number + 1}/{len(self._ensembles)})"
        progress(f"preparing {label}")
        width = self.forecasts[number].width
        with self.stepper(number) as stepper:
            return Batches(stepper, self._paths.paths, width, self._ranks, checkpoints, label, report).run(done)

    def _linear_parts(self, ensemble: Ensemble, expected: Forecast, held: ExitStack) -> list[LinearPart]:
        def close_later(close: Callable[[], None]) -> None:
            held.enter_context(closing_together(self._ranks.world, close))

        parts: list[LinearPart] = []
        for system, bounds, plans in zip(ensemble.systems, expected.bounds, expected.plans, strict=True):
            generators = system.generators(bounds)
            close_later(generators.close)
            propagators: dict[float, propagator.Propagator] = {}
            for tau, plan in plans.items():
                built = len(parts) + len(propagators) / len(plans)
                progress(f"preparing {ensemble.label}", built / len(ensemble.systems))
                generator = generators[tau]
                if generator.system.is_symmetric and plan.method == "stored" and system.operator.size <= CACHED_ROWS:
                    propagators[tau] = self._built_once(generator, tau, plan)
                else:
                    propagators[tau] = propagator.build(generator, tau, plan, self._ranks)
                    close_later(propagators[tau].close)
            parts.append(system.linear_part(generators, propagators))
        return parts

    def _built_once(self, generator: Generator, tau: float, plan: Plan) -> propagator.Propagator:
        """A graph's small matrix serves every ensemble that has this graph, and holds nothing that needs closing."""
        key = generator.space, tau
        if key not in self._small:
            self._small[key] = propagator.build(generator, tau, plan, self._ranks)
        return self._small[key]
