"""The Reeb graph of H: its orbits, and the way from the plane to the graph and back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import shapely
from scipy.spatial import KDTree

from fegraph.arrays import Array, norm
from fegraph.errors import FegraphError, place
from fegraph.formula.evaluate import Formula
from fegraph.geometry.climb import climb
from fegraph.geometry.critical import CriticalPoint
from fegraph.geometry.hamiltonian import Box, Hamiltonian
from fegraph.geometry.orbits import Orbits, trace
from fegraph.geometry.rim import Rim
from fegraph.geometry.search import Landscape
from fegraph.geometry.topology import Edge, Vertex


@dataclass(frozen=True)
class Profile:
    """Samples along one edge, by rising level, from just above its lower end to just below its upper."""

    level: Array
    alpha: Array
    beta: Array
    length: Array
    area: Array

    def admits(self, levels: Array, areas: Array) -> Array:
        """Which orbits could be on this edge: their areas lie between those of the samples around their levels."""
        above = np.searchsorted(self.level, levels)
        around = self.area[np.clip([above - 1, above], 0, len(self.area) - 1)]
        slack = 1e-4 * self.area.max()
        return (around.min(axis=0) - slack <= areas) & (areas <= around.max(axis=0) + slack)


@dataclass(frozen=True, eq=False)
class ReebGraph:
    """The graph of the orbits of H below `top`. A point on it is an edge's index and a level."""

    landscape: Landscape = field(repr=False)
    vertices: list[Vertex]
    edges: list[Edge]
    profiles: list[Profile] = field(default_factory=list, repr=False)

    @property
    def hamiltonian(self) -> Hamiltonian:
        return self.landscape.hamiltonian

    @property
    def top(self) -> float:
        return self.landscape.top

    @property
    def bottom(self) -> float:
        """The lowest level of H."""
        return self.vertices[0].level

    @property
    def critical_points(self) -> list[CriticalPoint]:
        return [point for vertex in self.vertices for point in vertex.points]

    @property
    def area(self) -> float:
        """The area of the domain {H < top}."""
        return float(sum(abs(profile.area[-1] - profile.area[0]) for profile in self.profiles))

    def orbits(self, edges: Any, levels: Any) -> Orbits:
        """The orbits at `levels` on `edges`; either may be one number or a 1D array."""
        edges, levels = np.broadcast_arrays(np.atleast_1d(edges), np.asarray(levels, dtype=float))
        table = np.array([(edge.lower, edge.upper, edge.margin, *edge.seed) for edge in self.edges])
        lower, upper, margin = table[edges, :3].T
        if not np.all((levels >= lower - margin) & (levels <= upper + margin)):
            raise FegraphError("A level lies outside its edge. `edges[k].lower` and `.upper` give the range.")
        ceiling = np.where(upper == self.top, upper, upper - margin)
        levels = np.clip(levels, lower + margin, ceiling)
        seeds = climb(self.hamiltonian, table[edges, 3:], levels)
        orbits = trace(self.hamiltonian, seeds, levels, self.landscape.box, self.landscape.size)
        for index, profile in enumerate(self.profiles):
            if len(strays := np.flatnonzero((edges == index) & ~profile.admits(levels, orbits.area))):
                raise FegraphError(
                    f"The search for the orbit of edge {index} at the level {levels[strays[0]]:.7g} ended on another "
                    f"edge, at {place(seeds[strays[0]])}. Change --top or --cells a little."
                )
        return orbits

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

    def branching(self, vertex: int) -> dict[int, float]:
        """For each edge at a saddle vertex, the probability α_k/Σα of leaving along it."""
        alphas = {
            index: float(self.profiles[index].alpha[0 if edge.ends[0] == vertex else -1])
            for index, edge in enumerate(self.edges)
            if vertex in edge.ends
        }
        return {index: alpha / sum(alphas.values()) for index, alpha in alphas.items()}

    @cached_property
    def pieces(self) -> int:
        """Into how many pieces the domain falls."""
        return nx.number_weakly_connected_components(self.to_networkx())

    def to_networkx(self) -> nx.DiGraph:
        """The graph with its edges pointing upward."""
        graph = nx.DiGraph()
        for index, vertex in enumerate(self.vertices):
            places = [(point.x, point.y) for point in vertex.points]
            graph.add_node(index, kind=vertex.kind, level=vertex.level, points=places)
        for index, edge in enumerate(self.edges):
            graph.add_edge(*edge.ends, index=index, lower=edge.lower, upper=edge.upper)
        return graph

    @cached_property
    def boundary(self) -> list[Array]:
        """The curves H = top as closed polylines, with the domain on their left."""
        orbits = self.orbits([index for index, edge in enumerate(self.edges) if edge.upper == self.top], self.top)
        return [orbits.outline(index, 8) for index in range(len(orbits.level))]

    @cached_property
    def rims(self) -> dict[int, Rim]:
        """Those curves with their flux weights, by their vertices."""
        outer = [(index, edge) for index, edge in enumerate(self.edges) if edge.upper == self.top]
        return {edge.ends[1]: Rim.of(index, self.orbits(index, self.top)) for index, edge in outer}

    @cached_property
    def bounds(self) -> Box:
        """(x min, x max, y min, y max) of the domain."""
        points = np.vstack(self.boundary)
        low = points.min(axis=0)
        high = points.max(axis=0)
        return float(low[0]), float(high[0]), float(low[1]), float(high[1])

    @cached_property
    def _hull(self) -> shapely.Geometry:
        """A little more than the domain, to tell it from other basins with H < top."""
        shapes = [shapely.Polygon(curve) for curve in self.boundary]
        hull = shapely.union_all([shape.buffer(1e-4 * shape.length) for shape in shapes])
        shapely.prepare(hull)
        return hull

    def contains(self, points: Array) -> Array:
        """Which of `points` (n, 2) lie in the domain."""
        within = self.hamiltonian(points) < self.top
        within[within] = shapely.contains_xy(self._hull, *points[within].T)
        return within

    def locate(self, points: Array) -> tuple[Array, Array]:
        """The edge (−1 outside the domain) and the level of each of `points` (n, 2).

        Where several edges share a level, the point climbs to the middle between the
        neighbouring critical levels, and takes the edge of the orbit that it lands on.
        """
        points = np.asarray(points, dtype=float).reshape(-1, 2)
        levels = self.hamiltonian(points)
        within = self.contains(points)
        edges = np.full(len(points), -1)
        cuts, slabs = self._slabs
        slab = np.clip(np.searchsorted(cuts, levels, side="right") - 1, 0, len(slabs) - 1)
        # A critical point cannot climb: it takes an edge of its own vertex.
        for index, edge in enumerate(self.edges):
            for point in (*self.vertices[edge.ends[0]].points, *self.vertices[edge.ends[1]].points):
                near = np.flatnonzero(within & (np.abs(levels - point.level) <= 2 * edge.margin))
                edges[near[norm(points[near] - point.point) < min(point.radius, self.landscape.size)]] = index
        for number, (owners, tree) in enumerate(slabs):
            chosen = np.flatnonzero(within & (slab == number) & (edges < 0))
            if tree is None:
                edges[chosen] = owners[0]
            elif chosen.size:
                landed = climb(self.hamiltonian, points[chosen], (cuts[number] + cuts[number + 1]) / 2)
                edges[chosen] = owners[tree.query(self._with_normals(landed))[1]]
        ends = np.array([(edge.lower, edge.upper) for edge in self.edges])[edges]
        return edges, np.where(within, np.clip(levels, *ends.T), levels)

    def locate_nearest(self, points: Array) -> tuple[Array, Array]:
        """`locate`, but points on the boundary or beyond it get the edge of the nearest rim."""
        edges, levels = self.locate(points)
        outer = [index for index, edge in enumerate(self.edges) if edge.upper == self.top]
        owners = np.repeat(outer, [len(curve) for curve in self.boundary])
        edges[edges < 0] = owners[KDTree(np.vstack(self.boundary)).query(points[edges < 0])[1]]
        return edges, levels

    def _with_normals(self, points: Array) -> Array:
        """Neighbouring orbits of one level face each other, so their normals set them apart."""
        gradient = self.hamiltonian.gradient(points)
        normals = gradient / np.maximum(norm(gradient), 1e-300)[:, None]
        return np.hstack([points, 0.01 * self.landscape.size * normals])

    @cached_property
    def _slabs(self) -> tuple[Array, list[tuple[Array, KDTree | None]]]:
        """The vertex levels; and between each two, the edges and a search tree of their middle orbits."""
        cuts = np.unique([vertex.level for vertex in self.vertices])
        middles = (cuts[:-1] + cuts[1:]) / 2
        crossing = np.array([(edge.lower < middles) & (middles < edge.upper) for edge in self.edges]).T
        slab, edge = np.nonzero(crossing & (crossing.sum(axis=1) > 1)[:, None])
        orbits = self.orbits(edge, middles[slab]) if slab.size else None
        slabs: list[tuple[Array, KDTree | None]] = []
        for number, row in enumerate(crossing):
            members = np.flatnonzero(slab == number)
            if orbits is None or not members.size:
                slabs.append((np.flatnonzero(row), None))
                continue
            curves = [orbits.outline(int(member), 16) for member in members]
            owners = np.repeat(edge[members], [len(curve) for curve in curves])
            slabs.append((owners, KDTree(self._with_normals(np.vstack(curves)))))
        return cuts, slabs
