"""Observed orders of convergence, with their standard errors. They are NaN where the errors cannot give one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fegraph.arrays import Array
from fegraph.montecarlo.moments import Moments

#: As in the paper, a slope is fitted to so many of the last errors.
FITTED = 3
#: In the asymptotic range the local orders differ by less than this, or this share of an order above 1, and by chance.
DRIFT = 0.1
#: Chance is allowed so many standard errors.
CHANCE = 2.5


class Order(NamedTuple):
    value: float = np.nan
    stderr: float = np.nan


@dataclass(frozen=True)
class ErrorSequence:
    """The `errors` at some falling `sizes`, on common paths. `shares` (sizes, paths) vary as their logarithms do."""

    sizes: Array
    errors: Array
    shares: Array

    @classmethod
    def of_means(cls, sizes: Array, means: Array, samples: Array, power: float = 1.0) -> "ErrorSequence":
        """Each error is a `power` of the size of a mean. The `samples` may lack some of its paths, as NaN."""
        with np.errstate(all="ignore"):
            known = samples[:, ~np.isnan(samples).any(axis=0)]
            return cls(sizes, np.abs(means) ** power, power * known / means[:, None])

    def local_orders(self, rounding: float = 0.0) -> list[Order]:
        """From each error's predecessor to it. Errors up to `rounding` have none."""
        return [
            self._order(self._fit(last, 2)) if last and error > rounding else Order()
            for last, error in enumerate(self.errors)
        ]

    def slope(self) -> Order:
        """That of the last errors, if they are in the asymptotic range: they fall, and with one order."""
        last = len(self.sizes) - 1
        if last + 1 < FITTED:
            return Order()
        slope = self._order(self._fit(last, FITTED))
        drift = self._order(self._fit(last, 2) - self._fit(last - 1, 2))
        falls = slope.value > max(DRIFT, CHANCE * np.nan_to_num(slope.stderr))
        is_steady = abs(drift.value) <= DRIFT * max(1.0, slope.value) + CHANCE * np.nan_to_num(drift.stderr)
        return slope if falls and is_steady else Order()

    def is_above_chance(self) -> bool:
        """Can each of the last errors be told from zero?"""
        return not (CHANCE * _stderr(self.shares[-FITTED:]) > 1).any()

    def _fit(self, last: int, count: int) -> Array:
        """The weights of the logarithms in the least-squares slope of so many errors, up to the `last`."""
        chosen = slice(last + 1 - count, last + 1)
        offsets = np.log(self.sizes[chosen]) - np.log(self.sizes[chosen]).mean()
        weights = np.zeros(len(self.sizes))
        weights[chosen] = offsets / (offsets @ offsets)
        return weights

    def _order(self, weights: Array) -> Order:
        used = weights != 0
        if not (self.errors[used] > 0).all():
            return Order()
        return Order(
            float(weights[used] @ np.log(self.errors[used])), float(_stderr(weights[used] @ self.shares[used]))
        )


def _stderr(samples: Array) -> Array:
    """A run that an older release has all but finished may have kept no path."""
    return Moments.of(samples).stderr if samples.size else np.full(samples.shape[:-1], np.nan)


def fitted_slope(sizes: Array, errors: Array) -> float:
    """The least-squares slope of log error against log size."""
    if len(sizes) < 2 or not np.all(errors > 0):
        return np.nan
    return float(np.polyfit(np.log(sizes), np.log(errors), 1)[0])
