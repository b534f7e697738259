"""From critical points to the vertices and edges of the Reeb graph.

All orbits of one edge enclose the same extrema, and those of different edges never do. So one
orbit from each sector of each critical point, labelled by the extrema inside it, tells which
edges meet where. No grid is involved, and equal critical values need no special case.
"""

from dataclasses import dataclass
from typing import Literal

import networkx as nx
import numpy as np
import shapely

from fegraph.arrays import Array
from fegraph.errors import FegraphError, place
from fegraph.geometry.climb import climb
from fegraph.geometry.critical import CriticalPoint
from fegraph.geometry.orbits import trace
from fegraph.geometry.search import Landscape


class Inconsistent(Exception):
    """A self-check failed near `point`: most likely a critical point was missed."""

    def __init__(self, problem: str, point: Array) -> None:
        super().__init__(problem, point)
        self.problem = problem
        self.point = point


@dataclass(frozen=True)
class Vertex:
    """An extremum, a separatrix with one or more saddles, or a `boundary` curve at H = top."""

    kind: Literal["minimum", "maximum", "saddle", "boundary"]
    level: float
    points: tuple[CriticalPoint, ...]


@dataclass(frozen=True)
class Edge:
    """A family of orbits with levels from `lower` to `upper`, between the vertices `ends`.

    `sense` is +1 if the orbits grow with the level and −1 around a hill. `seed` is a point on an
    orbit near the inner end. Levels closer than `margin` to an end are moved to that distance.
    """

    lower: float
    upper: float
    ends: tuple[int, int]
    sense: int
    seed: tuple[float, float]
    margin: float

    @property
    def length(self) -> float:
        return self.upper - self.lower


@dataclass(frozen=True)
class _Sector:
    """Where orbits begin beside a critical point: above it (`side` +1) or below it (−1)."""

    point: CriticalPoint
    side: int
    level: float
    seed: Array


def connect(landscape: Landscape) -> tuple[list[Vertex], list[Edge]]:
    """Vertices by level, and edges by lower level and then from left to right."""
    levels = _common_levels(landscape)
    sectors = [sector for point in levels for sector in _sectors(landscape, point, levels)]
    targets = np.array([sector.level for sector in sectors])
    seeds = climb(landscape.hamiltonian, np.array([sector.seed for sector in sectors]), targets)
    orbits = trace(landscape.hamiltonian, seeds, targets, landscape.box, landscape.size)
    extrema = np.array([point.point for point in landscape.points if point.kind != "saddle"])
    families: dict[bytes, list[int]] = {}
    for index in range(len(sectors)):
        enclosed = shapely.contains_xy(shapely.Polygon(orbits.outline(index)), *extrema.T)
        if not enclosed.any():
            raise Inconsistent("an orbit encloses no known extremum", seeds[index])
        families.setdefault(enclosed.tobytes(), []).append(index)

    vertices = _vertices([[sectors[index] for index in family] for family in families.values()], levels)
    vertex_of = {point: index for index, vertex in enumerate(vertices) for point in vertex.points}
    spans = []
    for family in families.values():
        sense = int(orbits.sense[family[0]])
        start = next((sectors[index].point for index in family if sectors[index].side > 0), None)
        end = next((sectors[index].point for index in family if sectors[index].side < 0), None)
        if start is None:
            raise Inconsistent("a family of orbits has no lower end", seeds[family[0]])
        inner = next((index for index in family if sectors[index].side == sense), family[0])
        spans.append((vertex_of[start], vertex_of[end] if end else -1, sense, seeds[inner]))
    edges = []
    for first, last, sense, seed in sorted(spans, key=lambda span: (vertices[span[0]].level, *span[3])):
        if last < 0:
            last = len(vertices)
            vertices.append(Vertex("boundary", landscape.top, ()))
        lower = vertices[first].level
        upper = vertices[last].level
        if upper <= lower:
            raise Inconsistent("a family of orbits ends below its start", seed)
        margin = _margin(landscape, vertices[first], vertices[last])
        edges.append(Edge(lower, upper, (first, last), sense, (float(seed[0]), float(seed[1])), margin))
    return vertices, edges


def _margin(landscape: Landscape, lower: Vertex, upper: Vertex) -> float:
    """How near to its ends the orbits of an edge can still be told from the ends themselves."""
    length = upper.level - lower.level
    points = (*lower.points, *upper.points)
    scatter = max(abs(point.level - end.level) for end in (lower, upper) for point in end.points)
    rounding = 4 * np.spacing(max(abs(lower.level), abs(upper.level)))
    depth = min(length, 100 * min(point.depth for point in points))
    floor = landscape.tie / (100 if landscape.hamiltonian.extended else 1)
    return float(min(length / 4, max(1e-11 * depth, 4 * scatter, rounding, floor)))


def _common_levels(landscape: Landscape) -> dict[CriticalPoint, float]:
    """The critical points below top, each with one level for all that tie with it."""
    levels: dict[CriticalPoint, float] = {}
    previous = None
    for point in landscape.points:
        if abs(point.level - landscape.top) <= 8 * landscape.tie:
            raise FegraphError(
                f"top = {landscape.top:.12g} is the level of the {point.kind} at {place(point.point)}, "
                "so the boundary is not a smooth curve. Move --top a little up or down."
            )
        if point.level < landscape.top:
            tied = previous is not None and point.level - previous.level <= landscape.tie
            levels[point] = levels[previous] if previous and tied else point.level
            previous = point
    return levels


def _sectors(landscape: Landscape, point: CriticalPoint, levels: dict[CriticalPoint, float]) -> list[_Sector]:
    values, vectors = np.linalg.eigh(landscape.hamiltonian.hessian(point.point))
    others = np.array([*levels.values(), landscape.top]) - levels[point]
    axes = {"minimum": [(1, 1)], "maximum": [(0, 1)], "saddle": [(0, 1), (0, -1), (1, 1), (1, -1)]}
    sectors = []
    for axis, direction in axes[point.kind]:
        side = int(np.sign(values[axis]))
        rise = min(point.depth / 4, np.abs(others[side * others > 0]).min(initial=np.inf) / 2)
        seed = point.point + direction * np.sqrt(2 * rise / abs(values[axis])) * vectors[:, axis]
        sectors.append(_Sector(point, side, levels[point] + side * rise, seed))
    return sectors


def _vertices(families: list[list[_Sector]], levels: dict[CriticalPoint, float]) -> list[Vertex]:
    """Critical points that bound one family on the same side lie on one curve: one vertex."""
    same_curve = nx.Graph()
    same_curve.add_nodes_from(levels)
    for family in families:
        for side in (1, -1):
            points = [sector.point for sector in family if sector.side == side]
            if len({levels[point] for point in points}) > 1:
                raise Inconsistent("a family of orbits has two ends on one side", points[0].point)
            nx.add_path(same_curve, points)
    groups = [sorted(group, key=lambda p: (p.x, p.y)) for group in nx.connected_components(same_curve)]
    groups.sort(key=lambda group: (levels[group[0]], group[0].x, group[0].y))
    return [Vertex(group[0].kind, levels[group[0]], tuple(group)) for group in groups]
