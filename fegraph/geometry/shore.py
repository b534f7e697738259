"""Rims on which the flow stops: how near the orbits can come to them, and at which saddles they turn."""

from dataclasses import replace

import numpy as np

from fegraph.arrays import Array, dot, norm
from fegraph.geometry.climb import climb
from fegraph.geometry.critical import CriticalPoint
from fegraph.geometry.landscape import Landscape
from fegraph.geometry.orbits import MAX_STEPS, OpenOrbit, Orbits, trace
from fegraph.geometry.topology import Approach, Edge, Vertex

#: Orbits come this near to a rim that is stagnant, as a share of the way from the edge's other end.
NEAREST = 1e-5


def with_shore(landscape: Landscape, vertices: list[Vertex], edges: list[Edge]) -> tuple[list[Vertex], list[Edge]]:
    """The same graph, with the approach of each edge to a rim that is not smooth, and that rim's corners."""
    shore = landscape.shore
    if not (shore.saddles or shore.stagnant or shore.walls):
        return vertices, edges
    vertices = list(vertices)
    edges = list(edges)
    for index, edge in enumerate(edges):
        if not edge.rim:
            continue
        approach, orbit = _approach(landscape, edge)
        corners = [saddle for saddle in shore.saddles if _passes(orbit, saddle, approach.gap)]
        if corners or shore.stagnant or shore.walls:
            edges[index] = replace(edge, approach=approach)
            end = edge.ends[edge.rim > 0]
            points = sorted({*vertices[end].points, *corners}, key=lambda point: (point.x, point.y))
            vertices[end] = replace(vertices[end], points=tuple(points))
    return vertices, edges


def _approach(landscape: Landscape, edge: Edge) -> tuple[Approach, Orbits]:
    """With the last orbit. Beside a stagnant rim rounding blurs the flow, and that orbit is the last that is clear."""
    shore = landscape.shore
    rounding = 4 * np.spacing(abs(landscape.top)) if landscape.hamiltonian.extended else 1e-13 * abs(landscape.top)
    least = min(edge.length / 4, max(4 * shore.blur, rounding, 1e-13 * edge.length))
    if not shore.stagnant:
        depth = min([edge.length, *(100 * saddle.depth for saddle in shore.saddles)])
        gap = min(
            edge.length / 4, max(least, 1e-11 * depth, 0 if landscape.hamiltonian.extended else 1e-11 * edge.length)
        )
        return Approach(gap, 1.0), _orbit(landscape, edge, gap, MAX_STEPS)
    gap = max(least, 1e-4 * edge.length)
    orbit = _orbit(landscape, edge, gap, MAX_STEPS)
    most_steps = 300 + 4 * len(orbit.times[0])
    while gap > max(least, 1.01 * edge.length * min(1e-10, NEAREST ** _power(orbit, landscape.top))):
        try:
            orbit = _orbit(landscape, edge, max(least, gap / 100), most_steps)
        except OpenOrbit:
            break
        gap = max(least, gap / 100)
    return Approach(gap, _power(orbit, landscape.top)), orbit


def _orbit(landscape: Landscape, edge: Edge, gap: float, most_steps: int) -> Orbits:
    level = np.array([landscape.top - edge.rim * gap])
    seed = climb(landscape.hamiltonian, np.array([edge.seed]), level)
    return trace(landscape.hamiltonian, seed, level, landscape.box, landscape.size, most_steps)


def _power(orbit: Orbits, top: float) -> float:
    """If H − top is the distance to the power m, then (H − top) H″/H′² is 1 − 1/m. The highest on a fiftieth counts."""
    points = orbit.nodes[0][:-1]
    gradient = orbit.hamiltonian.gradient(points)
    bend = np.einsum("ni,nij,nj->n", gradient, orbit.hamiltonian.hessian(points), gradient)
    ratios = (orbit.level[0] - top) * bend / dot(gradient, gradient) ** 2
    lengths = norm(np.diff(orbit.nodes[0], axis=0))
    ratio = np.quantile(ratios, 0.98, weights=lengths, method="inverted_cdf")
    return float(np.round(1 / (1 - np.clip(ratio, 0, 0.9))))


def corner_reach(saddle: CriticalPoint, gap: float) -> float:
    """An orbit at the `gap` from the saddle's level turns within this distance of it, if it does."""
    return saddle.radius * max(0.2, 3 * np.sqrt(gap / saddle.depth))


def _passes(orbit: Orbits, saddle: CriticalPoint, gap: float) -> Array:
    return norm(orbit.nodes[0] - saddle.point).min() < corner_reach(saddle, gap)
