"""From critical points to the vertices and edges of the Reeb graph.

All orbits of one edge enclose the same extrema, and those of different edges never do. So one
orbit from each sector of each critical point, labelled by the extrema inside it, tells which
edges meet where. No grid is involved, and equal critical values need no special case.
"""

from dataclasses import dataclass, replace
from typing import Literal

import networkx as nx
import numpy as np
import shapely

from fegraph.arrays import Array
from fegraph.geometry.climb import climb
from fegraph.geometry.critical import CriticalPoint
from fegraph.geometry.landscape import Landscape, by_level
from fegraph.geometry.orbits import Orbits, trace


class Inconsistent(Exception):
    """A self-check failed near `point`: most likely a critical point was missed."""

    def __init__(self, problem: str, point: Array) -> None:
        super().__init__(problem, point)
        self.problem = problem
        self.point = point


@dataclass(frozen=True)
class Vertex:
    """An extremum, a separatrix with one or more saddles, or a `boundary` curve at H = top.

    The `points` of a boundary are its corners. Walls form one vertex with all separatrices that meet them.
    """

    kind: Literal["minimum", "maximum", "saddle", "boundary"]
    level: float
    points: tuple[CriticalPoint, ...]


@dataclass(frozen=True)
class Approach:
    """How an edge comes to a rim on which the flow stops, so that β diverges.

    Its last orbit lies at the `gap` from the rim's level. H leaves the rim like the distance to this `power`, which is
    2 at a no-slip wall.
    """

    gap: float
    power: float


@dataclass(frozen=True)
class Edge:
    """A family of orbits with levels from `lower` to `upper`, between the vertices `ends`.

    `sense` is +1 if the orbits grow with the level and −1 around a hill. `seed` is a point on an
    orbit near the inner end. Levels closer than `margin` to an end are moved to that distance.
    `rim` is +1 if the upper end is a boundary, −1 if the lower one is, and else 0. A smooth rim needs no `approach`.
    """

    lower: float
    upper: float
    ends: tuple[int, int]
    sense: int
    seed: tuple[float, float]
    margin: float
    rim: int = 0
    approach: Approach | None = None

    @property
    def length(self) -> float:
        return self.upper - self.lower

    @property
    def margins(self) -> tuple[float, float]:
        """How near the orbits come to the lower and to the upper end."""
        gap = self.approach.gap if self.approach else 0.0
        return gap if self.rim < 0 else self.margin, gap if self.rim > 0 else self.margin

    @property
    def power(self) -> float:
        return self.approach.power if self.approach else 1.0

    def level_at(self, heights: Array) -> Array:
        """A height runs from 0 to `length` along the edge, and is the level less `lower`.

        But toward a no-slip wall it goes like the distance to that wall, in which the equation is regular.
        """
        if self.power == 1:
            return self.lower + heights
        if self.rim < 0:
            return self.lower + self.length * np.maximum(heights / self.length, 0) ** self.power
        return self.upper - self.length * np.maximum(1 - heights / self.length, 0) ** self.power

    def height_of(self, levels: Array) -> Array:
        if self.power == 1:
            return levels - self.lower
        return self.height_from_rim(levels) if self.rim < 0 else self.length - self.height_from_rim(levels)

    def height_from_rim(self, levels: Array) -> Array:
        return self.length * self._share_from_rim(levels) ** (1 / self.power)

    def slope_at(self, levels: Array) -> Array:
        """The derivative of the level by the height."""
        return self.power * self._share_from_rim(levels) ** (1 - 1 / self.power)

    def _share_from_rim(self, levels: Array) -> Array:
        return np.maximum(levels - self.lower if self.rim < 0 else self.upper - levels, 0) / self.length


@dataclass(frozen=True)
class _Sector:
    """Where orbits begin beside a critical point: above it (`side` +1) or below it (−1)."""

    point: CriticalPoint
    side: int
    level: float
    seed: Array


@dataclass(frozen=True)
class _Span:
    """An edge in the making: the vertices at its lower and upper `ends`, or None for the rim."""

    ends: tuple[int | None, int | None]
    sense: int
    seed: Array


