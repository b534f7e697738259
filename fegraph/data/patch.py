"""Values on a grid in memory, with the lengths and areas of its cells."""

from dataclasses import dataclass, replace

import numpy as np

from fegraph.arrays import Array
from fegraph.geometry.chart import DEGREE


@dataclass(frozen=True, eq=False)
class Patch:
    """`values[i, j]` is H at (`x[i]`, `y[j]`), or NaN. The axes rise. If they are geographic, lengths are in km."""

    x: Array
    y: Array
    values: Array
    is_geographic: bool

    def holding(self, values: Array) -> "Patch":
        return replace(self, values=values)

    def part(self, columns: slice, rows: slice) -> "Patch":
        return replace(self, x=self.x[columns], y=self.y[rows], values=self.values[columns, rows])

    def along(self, axis: int) -> tuple[Array, Array]:
        """The nodes of an axis, and the values with that axis first."""
        return (self.y, self.values.T) if axis else (self.x, self.values)

    def with_axis(self, axis: int, nodes: Array, values: Array) -> "Patch":
        """The reverse of that."""
        return replace(self, y=nodes, values=values.T) if axis else replace(self, x=nodes, values=values)

    def points(self, flat_indices: Array | np.integer) -> Array:
        columns, rows = np.unravel_index(flat_indices, self.values.shape)
        return np.stack([self.x[columns], self.y[rows]], axis=-1)

    @property
    def parallels(self) -> Array:
        """For each row, the length of a unit of x in units of y."""
        return np.maximum(np.cos(np.radians(self.y)), 1e-3) if self.is_geographic else np.ones(len(self.y))

    @property
    def spacings(self) -> tuple[float, float]:
        """The usual width and height of a cell."""
        unit = DEGREE if self.is_geographic else 1.0
        width = np.median(np.diff(self.x)) * np.median(self.parallels)
        return float(unit * width), float(unit * np.median(np.diff(self.y)))

    @property
    def areas(self) -> Array:
        """The area for which each node stands."""
        unit = DEGREE if self.is_geographic else 1.0
        return unit**2 * np.outer(np.gradient(self.x), np.gradient(self.y) * self.parallels)
