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
from fegraph.geometry.boxes import Box, box_around, corners_of, inside
from fegraph.geometry.chart import Chart
from fegraph.geometry.climb import climb
from fegraph.geometry.critical import CriticalPoint
from fegraph.geometry.curves import LevelCurve
from fegraph.geometry.hamiltonian import Hamiltonian
from fegraph.geometry.landscape import Landscape
from fegraph.geometry.orbits import Orbits, trace
from fegraph.geometry.profile import Profile
from fegraph.geometry.rim import Rim, corner_rule
from fegraph.geometry.stretches import Stretch, cut_at_corners
from fegraph.geometry.topology import Edge, Vertex


@dataclass(frozen=True, eq=False)
class ReebGraph:
    """The graph of the orbits of H in a domain. A point on it is an edge's index and a level."""

    landscape: Landscape = field(repr=False)
    vertices: list[Vertex]
    edges: list[Edge]
    profiles: list[Profile] = field(default_factory=list, repr=False)

    @property
    def hamiltonian(self) -> Hamiltonian:
        return self.landscape.hamiltonian

    @property
    def chart(self) -> Chart:
        """It converts the graph's points, which are kilometres for data in degrees, to the user's and back."""
        return self.hamiltonian.chart

    @property
    def top(self) -> float:
        """The level of the rim. Around a hill it is the lowest, and between walls it may be any."""
        return self.landscape.top

    @property
    def bottom(self) -> float:
        """The lowest level of H."""
        return min(self.vertices[0].level, self.top)

    @property
    def summit(self) -> float:
        """The highest level of H."""
        return max(vertex.level for vertex in self.vertices)

    def heights(self, levels: Array) -> Array:
        """z at these levels: H − min H, or max H − H if the whole domain lies above its rim."""
        return self.summit - levels if self.top == self.bottom else levels - self.bottom

    @property
    def walls(self) -> Box | None:
        """The box, if that is the domain."""
        return self.landscape.shore.walls if self.landscape.shape == "box" else None

    @property
    def rim_edges(self) -> list[int]:
        """The edges that end on the boundary."""
        return [index for index, edge in enumerate(self.edges) if edge.rim]

    @property
    def critical_points(self) -> list[CriticalPoint]:
        """Those in the domain by level, and then the saddles on its rim."""
        return list(dict.fromkeys(point for vertex in self.vertices for point in vertex.points))

    @property
    def area(self) -> float:
        """The area of the domain."""
        return float(np.ptp(corners_of(self.walls), axis=0).prod() if self.walls else sum(self.edge_areas))

    @cached_property
    def edge_areas(self) -> Array:
        """The area that the orbits of each edge cover."""
        return np.abs([profile.area[-1] - profile.area[0] for profile in self.profiles]) + self.slivers

    @cached_property
    def slivers(self) -> Array:
        """For each edge, about the area between its last orbit and a rim that is not smooth."""
        return np.array([profile.sliver(edge) for edge, profile in zip(self.edges, self.profiles, strict=True)])

    def diverges(self, index: int) -> tuple[bool, bool]:
        """Whether β is infinite at the lower and at the upper end of an edge."""
        edge = self.edges[index]
        singular = ("saddle", "boundary") if edge.approach else ("saddle",)
        lower, upper = (self.vertices[end].kind in singular for end in edge.ends)
        return lower, upper

    def orbits(self, edges: Any, levels: Any) -> Orbits:
        """The orbits at `levels` on `edges`; either may be one number or a 1D array."""
        edges, levels = np.broadcast_arrays(np.atleast_1d(edges), np.asarray(levels, dtype=float))
        table = np.array([(edge.lower, edge.upper, edge.margin, *edge.margins, *edge.seed) for edge in self.edges])
        lower, upper, margin, below, above = table[edges, :5].T
        if not np.all((levels >= lower - margin) & (levels <= upper + margin)):
            raise FegraphError("A level lies outside its edge. `edges[k].lower` and `.upper` give the range.")
        levels = np.clip(levels, lower + below, upper - above)
        seeds = climb(self.hamiltonian, table[edges, 5:], levels)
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
        """For each edge at a separatrix, the probability α_k/Σα of leaving along it."""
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
    def stretches(self) -> dict[int, list[Stretch]]:
        """For each edge whose rim is not smooth, the walls and separatrices around it, along the flow."""
        edges = [index for index, edge in enumerate(self.edges) if edge.approach]
        if not edges:
            return {}
        orbits = self.orbits(edges, self.top)
        curves = (LevelCurve(self.hamiltonian, level, orbits.outline(k, 8)) for k, level in enumerate(orbits.level))
        return cut_at_corners(self.landscape, dict(zip(edges, curves, strict=True)))

    @cached_property
    def _outlines(self) -> list[Array]:
        """The rim of each of the `rim_edges`, as a closed polyline along the flow."""
        orbits = self.orbits(self.rim_edges, self.top)
        outlines = [orbits.outline(index, 8) for index in range(len(orbits.level))]
        for edge, stretches in self.stretches.items():
            parts = [stretch.curve.polyline[:-1] for stretch in stretches]
            outlines[self.rim_edges.index(edge)] = np.vstack([*parts, parts[0][:1]])
        return outlines

    @cached_property
    def boundary(self) -> list[Array]:
        """The boundary as closed polylines, with the domain on their left."""
        if self.walls:
            corners = corners_of(self.walls)
            sides = np.linspace(corners, np.roll(corners, -1, axis=0), 128, endpoint=False, axis=1)
            return [np.vstack([*sides, corners[:1]])]
        return [outline[:: self.edges[edge].rim] for edge, outline in zip(self.rim_edges, self._outlines, strict=True)]

    @cached_property
    def rims(self) -> dict[int, Rim]:
        """The boundary with its weights, for each of the `rim_edges`."""
        rims = {k: Rim.of(self.orbits(k, self.top)) for k in self.rim_edges if k not in self.stretches}
        groups = [list(self.stretches)] if self.walls else [[edge] for edge in self.stretches]
        for group in groups:
            points, weights = corner_rule([self.stretches[k] for k in group], self.takes_varying_values)
            for k, own in zip(group, weights, strict=True):
                edge = self.edges[k]
                # On the rim itself β is infinite. A layer sees the orbits near it.
                depth = edge.length / 100
                near = self.orbits(k, self.top - edge.rim * depth)
                rims[k] = Rim(near.alpha[0], near.beta[0], near.length[0], points, own, depth, 1 - 1 / edge.power)
        return dict(sorted(rims.items()))

    @property
    def takes_varying_values(self) -> bool:
        """Is the limit of values that vary along the rim known? Not so for several cells between no-slip walls."""
        return not (self.walls and len(self.rim_edges) > 1 and any(edge.power > 1 for edge in self.edges))

    @cached_property
    def bounds(self) -> Box:
        """(x min, x max, y min, y max) of the domain."""
        return box_around(np.vstack(self.boundary), 0.0)

    @cached_property
    def _hull(self) -> shapely.Geometry:
        """A little more than the domain, to tell it from other basins at its levels."""
        hull = shapely.Polygon()
        for curve in sorted(self.boundary, key=lambda curve: -shapely.Polygon(curve).area):
            shape = shapely.make_valid(shapely.Polygon(curve))
            reach = 1e-4 * shape.length
            is_hole = not shapely.LinearRing(curve).is_ccw
            hull = hull.difference(shape.buffer(-reach)) if is_hole else hull.union(shape.buffer(reach))
        shapely.prepare(hull)
        return hull

    def contains(self, points: Array) -> Array:
        """Which of `points` (n, 2) lie in the domain. Walls belong to it."""
        if self.walls:
            return inside(self.walls, np.asarray(points))
        levels = self.hamiltonian(points)
        within = levels > self.top if self.landscape.shape == "hill" else levels < self.top
        within[within] = shapely.contains_xy(self._hull, *points[within].T)
        return within

    def rim_distance(self, points: Array) -> Array:
        """About how far `points` (n, 2) of the domain are from its boundary."""
        if self.stretches:
            return shapely.distance(shapely.MultiLineString(self.boundary), shapely.points(points))
        return np.abs(self.hamiltonian(points) - self.top) / (norm(self.hamiltonian.gradient(points)) + 1e-300)

    @cached_property
    def pinches(self) -> list[CriticalPoint]:
        """The saddles at which two parts of the domain touch. Nothing passes through a point."""
        corners = [stretch.ends[0] for stretches in self.stretches.values() for stretch in stretches]
        saddles = () if self.walls else self.landscape.shore.saddles
        return [saddle for saddle in saddles if corners.count((saddle.x, saddle.y)) > 1]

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
            ends = [self.vertices[end] for end in edge.ends]
            for point in (point for vertex in ends if vertex.kind != "boundary" for point in vertex.points):
                near = np.flatnonzero(within & (np.abs(levels - point.level) <= 2 * edge.margin))
                edges[near[norm(points[near] - point.point) < min(point.radius, self.landscape.size)]] = index
        # Nor can a point of a wall, or of a rim where the flow stops.
        if gaps := [edge.approach.gap for edge in self.edges if edge.approach]:
            ashore = np.flatnonzero(within & (np.abs(levels - self.top) <= max(gaps)))
            owners, distances = self._nearest_rims(points[ashore])
            edges[ashore] = np.where(distances < 0.01 * self.landscape.size, owners, edges[ashore])
        for number, (owners, tree) in enumerate(slabs):
            chosen = np.flatnonzero(within & (slab == number) & (edges < 0))
            if tree is None:
                edges[chosen] = owners[0]
            elif chosen.size:
                landed = climb(self.hamiltonian, points[chosen], (cuts[number] + cuts[number + 1]) / 2)
                edges[chosen] = owners[tree.query(self._with_normals(landed))[1]]
        ranges = np.array([(edge.lower, edge.upper) for edge in self.edges])[edges]
        return edges, np.where(within, np.clip(levels, *ranges.T), levels)

    def locate_nearest(self, points: Array) -> tuple[Array, Array]:
        """`locate`, but points on the boundary or beyond it get the edge of the nearest rim."""
        edges, levels = self.locate(points)
        edges[edges < 0] = self._nearest_rims(points[edges < 0])[0]
        return edges, levels

    def _nearest_rims(self, points: Array) -> tuple[Array, Array]:
        """The edge whose rim is nearest to each point, and how near."""
        owners, tree = self._rim_tree
        distances, nearest = tree.query(points)
        return owners[nearest], distances

    @cached_property
    def _rim_tree(self) -> tuple[Array, KDTree]:
        """The edge of each point of the `_outlines`, and a tree of those points."""
        owners = np.repeat(self.rim_edges, [len(outline) for outline in self._outlines])
        return owners, KDTree(np.vstack(self._outlines))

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