def connect(landscape: Landscape) -> tuple[list[Vertex], list[Edge]]:
    """Vertices by level, then those of the rim; and edges by lower level and then from left to right."""
    levels = _common_levels(landscape)
    sectors = [sector for point in levels for sector in _sectors(landscape, point, levels)]
    targets = np.array([sector.level for sector in sectors])
    seeds = climb(landscape.hamiltonian, np.array([sector.seed for sector in sectors]), targets)
    orbits = trace(landscape.hamiltonian, seeds, targets, landscape.box, landscape.size)
    shapes = [shapely.Polygon(orbits.outline(index)) for index in range(len(sectors))]
    if landscape.shape == "box" and (apart := _apart_from_walls(landscape, shapes)):
        return connect(replace(landscape, inner=by_level(landscape.inner + apart)))
    extrema = np.array([point.point for point in landscape.points if point.kind != "saddle"])
    if coverage := landscape.hamiltonian.coverage:
        # An orbit may go around a hole in the data, whose extrema are not known.
        extrema = np.vstack([extrema, coverage.islands()])
    families: dict[bytes, list[int]] = {}
    for index, shape in enumerate(shapes):
        enclosed = shapely.contains_xy(shape, *extrema.T)
        if not enclosed.any():
            raise Inconsistent("an orbit encloses no known extremum", seeds[index])
        families.setdefault(enclosed.tobytes(), []).append(index)

    vertices = _vertices([[sectors[index] for index in family] for family in families.values()], levels)
    vertex_of = {point: index for index, vertex in enumerate(vertices) for point in vertex.points}
    spans = [_span(family, sectors, orbits, vertex_of) for family in families.values()]
    walls = len(vertices)
    if landscape.shape == "box":
        vertices.append(Vertex("boundary", landscape.top, ()))

    def start_of(span: _Span) -> tuple[float, ...]:
        return landscape.top if span.ends[0] is None else vertices[span.ends[0]].level, *span.seed

    edges = []
    for span in sorted(spans, key=start_of):
        rim = (span.ends[1] is None) - (span.ends[0] is None)
        _require_fitting_rim(landscape, rim, span)
        if rim and landscape.shape != "box":
            vertices.append(Vertex("boundary", landscape.top, ()))
        boundary = walls if landscape.shape == "box" else len(vertices) - 1
        first, last = (boundary if end is None else end for end in span.ends)
        lower = vertices[first].level
        upper = vertices[last].level
        if upper <= lower:
            raise Inconsistent("a family of orbits ends below its start", span.seed)
        margin = _margin(landscape, vertices[first], vertices[last])
        seed = float(span.seed[0]), float(span.seed[1])
        edges.append(Edge(lower, upper, (first, last), span.sense, seed, margin, rim))
    return vertices, edges


def _apart_from_walls(landscape: Landscape, orbits: list[shapely.Polygon]) -> list[CriticalPoint]:
    """The saddles at the walls' level that an orbit parts from them, and that are not yet known as inner ones."""
    saddles = [point for point in landscape.shore.saddles if point not in landscape.inner]
    return [point for point in saddles if shapely.contains_xy(orbits, point.x, point.y).any()]


def _span(family: list[int], sectors: list[_Sector], orbits: Orbits, vertex_of: dict[CriticalPoint, int]) -> _Span:
    sense = int(orbits.sense[family[0]])
    start, end = (
        next((vertex_of[sectors[index].point] for index in family if sectors[index].side == side), None)
        for side in (1, -1)
    )
    inner = next((index for index in family if sectors[index].side == sense), family[0])
    return _Span((start, end), sense, orbits.nodes[inner][0])


def _require_fitting_rim(landscape: Landscape, rim: int, span: _Span) -> None:
    """A well has its rims above it, and a hill below. Walls lie outside every orbit."""
    if rim and rim != {"well": 1, "hill": -1, "box": span.sense}[landscape.shape]:
        raise Inconsistent(f"a family of orbits has no {'upper' if rim > 0 else 'lower'} end", span.seed)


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
    """The critical points in the domain, each with one level for all that tie with it."""
    levels: dict[CriticalPoint, float] = {}
    previous = None
    for point in landscape.inner:
        tied = previous is not None and point.level - previous.level <= landscape.tie
        levels[point] = levels[previous] if previous and tied else point.level
        previous = point
    return levels


def _sectors(landscape: Landscape, point: CriticalPoint, levels: dict[CriticalPoint, float]) -> list[_Sector]:
    values, vectors = np.linalg.eigh(landscape.hamiltonian.hessian(point.point))
    others = np.array([*levels.values(), landscape.top]) - levels[point]
    # A point inside may have the rim's level, to rounding.
    others[-1] *= abs(others[-1]) > max(8 * landscape.tie, landscape.shore.blur)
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
