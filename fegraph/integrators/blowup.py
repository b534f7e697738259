"""Recognising a blow-up in finite time, which explicit steps would pass with finite numbers.

The reaction alone takes a peak u to infinity in the time R(u) = ∫ᵤ dv/b(v). Euler's steps grow too
slowly: on the way from u₀ to u they fall behind by the time ½τ log(b(u)/b(u₀)). Once that lag exceeds
R(u), the true solution has already blown up.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError

type Rate = Callable[[Array], Array]


@dataclass(frozen=True)
class Runaway:
    """The way of sign·u to infinity, or to a pole of b: rising `values`, their `rates`, and the time `left` at each."""

    sign: float
    values: Array
    rates: Array
    left: Array
    #: Whether this reaction has acted on the peak all along.
    steady: bool

    @classmethod
    def of(cls, reaction: Rate, sign: float, start: float, steady: bool = True) -> "Runaway | None":
        """From the initial peak `start` of sign·u. None if the reaction does not run away in that direction."""
        for end in (1e60, 1e12, 5e2):
            try:
                values, rates = _tabulated(reaction, sign, start, end)
                break
            except FegraphError:
                continue  # A callable need not take numbers that large.
        else:
            return None
        # Only what lies beyond the last rest point can run away.
        first = np.flatnonzero(np.r_[True, rates < 1e-200])[-1]
        values = values[first:]
        rates = rates[first:]
        times = np.diff(values) * (1 / rates[:-1] + 1 / rates[1:]) / 2
        if len(times) < 100 or not times[-25:].sum() < 0.99 * times[-50:-25].sum():
            return None
        return cls(sign, values, rates, np.r_[np.cumsum(times[::-1])[::-1], 0], steady)

    def forecast(self, u: Array, time: float, tau: float) -> tuple[float, float]:
        """When the true solution blows up, and by how much the steps that have led to `u` at `time` lag behind."""
        peak = u.max(initial=-np.inf) if self.sign > 0 else -u.min(initial=np.inf)
        if peak <= self.values[0]:
            return np.inf, 0.0
        latest = time + np.interp(peak, self.values, self.left)
        first_rate = np.interp(latest, self.left[::-1], self.rates[::-1])
        lag = tau / 2 * max(0, np.log(np.interp(peak, self.values, self.rates)) - np.log(first_rate))
        # Diffusion only delays a blow-up, so without the help of noise it takes the time left at the start.
        end = max(latest - lag, min(self.left[0], latest) if self.steady else 0)
        return float(end), float(latest - end)


def _tabulated(reaction: Rate, sign: float, start: float, end: float) -> tuple[Array, Array]:
    """Values from `start` toward infinity or the first pole, and their rates; none if b is undefined on the way."""

    def rate(values: Array) -> Array:
        return sign * reaction(sign * values)

    values = np.unique(start + np.geomspace(1e-30, end, int(100 * np.log10(end * 1e30))))
    rates = rate(values)
    humps = 1 + np.flatnonzero((rates[1:-1] > np.maximum(rates[:-2], 0)) & (rates[1:-1] > rates[2:]))[:20]
    if len(humps):
        # A hump that keeps growing under magnification is a pole.
        low = values[humps - 1]
        high = values[humps + 1]
        each = np.arange(len(humps))
        for _ in range(5):
            trials = np.linspace(low, high, 201)
            heights = np.nan_to_num(rate(trials))
            best = heights.argmax(axis=0)
            low = trials[np.maximum(best - 1, 0), each]
            high = trials[np.minimum(best + 1, 200), each]
        if len(poles := low[heights.max(axis=0) / 1e3 > rates[humps]]):
            values = poles[0] - (poles[0] - start) * np.geomspace(1, 1e-8, 800)
            rates = rate(values)
    count = int(np.argmin(np.r_[np.abs(rates) < 1e100, False]))
    if count < len(rates) and np.isnan(rates[count]):
        count = 0
    return values[:count], rates[:count]
