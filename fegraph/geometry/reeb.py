"""The Reeb graph of H: its orbits, and the way from the plane to the graph and back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError, place
from fegraph.formula.evaluate import Formula
from fegraph.geometry.boundary.flux_average import EdgeBoundary, corner_rule
from fegraph.geometry.boundary.segments import Stretch
from fegraph.geometry.boxes import Box
from fegraph.geometry.flow.chart import Chart
from fegraph.geometry.flow.hamiltonian import Hamiltonian
from fegraph.geometry.flow.orbits import Orbits
from fegraph.geometry.graph.metric_graph import MetricGraph
from fegraph.geometry.graph.point_location import PointLocator
from fegraph.geometry.periods import Periods
from fegraph.geometry.regions.region import Region

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class ReebGraph(MetricGraph):
    """A metric graph whose points are the orbits of H in a `region`, as in Freidlin–Wentzell averaging."""

    region: Region = field(kw_only=True, repr=False)

    @property
    def hamiltonian(self) -> Hamiltonian:
        return self.region.hamiltonian

    @cached_property
    def compiled(self) -> "ReebGraph":
        """The same, whose further orbits are traced by compiled code if H is plain arithmetic.

        That rounds differently, which moves the integrator's steps along an orbit by about 1e-5. Meshes and the pivots
        of the noise lie on those steps. So a run with time steps lays them out with NumPy: a seed then gives the noise
        that it has always given, and checkpoints before version 5, which hold neither, go on.
        """
        if self.hamiltonian.is_compiled or not self.hamiltonian.formulas:
            return self
        return replace(self, region=replace(self.region, hamiltonian=replace(self.hamiltonian, is_compiled=True)))

    @property
    def chart(self) -> Chart:
        """It converts the graph's points, which are kilometres for data in degrees, to the user's and back."""
        return self.hamiltonian.chart

    @property
    def periods(self) -> Periods:
        return self.region.periods

    @property
    def top(self) -> float:
        """The level of the boundary. Around a hill it is the lowest, and between walls it may be any."""
        return self.region.top

    @property
    def area(self) -> float:
        return self.region.area

    @property
    def walls(self) -> Box | None:
        """The box, if that is the domain. Its periodic sides are infinitely far away."""
        return self.region.stagnation.walls if self.region.fills_box else None

    @property
    def boundary(self) -> list[Array]:
        """Closed polylines, with the domain on their left."""
        return self.region.boundary

    @property
    def stretches(self) -> dict[int, list[Stretch]]:
        """The `Region.segments`."""
        return self.region.segments

    @property
    def bounds(self) -> Box:
        """The smallest box that holds the domain: (x min, x max, y min, y max)."""
        return self.region.bounds

    @property
    def frame(self) -> Box:
        """The same, with its periods counted from the origin."""
        return self.region.frame

    def contains(self, points: Array) -> Array:
        """Which of `points` (n, 2) lie in the domain. Walls belong to it."""
        return self.region.contains(points)

    def rim_levels(self, points: Array) -> Array:
        """The level of the boundary that is nearest to each of `points` (n, 2). Only a channel has two."""
        return self.region.nearest_boundary_level(points)

    @property
    def reaches_around(self) -> bool:
        """Does a path in the domain lead around a periodic box?"""
        winds = self.region.fills_box or self.handles or any(edge.winds for edge in self.edges)
        return bool(self.periods and winds)

    def to_networkx(self) -> "nx.DiGraph":
        """The graph with its edges pointing upward. On a torus two may have the same ends: it is a multigraph."""
        import networkx as nx

        return super().to_networkx() if self.periods.is_torus else nx.DiGraph(super().to_networkx())

    def heights(self, levels: Array) -> Array:
        """z at these levels: H − min H, or max H − H if the whole domain lies above its boundary."""
        return self.summit - levels if self.top == self.bottom else levels - self.bottom

    def orbits(self, edges: Any, levels: Any) -> Orbits:
        """The orbits at `levels` on `edges`; either may be one number or a 1D array.

        The area of one that winds is that between it and the lower end of its edge.
        """
        edges, levels = np.broadcast_arrays(np.atleast_1d(edges), np.asarray(levels, dtype=float))
        orbits = self._traced(edges, levels)
        orbits = replace(orbits, area=orbits.area - self.area_datums[edges])
        for index, profile in enumerate(self.profiles):
            if len(strays := np.flatnonzero((edges == index) & ~profile.admits(orbits.level, orbits.area))):
                raise FegraphError(
                    f"The search for the orbit of edge {index} at the level {orbits.level[strays[0]]:.7g} ended on "
                    f"another edge, at {place(orbits.nodes[strays[0]][0])}. Change --top or --cells a little."
                )
        return orbits

    def orbits_for_averages(self, edges: Any, levels: Any) -> Orbits:
        """The same by the `compiled` code, wherever its rounding cannot change their `points`."""
        orbits = self.compiled.orbits(edges, levels)
        return self.orbits(edges, levels) if self.compiled is not self and orbits.has_tied_origin else orbits

    @cached_property
    def area_datums(self) -> Array:
        """For each edge that winds, the area between its lower end and the parallel line through the origin."""
        datums = np.zeros(len(self.edges))
        if winding := [index for index, edge in enumerate(self.edges) if edge.winds]:
            datums[winding] = self._traced(np.array(winding), np.array([self.edges[k].lower for k in winding])).area
        return datums

    def _traced(self, edges: Array, levels: Array) -> Orbits:
        table = np.array([(edge.lower, edge.upper, edge.margin, *edge.margins, *edge.seed) for edge in self.edges])
        lower, upper, margin, below, above = table[edges, :5].T
        if not np.all((levels >= lower - margin) & (levels <= upper + margin)):
            raise FegraphError("A level lies outside its edge. `edges[k].lower` and `.upper` give the range.")
        return self.region.orbits_from(table[edges, 5:], np.clip(levels, lower + below, upper - above))

    def project(self, function: Callable[[Array, Array], Array], edges: Any, levels: Any, count: int = 64) -> Array:
        """Time averages of function(x, y) over orbits, from `count` points on each."""
        points = self.orbits(edges, levels).points(count)
        return Formula.of("project", function, ("x", "y"))(points[..., 0], points[..., 1]).mean(axis=1)

    def lift(self, function: Callable[[Array, Array], Array], points: Array) -> Array:
        """Values at `points` (n, 2) of the graph function function(edges, levels); 0 outside."""
        edges, levels = self.locate(points)
        values = np.zeros(len(edges))
        values[edges >= 0] = Formula.of("lift", function, ())(edges[edges >= 0], levels[edges >= 0])
        return values

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The edge (−1 outside the domain) and the level of each of `points` (n, 2)."""
        return self._locator(np.asarray(points, dtype=float).reshape(-1, 2))

    def locate_nearest(self, points: Array) -> tuple[Array, Array]:
        """`locate`, but points on the boundary or beyond it get the edge that ends nearest to them."""
        edges, levels = self.locate(points)
        if (outside := edges < 0).any():
            edges[outside] = self.region.nearest_edges(points[outside])[0]
        return edges, levels

    @cached_property
    def _locator(self) -> PointLocator:
        return PointLocator(self.region, self, self.orbits)

    @cached_property
    def rims(self) -> dict[int, EdgeBoundary]:
        """The boundary as each of the `boundary_edges` sees it."""
        smooth = (k for k in self.boundary_edges if k not in self.stretches)
        found = {k: EdgeBoundary.of(self.orbits(k, self.edges[k].boundary_level)) for k in smooth}
        for vertex in {self.edges[k].boundary_vertex for k in self.stretches}:
            group = [k for k in self.stretches if self.edges[k].boundary_vertex == vertex]
            cells = [self.stretches[k] for k in group]
            points, weights = corner_rule(self.hamiltonian, cells, self.takes_varying_values)
            for k, own in zip(group, weights, strict=True):
                edge = self.edges[k]
                # On the boundary itself β is infinite. A boundary layer sees the orbits near it.
                depth = edge.length / 100
                near = self.orbits(k, edge.boundary_level - edge.boundary_end * depth)
                fading = 1 - 1 / edge.power
                found[k] = EdgeBoundary(near.alpha[0], near.beta[0], near.length[0], points, own, depth, fading)
        return dict(sorted(found.items()))
