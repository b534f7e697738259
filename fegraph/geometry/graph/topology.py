"""From critical points to the vertices and edges of the Reeb graph.

All orbits of one edge enclose the same extrema, and those of different edges never do. So one
orbit from each sector of each critical point, labelled by the extrema inside it, tells which
edges meet where. No grid is involved, and equal critical values need no special case. An orbit that winds around a
periodic domain is labelled by its direction, and by the extrema that it leaves on either side.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fegraph.arrays import Array
from fegraph.geometry.boxes import along_sides
from fegraph.geometry.components import components
from fegraph.geometry.critical_points.classification import CriticalPoint, by_level, places_of
from fegraph.geometry.flow.orbits import Orbits
from fegraph.geometry.graph.edges import Edge, Vertex
from fegraph.geometry.regions.region import Region


class Inconsistent(Exception):
    """A self-check failed near `point`: most likely a critical point was missed."""

    def __init__(self, problem: str, point: Array) -> None:
        super().__init__(problem, point)
        self.problem = problem
        self.point = point


@dataclass(frozen=True)
class _Sector:
    """Where orbits begin beside a critical point: above it (`side` +1) or below it (−1)."""

    point: CriticalPoint
    side: int
    level: float
    seed: Array


@dataclass(frozen=True)
class _Span:
    """An edge in the making: the vertices at its lower and upper `ends`, or None for the boundary."""

    ends: tuple[int | None, int | None]
    sense: int
    seed: Array
    winding: Array


def connect(region: Region) -> tuple[list[Vertex], list[Edge]]:
    """Vertices by level, then those of the boundary; and edges by lower level and then from left to right."""
    levels = _common_levels(region)
    sectors = [sector for point in levels for sector in _sectors(region, point, levels)]
    # The orbits from wall to wall of a channel may come near no critical point.
    starts = [*((sector.seed, sector.level) for sector in sectors), *_through_flow(region)]
    seeds, targets = map(np.array, zip(*starts, strict=True))
    orbits = region.orbits_from(seeds, targets)
    if apart := _apart_from_walls(region, orbits):
        return connect(replace(region, inner=by_level(region.inner + apart)))
    families = _families(region, orbits)
    beside = [[index for index in family if index < len(sectors)] for family in families]

    vertices = _vertices([[sectors[index] for index in family] for family in beside], levels)
    vertex_of = {point: index for index, vertex in enumerate(vertices) for point in vertex.points}
    spans = [_span(family, sectors, orbits, vertex_of) for family in beside if family]
    for index in (family[0] for family in families if family[0] >= len(sectors)):
        vertices.append(Vertex("orbit", float(orbits.level[index]), ()))
        middle = len(vertices) - 1
        seed = orbits.nodes[index][0]
        spans += [_Span(ends, 1, seed, orbits.winding[index]) for ends in ((None, middle), (middle, None))]
    return _with_boundary(region, vertices, spans, orbits)


def _families(region: Region, orbits: Orbits) -> list[list[int]]:
    """The indices of the orbits, grouped by their edges."""
    periods = region.periods
    extrema = places_of([point for point in region.points if point.kind != "saddle"])
    if coverage := region.hamiltonian.coverage:
        # An orbit may go around a hole in the data, whose extrema are not known.
        extrema = np.vstack([extrema, coverage.islands()])
    families: dict[tuple[int, ...], list[int]] = {}
    for index, winding in enumerate(orbits.winding):
        sides = periods.crossings(orbits.outline(index), extrema)
        if not (winding.any() or sides.any()):
            raise Inconsistent("an orbit encloses no known extremum", orbits.nodes[index][0])
        if winding.any() and periods.is_torus:
            # Another image of the orbit would change all these numbers alike.
            sides = sides - sides[:1]
        families.setdefault((*winding, *sides), []).append(index)
    return list(families.values())


def _with_boundary(
    region: Region, inner: list[Vertex], spans: list[_Span], orbits: Orbits
) -> tuple[list[Vertex], list[Edge]]:
    """Each open end gets the vertex of its walls, or else one of its own."""
    parting = next((orbits.outline(index) for index, laps in enumerate(orbits.winding) if laps.any()), None)
    # The two walls of a channel are one vertex, unless an orbit winds between them.
    walls = region.wall_levels[:1] if parting is None else region.wall_levels
    vertices = inner + [Vertex("boundary", level, ()) for level in walls]

    def wall_of(span: _Span) -> int:
        return len(inner) + (0 if parting is None else _side_of_channel(region, span, parting))

    def start_of(span: _Span) -> tuple[float, ...]:
        start = wall_of(span) if span.ends[0] is None and walls else span.ends[0]
        return region.top if start is None else vertices[start].level, *span.seed

    edges = []
    for span in sorted(spans, key=start_of):
        open_end = (span.ends[1] is None) - (span.ends[0] is None)
        if open_end and not region.admits_end(open_end, span.sense, any(span.winding)):
            raise Inconsistent(f"a family of orbits has no {'upper' if open_end > 0 else 'lower'} end", span.seed)
        if open_end and not walls:
            vertices.append(Vertex("boundary", region.top, ()))
        boundary = wall_of(span) if open_end and walls else len(vertices) - 1
        first, last = (boundary if end is None else end for end in span.ends)
        lower = vertices[first].level
        upper = vertices[last].level
        if upper <= lower:
            raise Inconsistent("a family of orbits ends below its start", span.seed)
        margin = _margin(region, vertices[first], vertices[last])
        seed = tuple(span.seed.tolist())
        winding = tuple(span.winding.tolist())
        edges.append(Edge(lower, upper, (first, last), span.sense, seed, margin, open_end, winding=winding))
    return vertices, edges


def _wall_points(region: Region) -> Array:
    """A point (n, 2) just beyond the walls for each of the `wall_levels`."""
    sides = [2 * (1 - axis) + end for axis in region.periods.axes for end in (0, 1)] or [0]
    # The golden section of a side lies on no line of symmetry.
    return along_sides(region.search_box, np.array([0.381966]))[sides, 0]


def _through_flow(region: Region) -> list[tuple[Array, float]]:
    """Seeds and levels of orbits, one of which winds between the walls of a channel if their levels differ."""
    low = min(region.boundary_levels)
    high = max(region.boundary_levels)
    if low == high:
        return []
    critical_levels = np.unique(np.clip([low, high, *(point.level for point in region.inner)], low, high))
    widest = np.diff(critical_levels).argmax()
    level = critical_levels[widest : widest + 2].mean()
    walls = region.stagnation.walls
    assert walls
    ends = np.clip(_wall_points(region), walls[::2], walls[1::2])
    line = np.linspace(ends[0], ends[1], 4097)
    return [(seed, level) for seed in line[np.flatnonzero(np.diff(region.hamiltonian(line) > level))]]


def _side_of_channel(region: Region, span: _Span, parting: Array) -> int:
    """On which of the two walls a span ends, if the curve `parting` winds between them."""
    if any(span.winding):
        # H rises to the right of the flow.
        rises_toward_second = span.winding[0] < 0 or span.winding[1] > 0
        return int(rises_toward_second == (span.ends[1] is None))
    own, _, second = region.periods.crossings(parting, np.vstack([span.seed, _wall_points(region)]))
    return int(own == second)


def _apart_from_walls(region: Region, orbits: Orbits) -> list[CriticalPoint]:
    """The saddles at the walls' level that an orbit parts from them, and that are not yet known as inner ones."""
    saddles = [point for point in region.stagnation.saddles if point not in region.inner]
    if not (saddles and region.wall_levels):
        return []
    walls = _wall_points(region)
    places = np.vstack([walls, *(point.point for point in saddles)])
    sides = [region.periods.crossings(orbits.outline(k), places) for k in range(len(orbits.level))]
    of_walls, of_saddles = np.split(np.transpose(sides), [len(walls)])

    def meets_a_wall(saddle: CriticalPoint, own: Array) -> bool:
        pairs = zip(region.boundary_levels, of_walls, strict=True)
        return any(level == saddle.level and (own == theirs).all() for level, theirs in pairs)

    return [saddle for saddle, own in zip(saddles, of_saddles, strict=True) if not meets_a_wall(saddle, own)]


