"""How long the cells are along the orbits, and how thick across them.

The numbers are empirical. `mpi_runs/shear_sweep.py` and `gyre_sweep.py` measure the accuracy that they give.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fegraph.toolkit import Array, Grading, ReebGraph

from .separatrix import LONGEST_SHARE, Arc

#: The longest cell, in spacings: for smooth data, and for the roughest.
LONGEST = 5.5
SHORTEST = 2.0
#: By how many radians it turns on a circle of radius √area, per spacing/√area. It never turns by more than SHARPEST.
TURN = 13.0
SHARPEST = 0.72
#: A well or a hill has at least this many bands per √area/spacing, however small it is.
WELL_BANDS = 0.12
#: The first band at a vertex of the graph, as a share of the usual one.
FIRST_BAND = {"saddle": 0.6, "wall": 0.6, "boundary": 0.7}


@dataclass(frozen=True)
class Sizing:
    """For degree 2. Cells are up to `longest` spacings long, and the `thickness` of the bands uses up the unknowns."""

    graph: ReebGraph
    spacing: float
    degree: int
    longest: float
    thickness: float
    grading: Grading | None = field(default=None, kw_only=True)

    @classmethod
    def guess(cls, graph: ReebGraph, spacing: float, degree: int, longest: float) -> Self:
        """With about area/spacing² unknowns if all orbits were circles."""
        unit = cls(graph, spacing, degree, longest, 1.0)
        vertices = 0.0
        for profile in graph.profiles:
            cells = profile.length / unit.cell_length(profile.length / (2 * np.pi))
            vertices += abs(float(np.trapezoid(cells / profile.length, profile.area)))
        return unit.thicker(degree * vertices * spacing**2 / graph.area)

    def thicker(self, surplus: float) -> Self:
        """With fewer unknowns, by about the factor `surplus`."""
        return replace(self, thickness=self.thickness * surplus)

    @property
    def thickest_layer(self) -> float:
        return self.thickness

    def cell_length(self, radius: Array) -> Array:
        """On a curve with this radius of curvature. All cells stray from their curves by about the same distance."""
        extent = np.sqrt(self.graph.area)
        turn = np.minimum(SHARPEST, TURN * self.spacing / extent * (extent / radius) ** 0.25)
        return np.minimum(self.longest * self.spacing, turn * radius)

    def band_widths(self, kinds: Sequence[str], distance: Array) -> Array:
        """At each `distance` along an edge between vertices of these kinds.

        Bands are thinner toward a saddle, where β diverges, and toward the boundary, where noise makes a layer.
        """
        usual = min(self.thickness, LONGEST_SHARE * self.graph.periods.shortest)
        if {"minimum", "maximum"} & set(kinds):
            usual = min(usual, distance[-1] * self.spacing / np.sqrt(self.graph.area) / WELL_BANDS)
        return graded(usual, [FIRST_BAND.get(kind, 1) for kind in kinds], distance)

    def cuts(self, arc: Arc) -> Array:
        """The arc lengths of its vertices. They crowd toward the saddles at its ends."""
        wanted = self.cell_length(arc.radius())
        if arc.ends and arc.parts_cells:
            # The bands on its two sides are thinnest here, most of all between no-slip walls.
            power = max(edge.power for edge in self.graph.edges)
            return arc.divide(wanted / power, self.longest * self.spacing / 2)
        if arc.ends:
            return arc.divide(2 * wanted, self.longest * self.spacing / 2)
        # An odd count lets every other node be an unknown: see `smoothing`.
        cuts = arc.divide(wanted, 0)
        return np.interp(np.linspace(0, 1, (len(cuts) - 1 | 1) + 1), np.linspace(0, 1, len(cuts)), cuts)

    def unknowns(self, arc: Arc) -> int:
        """On an arc and on the middle orbits beside it."""
        return (len(arc.cuts) - 1) * (6 if arc.ends else 2)


def graded(usual: float, shares: list[float], distance: Array) -> Array:
    """Widths that start from these `shares` of the usual one at the two ends of an edge."""
    lower, upper = shares
    from_ends = np.minimum(lower * usual + 0.3 * distance, upper * usual + 0.3 * (distance[-1] - distance))
    return np.minimum(usual, from_ends)
