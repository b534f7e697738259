"""What b and g do to u by themselves: the values that it can reach, and how fast it changes there.

By the comparison principle, transport and diffusion take u to no value that the reaction alone would not reach.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError
from fegraph.formula.parser import symbol
from fegraph.problem.coefficient import Coefficient, Places, places_at
from fegraph.problem.noise import scatter
from fegraph.problem.problem import Problem

#: An unstable state makes fronts once it has amplified a disturbance by this exponent, twentyfold.
SHARPENING = 3.0
#: Rounding errors of 1e-12 become visible once they have grown by this exponent, to about 1e-8.
AMPLIFYING = 9.0
#: The noise takes u this many standard deviations beyond the range of the data.
DEVIATIONS = 3.0

#: Takes values of u (n,) to those of a coefficient (n, samples), at some places and times.
type _Sampled = Callable[[Array], Array]


@dataclass(frozen=True)
class Kinetics:
    """Up to the time `end`, on the values that u can reach.

    `growth` and `decay` are the largest ∂b/∂u and −∂b/∂u, and either may be negative. In unit time the noise adds at
    most the `variance`, and multiplies that of a disturbance at the `noise_rate`. The true u never passes the `bounds`,
    beyond which b would drive it on. Where u touches such a state in a part of the domain only, it `has_fronts`.
    If it keeps one sign and meets no unstable state but 0, it `grows_from_zero_only`.
    """

    end: float
    growth: float
    decay: float
    variance: float
    noise_rate: float
    bounds: tuple[float, float]
    has_fronts: bool
    grows_from_zero_only: bool = False

    @classmethod
    def of(cls, problem: Problem, end: float, is_cut: bool) -> "Kinetics":
        """If the domain `is_cut` from the whole plane, its boundary is no part of the data."""
        if problem.reaction.is_zero and problem.noise.is_zero:
            return cls(end, 0.0, 0.0, 0.0, 0.0, (-np.inf, np.inf), False)
        places = places_at(problem.graph, scatter(problem.graph, 60))
        b, g = (partial(_sampled, each, places, end) for each in (problem.reaction, problem.noise))
        initial, on_boundary = _data(problem, end)
        data = np.r_[initial, on_boundary]
        covariance = 0.0 if problem.noise.is_zero else problem.kernel.variance
        # What is no covariance is refused when the noise is made.
        covariance = covariance if 0 < covariance < np.inf else 0.0
        spread = DEVIATIONS * np.sqrt(covariance * end) * _largest(np.abs(g(np.linspace(*_span(data), 20))))
        unit = max(np.abs(data).max(), spread, end * _largest(np.abs(b(np.zeros(1))))) or 1.0
        is_affine = problem.has_affine_reaction(end)

        bounds = []
        reached = []
        for sign in (-1.0, 1.0):
            start = np.max(sign * data)
            outward = partial(_outward, b, sign)
            bound = np.inf if is_affine else _unstable_state(outward, start, unit)
            bounds.append(sign * (bound if _is_invariant(problem, sign * bound) else np.inf))
            reached.append(sign * min(_reached(outward, start + spread, unit, end), sign * bounds[-1]))
        # The margin shows a state that the range only touches.
        margin = 1e-3 * (np.abs(reached).max() or unit)
        u = np.linspace(reached[0] - margin, reached[1] + margin, 400)
        rates = b(u)
        within = np.maximum(bounds[0] - u, u - bounds[1]) <= (0 if np.ptp(reached) else np.inf)
        slopes, noise_slopes = _slopes(rates[within], u[within]), _slopes(g(u), u)
        growth = _largest(slopes)
        is_uniform = not (spread or np.ptp(initial if is_cut else data) or len(problem.reaction.variables) > 1)
        unstable = u[:-1][((rates[:-1] <= 0) & (rates[1:] > 0)).any(axis=1)]
        is_unstable = len(unstable) > 0
        return cls(
            end=end,
            growth=growth,
            decay=_largest(-slopes),
            variance=covariance * _largest(np.abs(g(u))) ** 2,
            noise_rate=covariance * _largest(np.abs(noise_slopes)) ** 2,
            bounds=(bounds[0], bounds[1]),
            has_fronts=bool(is_unstable and growth * end > SHARPENING and not (is_affine or is_uniform)),
            grows_from_zero_only=0 in bounds and bool((np.abs(unstable) <= u[1] - u[0]).all()),
        )

    @property
    def rate(self) -> float:
        """The fastest at which b changes a disturbance."""
        return max(self.growth, self.decay, 0.0)

    @property
    def amplifies_rounding(self) -> bool:
        return self.growth * self.end > AMPLIFYING

    def front_resolution(self, diffusivity: float) -> float:
        """The distance between unknowns at which no front is pinned to the mesh.

        A front is about √(κ/growth) wide. Pinning falls exponentially with the unknowns in that width, and matters
        the more, the longer a slow front has to move.
        """
        if not self.has_fronts:
            return np.inf
        return float(np.sqrt(diffusivity / self.growth) / max(1.0, np.log10(self.growth * self.end) / 1.5))


def _data(problem: Problem, end: float) -> tuple[Array, Array]:
    """Samples of χ and of the Dirichlet data, with their extremes among them."""
    graph = problem.graph
    peaks = problem.initial_value.detail.centres
    points = np.vstack([scatter(graph, 1000), peaks[graph.contains(peaks)], *graph.boundary])
    points = np.vstack([points, *(point.point for point in graph.critical_points)])
    initial = problem.initial_value.function(graph.periods.wrap(points))
    on_boundary = [] if problem.condition.conserves_mass else problem.boundary_snapshots(np.vstack(graph.boundary), end)
    return np.nan_to_num(initial, posinf=0, neginf=0), np.ravel(on_boundary)


def _sampled(coefficient: Coefficient, places: Places, end: float, u: Array) -> Array:
    """They are NaN where it has no value. The steps will say so if they get there."""
    times = end * np.array([0, 0.19, 0.38, 0.62, 0.85]) if coefficient.depends_on("t") else [0.0]
    try:
        values = np.hstack([coefficient(u[:, None], time, places) + np.zeros((len(u), 1)) for time in times])
    except FegraphError:
        return np.full((len(u), 1), np.nan)
    return np.where(np.abs(values) < 1e150, values, np.nan)


def _outward(b: _Sampled, sign: float, values: Array) -> Array:
    """The fastest that sign·u rises at each of its `values`."""
    return np.fmax.reduce(sign * b(sign * values), axis=1)


def _beyond(start: float, unit: float) -> Array:
    """Rising values from `start` on, with zero among them if it lies on the way."""
    return np.unique(np.r_[start, start + unit * np.geomspace(1e-9, 1e9, 450), max(start, 0.0)])


def _reached(outward: _Sampled, start: float, unit: float, end: float) -> float:
    """How far the reaction takes u by the time `end`. Diffusion may prevent a blow-up, so that counts as no way."""
    values = _beyond(start, unit)
    rates = np.nan_to_num(outward(values), nan=np.inf)
    with np.errstate(divide="ignore", over="ignore"):
        late = np.cumsum(np.diff(values) / np.where(rates > 0, rates, 0.0)[:-1]) > end
    return float(values[np.argmax(late)])


def _unstable_state(outward: _Sampled, start: float, unit: float) -> float:
    """The first value beyond `start` at which the reaction ceases to hold u back. If it does so past 0, that is 0."""
    values = _beyond(start, unit)
    rates = outward(values)
    turns = np.flatnonzero((rates[:-1] <= 0) & ~(rates[1:] <= 0))
    if not len(turns):
        return np.inf
    if start <= 0 <= values[turns[0]] and rates[values == 0] <= 0:
        return 0.0
    inner, outer = values[turns[0] :][:2]
    for _ in range(60):
        middle = (inner + outer) / 2
        inner, outer = (middle, outer) if outward(np.array([middle]))[0] <= 0 else (inner, middle)
    # At a pole, or where b ends, the rate is not near zero.
    return float(inner) if abs(outward(np.array([inner]))[0]) <= 1e-6 * abs(rates[turns[0]]) else np.inf


def _is_invariant(problem: Problem, state: float) -> bool:
    """Do b and g vanish there for certain, at the places and times that were not sampled too?"""
    if np.isinf(state) or problem.boundary.depends_on("t"):
        return False

    def vanishes(coefficient: Coefficient) -> bool:
        if coefficient.expression is not None:
            return bool(coefficient.expression.subs(symbol("u"), state).is_zero)
        return coefficient.variables == ("u",) and not coefficient(np.array([state]), 0.0, {}).any()

    return vanishes(problem.noise) and (problem.reaction.variables == ("u",) or vanishes(problem.reaction))


def _slopes(values: Array, u: Array) -> Array:
    """The lesser of each two in a row, so that a jump does not count."""
    slopes = np.diff(values, axis=0) / np.diff(u)[:, None]
    return np.where(np.abs(slopes[:-1]) < np.abs(slopes[1:]), slopes[:-1], slopes[1:])


def _span(values: Array) -> tuple[float, float]:
    return values.min(), values.max()


def _largest(values: Array) -> float:
    """Zero if there are none but NaN."""
    return float(np.nan_to_num(np.fmax.reduce(values, axis=None)))
