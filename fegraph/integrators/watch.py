"""Watching the steps of one equation for a τ that is too long, and for a blow-up."""

from collections.abc import Iterator

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import BlowUp, Unresolved, warn
from fegraph.integrators import safeguards
from fegraph.integrators.blowup import Runaway
from fegraph.integrators.equation import DiscreteEquation
from fegraph.integrators.safeguards import Instant
from fegraph.integrators.terms import in_step
from fegraph.problem.coefficient import Places

#: While τ ∂b/∂u at the peak stays below this, a blow-up is dozens of steps away.
_CALM = 0.02


class Watch:
    """Collective. Where the run `adapts_step`, a step that is too long ends it. Otherwise it gets a warning."""

    def __init__(self, equation: DiscreteEquation, adapts_step: bool) -> None:
        self._adapts_step = adapts_step
        self._equation = equation
        self._comm = equation.operator.comm
        self._reaction = equation.reaction and equation.reaction.term
        if self._reaction and not self._reaction.coefficient.depends_on("u"):
            self._reaction = None
        # A reaction in u alone is studied once. Any other is frozen at the peak's place and time, step by step.
        self._runaways: list[Runaway] | None = None
        if not self._reaction:
            self._runaways = []
        elif equation.problem.reaction.variables == ("u",):
            initial = equation.operator.gather(equation.initial)
            ways = (Runaway.of(equation.problem.reaction.formula, sign, np.max(sign * initial)) for sign in (1.0, -1.0))
            self._runaways = [way for way in ways if way]

    def check_slopes(self, u: Array, instant: Instant) -> None:
        """b and g are taken explicitly, so their slopes limit the step."""
        noise = self._equation.noise
        spread = np.sqrt(instant.tau * noise.variance.max(initial=0))
        for term, reach, power in ((self._reaction, instant.tau, 1), (noise.term, spread, 2)):
            if term and term.coefficient.depends_on("u"):
                values, places = term.sites(safeguards.extremes(u))
                with in_step(self._comm):
                    slopes = reach * safeguards.slopes(term.coefficient, values, places, instant)
                    if (excess := np.abs(slopes).max(initial=0)) <= 1:
                        continue
                    finding = f"The step τ = {instant.tau:.4g} is too long for the slope of --{term.coefficient.name}."
                    if not self._adapts_step:
                        warn(f"{finding} Check with a smaller --tau.")
                    elif term is noise.term or slopes.min() < -1:
                        raise Unresolved(finding, "tau", safeguards.shortening(excess**power, instant))

    def check_blowup(self, u: Array, instant: Instant, reported: bool) -> None:
        """Fail if the true solution has blown up by the step's end. If u is to be `reported`, warn shortly before."""
        if self._runaways == []:
            return
        time = instant.time + instant.tau
        with in_step(self._comm):
            for runaway in self._runaways or self._frozen(u, instant):
                end, lag = runaway.forecast(u, time, instant.tau)
                if end <= time:
                    column = int(np.argmax(np.max(runaway.sign * u, axis=0)))
                    raise BlowUp(
                        f"The solution blew up near t = {end:.3g}, as seen {instant.on_path(column)}: --reaction has "
                        "no finite solution beyond. End the run before that with --time, or let the reaction "
                        "saturate. A smaller --tau finds the time more exactly."
                    )
                if reported and not self._adapts_step and end - time < 10 * lag:
                    warn(
                        f"At t = {time:g} the solution is close to a blow-up, and steps of {instant.tau:.4g} fall "
                        "behind its growth. Check with a smaller --tau."
                    )

    def _frozen(self, u: Array, instant: Instant) -> Iterator[Runaway]:
        """The ways to infinity of the reaction as it is now at the highest and at the lowest value of u."""
        assert self._reaction
        coefficient = self._reaction.coefficient
        for sign in (1.0, -1.0) if u.size else ():
            unknown, column = np.unravel_index(np.argmax(sign * u), u.shape)
            places = self._reaction.around(int(unknown))

            def reaction(values: Array, places: Places = places) -> Array:
                with np.errstate(all="ignore"):
                    return coefficient(values[..., None], instant.time, places).mean(axis=-1)

            peak = u[unknown, column]
            nudge = sign * (1e-6 * abs(peak) or 1e-12)
            here, beyond = reaction(np.array([peak, peak + nudge]))
            if sign * here > 0 and instant.tau * (float(beyond) - float(here)) / nudge > _CALM:
                start = sign * self._equation.initial[unknown]
                if runaway := Runaway.of(reaction, sign, start, steady=False):
                    yield runaway