def _span(family: list[int], sectors: list[_Sector], orbits: Orbits, vertex_of: dict[CriticalPoint, int]) -> _Span:
    sense = int(orbits.sense[family[0]])
    start, end = (
        next((vertex_of[sectors[index].point] for index in family if sectors[index].side == side), None)
        for side in (1, -1)
    )
    inner = next((index for index in family if sectors[index].side == sense), family[0])
    return _Span((start, end), sense, orbits.nodes[inner][0], orbits.winding[inner])


def _margin(region: Region, lower: Vertex, upper: Vertex) -> float:
    """How near to its ends the orbits of an edge can still be told from the ends themselves."""
    length = upper.level - lower.level
    points = (*lower.points, *upper.points)
    scatter = max((abs(point.level - end.level) for end in (lower, upper) for point in end.points), default=0.0)
    rounding = 4 * np.spacing(max(abs(lower.level), abs(upper.level)))
    depth = min([length, *(100 * point.depth for point in points)])
    floor = region.tie / (100 if region.hamiltonian.extended else 1)
    return float(min(length / 4, max(1e-11 * depth, 4 * scatter, rounding, floor)))


def _common_levels(region: Region) -> dict[CriticalPoint, float]:
    """The critical points in the domain, each with one level for all that tie with it."""
    levels: dict[CriticalPoint, float] = {}
    previous = None
    for point in region.inner:
        tied = previous is not None and point.level - previous.level <= region.tie
        levels[point] = levels[previous] if previous and tied else point.level
        previous = point
    return levels


def _sectors(region: Region, point: CriticalPoint, levels: dict[CriticalPoint, float]) -> list[_Sector]:
    values, vectors = np.linalg.eigh(region.hamiltonian.hessian(point.point))
    to_boundary = np.array(region.boundary_levels) - levels[point]
    # A point inside may have the boundary's level, to rounding.
    to_boundary *= np.abs(to_boundary) > max(8 * region.tie, region.stagnation.blur)
    others = np.r_[np.array(list(levels.values())) - levels[point], to_boundary]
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
    same_curve: list[tuple[CriticalPoint, CriticalPoint]] = []
    for family in families:
        for side in (1, -1):
            points = [sector.point for sector in family if sector.side == side]
            if len({levels[point] for point in points}) > 1:
                raise Inconsistent("a family of orbits has two ends on one side", points[0].point)
            same_curve += pairwise(points)
    groups = [sorted(group, key=lambda p: (p.x, p.y)) for group in components(levels, same_curve)]
    groups.sort(key=lambda group: (levels[group[0]], group[0].x, group[0].y))
    return [Vertex(group[0].kind, levels[group[0]], tuple(group)) for group in groups]
