"""Statistics over paths that merge batch by batch, so that no field has to be kept for every path."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fegraph.arrays import Array


@dataclass(frozen=True)
class Moments:
    """The mean of `count` samples, the sums of their 2nd to 4th central powers, and the first samples.

    The `trace` has every sample of the first few quantities.
    """

    count: int
    mean: Array
    sums: Array
    head: Array
    trace: Array

    @classmethod
    def of(cls, samples: Array, keep: int = 0, traced: int = 0) -> "Moments":
        """From samples along the last axis, of which the first `keep` are kept. So many quantities are `traced`."""
        # Counting from the first sample gives equal samples a variance of exactly zero.
        offsets = samples - samples[..., :1]
        shift = offsets.mean(axis=-1)
        offsets -= shift[..., None]
        with np.errstate(over="ignore", invalid="ignore"):
            squares = offsets**2
            sums = np.stack([np.sum(squares * factor, axis=-1) for factor in (1, offsets, squares)])
        kept = samples[..., :keep].copy(), samples[:traced].copy()
        return cls(samples.shape[-1], samples[..., 0] + shift, sums, *kept)

    def __add__(self, later: "Moments") -> "Moments":
        """Pébay's formulas for the union of two sets of samples."""
        count = self.count + later.count
        mean = self.mean + (later.mean - self.mean) * (later.count / count)
        head = np.concatenate([self.head, later.head], axis=-1)
        trace = np.concatenate([self.trace, later.trace], axis=-1)
        with np.errstate(over="ignore", invalid="ignore"):
            return Moments(count, mean, self._sums_about(mean) + later._sums_about(mean), head, trace)

    def _sums_about(self, centre: Array) -> Array:
        d = self.mean - centre
        second, third, _ = self.sums
        extra = (0, 3 * d * second, 4 * d * third + 6 * d**2 * second)
        return self.sums + np.stack([term + self.count * d**power for power, term in enumerate(extra, 2)])

    def repeated(self, count: int, keep: int) -> "Moments":
        """Those of so many samples that all equal these, as paths without noise do."""
        head = np.repeat(self.head[..., :1], min(keep, count), axis=-1)
        return Moments(count, self.mean, 0 * self.sums, head, np.repeat(self.trace[..., :1], count, axis=-1))

    def part(self, index: Any) -> "Moments":
        """The statistics of some of the quantities, by an index into their first axis. They have no trace."""
        return Moments(self.count, self.mean[index], self.sums[:, index], self.head[index], self.trace[:0])

    @property
    def kept(self) -> int:
        """The number of first samples."""
        return int(self.head.shape[-1])

    @property
    def variance(self) -> Array:
        """The unbiased sample variance. It and the standard errors are NaN for one sample."""
        return self.sums[0] / (self.count - 1 or np.nan)

    @property
    def stderr(self) -> Array:
        return np.sqrt(self.variance / self.count)

    @property
    def variance_stderr(self) -> Array:
        n = self.count
        spread = self.sums[2] / n - self.variance**2 * (n - 3) / (n - 1 or np.nan)
        return np.sqrt(np.maximum(spread, 0) / n)

    def root(self) -> tuple[Array, Array]:
        """For samples of a squared error: the root mean square and its standard error."""
        error = np.sqrt(self.mean)
        return error, self.stderr / (2 * np.where(error > 0, error, 1))
