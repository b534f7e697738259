"""Local mesh refinement. The flow carries data and errors along the streamlines, so a mesh is graded across them."""

from dataclasses import dataclass

import numpy as np

from fegraph.arrays import Array
from fegraph.geometry.graph.distance import LevelDistance

#: Away from a band, the width grows by this share of the distance. A quadratic cell is then at most half as large again
#: as its neighbour.
SLOPE = 0.25


@dataclass(frozen=True, eq=False)
class Grading:
    """How far apart the unknowns may lie across the streamlines. Call it with levels of H.

    Each of the `bands` (n, 3) has a first and a last distance along the levels, and the width that holds between them.
    """

    distance: LevelDistance
    bands: Array
    slope: float = SLOPE

    @classmethod
    def of(cls, distance: LevelDistance, lower: Array, upper: Array, widths: Array) -> "Grading":
        """These widths between those levels. They are rounded down to powers of √2, and bands that touch are joined."""
        rounded = 2 ** (np.floor(2 * np.log2(widths)) / 2)
        bands = []
        for width in np.unique(rounded):
            own = rounded == width
            starts, stops = np.sort(distance(lower[own])), np.sort(distance(upper[own]))
            gaps = starts[1:] - stops[:-1] > 4 * width
            bands += [(*ends, width) for ends in zip(starts[np.r_[True, gaps]], stops[np.r_[gaps, True]], strict=True)]
        return cls(distance, np.reshape(bands, (-1, 3)))

    def __call__(self, lower: Array, upper: Array | None = None) -> Array:
        """The width at each level, or the least between two."""
        first = self.distance(lower)
        last = first if upper is None else self.distance(upper)
        widths = np.full(first.shape, np.inf)
        for start, stop, width in self.bands:
            gaps = np.maximum(np.maximum(start - last, first - stop), 0)
            np.minimum(widths, width + self.slope * gaps, out=widths)
        return widths

    def __and__(self, other: "Grading | None") -> "Grading":
        """The finer of two, at each level."""
        if not other:
            return self
        return Grading(self.distance, np.vstack([self.bands, other.bands]), min(self.slope, other.slope))

    @property
    def finest(self) -> float:
        return float(self.bands[:, 2].min(initial=np.inf))

    @property
    def levels(self) -> Array:
        """Rising levels between which the width changes little."""
        offsets = np.r_[0, np.geomspace(0.1, 1e7, 100)]
        around = [np.r_[start - width * offsets, stop + width * offsets] for start, stop, width in self.bands]
        return np.unique(self.distance.level_at(np.ravel(around)))

    def finer(self, factor: float) -> "Grading":
        """By one factor at all levels."""
        return Grading(self.distance, self.bands / (1, 1, factor), self.slope / factor)
