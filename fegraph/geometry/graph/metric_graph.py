"""The graph on which the averaged equation lives. It knows nothing of the region that it came from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fegraph.arrays import Array
from fegraph.geometry.components import components
from fegraph.geometry.critical_points.classification import CriticalPoint
from fegraph.geometry.graph.coefficients import Profile
from fegraph.geometry.graph.edges import Edge, Vertex

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False)
class MetricGraph:
    """Vertices, edges, and the coefficients α and β along each edge. A point on it is an edge's index and a level."""

    vertices: list[Vertex]
    edges: list[Edge]
    profiles: list[Profile] = field(default_factory=list, repr=False)

    @property
    def bottom(self) -> float:
        """The lowest level of H."""
        return min(vertex.level for vertex in self.vertices)

    @property
    def summit(self) -> float:
        """The highest level of H."""
        return max(vertex.level for vertex in self.vertices)

    @property
    def boundary_edges(self) -> list[int]:
        """The edges that end on the boundary."""
        return [index for index, edge in enumerate(self.edges) if edge.boundary_end]

    @property
    def critical_points(self) -> list[CriticalPoint]:
        """Those in the domain by level, and then the saddles on its boundary."""
        return list(dict.fromkeys(point for vertex in self.vertices for point in vertex.points))

    @cached_property
    def edge_areas(self) -> Array:
        """The area that the orbits of each edge cover."""
        return np.abs([profile.area[-1] - profile.area[0] for profile in self.profiles]) + self.slivers

    @cached_property
    def slivers(self) -> Array:
        """For each edge, about the area between its last orbit and a boundary on which the flow stops."""
        return np.array([profile.sliver(edge) for edge, profile in zip(self.edges, self.profiles, strict=True)])

    def diverges(self, index: int) -> tuple[bool, bool]:
        """Whether β is infinite at the lower and at the upper end of an edge."""
        edge = self.edges[index]
        singular = ("saddle", "boundary") if edge.approach else ("saddle",)
        lower, upper = (self.vertices[end].kind in singular for end in edge.ends)
        return lower, upper

    def branching(self, vertex: int) -> dict[int, float]:
        """For each edge at a separatrix, the probability α_k/Σα of leaving along it: Kirchhoff's gluing condition."""
        alphas = {
            index: float(self.profiles[index].alpha[0 if edge.ends[0] == vertex else -1])
            for index, edge in enumerate(self.edges)
            if vertex in edge.ends
        }
        return {index: alpha / sum(alphas.values()) for index, alpha in alphas.items()}

    def end_vertices(self, apart: bool) -> Array:
        """The `ends` (edges, 2). To keep them `apart`, each end on the boundary gets a number that no other has."""
        numbers = np.array([edge.ends for edge in self.edges])
        for extra, index in enumerate(self.boundary_edges[1:] if apart else ()):
            numbers[index, int(self.edges[index].boundary_end > 0)] = len(self.vertices) + extra
        return numbers

    @property
    def takes_varying_values(self) -> bool:
        """Is the limit of Dirichlet values that vary known? Not so for several cells between no-slip walls."""
        ends = [self.edges[index].boundary_vertex for index in self.boundary_edges]
        return not any(edge.power > 1 and ends.count(edge.boundary_vertex) > 1 for edge in self.edges)

    def degree(self, vertex: int) -> int:
        return sum(edge.ends.count(vertex) for edge in self.edges)

    @cached_property
    def components(self) -> list[list[int]]:
        """The vertices of each connected piece."""
        return components(range(len(self.vertices)), (edge.ends for edge in self.edges))

    @property
    def pieces(self) -> int:
        return len(self.components)

    @cached_property
    def handles(self) -> int:
        """The cycles of the graph, and its lattices of saddles. A whole torus has one or the other.

        In the plane, n saddles on one separatrix part n + 2 edges. A lattice parts two fewer.
        """
        saddles = [number for number, vertex in enumerate(self.vertices) if vertex.kind == "saddle"]
        lattices = sum(len(self.vertices[number].points) + 2 - self.degree(number) for number in saddles) // 2
        return len(self.edges) - len(self.vertices) + self.pieces + lattices

    def to_networkx(self) -> "nx.DiGraph":
        """The multigraph, with its edges pointing upward."""
        import networkx as nx

        graph = nx.MultiDiGraph()
        for index, vertex in enumerate(self.vertices):
            places = [(point.x, point.y) for point in vertex.points]
            graph.add_node(index, kind=vertex.kind, level=vertex.level, points=places)
        for index, edge in enumerate(self.edges):
            graph.add_edge(*edge.ends, index=index, lower=edge.lower, upper=edge.upper)
        return graph
