"""The level curves that carry the mesh, and the bands between them."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit, logit

from fegraph.toolkit import Array, LevelCurve, ReebGraph

from .separatrix import Arc, Ring, separatrix_rings


@dataclass(frozen=True, eq=False)
class Band:
    """The strip between two neighbouring rings, one cell thick, and the orbit through its middle.

    `place` is that orbit's edge and its distance along it, and `frequency` its 2π/β. `spread` is
    the range of 2π/β over the band, and `width` the band's mean thickness.
    """

    place: tuple[int, float]
    lower: Ring
    upper: Ring
    middle: LevelCurve
    frequency: float
    spread: float
    width: float


def bands_of(
    graph: ReebGraph, thickness: float, extra: Sequence[tuple[int, float]], layers: Mapping[int, Array]
) -> list[Band]:
    """Bands of about this thickness, with `extra` rings at some (edge, distance). Arcs have no vertices yet.

    An edge that has `layers` leaves room for them: it ends at the first of their levels.
    """
    plans = [_levels(graph, index, thickness, extra) for index in range(len(graph.edges))]
    for index, above in layers.items():
        levels = plans[index][0]
        levels[:] = np.interp(levels, levels[[0, -1]], [levels[0], above[0]])
    owners = np.repeat(np.arange(len(plans)), [len(levels) for levels, _ in plans])
    orbits = graph.orbits(owners, np.concatenate([levels for levels, _ in plans]))
    starts = np.searchsorted(owners, np.arange(len(plans) + 1))
    at_saddles = separatrix_rings(graph, [orbits.outline(last, 8) for last in starts[1:] - 1])

    bands = []
    for index, (edge, (levels, distances)) in enumerate(zip(graph.edges, plans, strict=True)):
        own = range(starts[index], starts[index + 1])
        curves = [LevelCurve(graph.hamiltonian, z, orbits.outline(k, 8)) for z, k in zip(levels, own, strict=True)]
        ends = np.array([edge.lower, np.inf if edge.upper == graph.top else edge.upper])
        rings = [Ring(curve.level, [Arc(curve, depth=np.abs(ends - curve.level).min())]) for curve in curves[::2]]
        for side, end in zip((0, -1), edge.ends, strict=True):
            vertex = graph.vertices[end]
            if vertex.kind == "saddle":
                rings[side] = at_saddles[index, end]
            elif vertex.kind != "boundary":
                rings[side] = Ring(vertex.level, [], centre=vertex.points[0].point)
        frequencies = 2 * np.pi / orbits.beta[own]
        for k, (lower, upper) in enumerate(itertools.pairwise(rings)):
            across = frequencies[2 * k : 2 * k + 3]
            width = distances[2 * k + 2] - distances[2 * k]
            place = (index, distances[2 * k + 1])
            bands.append(Band(place, lower, upper, curves[2 * k + 1], across[1], np.ptp(across), width))
    return bands


def _levels(graph: ReebGraph, index: int, thickness: float, extra: Sequence[tuple[int, float]]) -> tuple[Array, Array]:
    """Levels of rings and middle orbits in turn along an edge, and their mean distances from its lower end.

    The area between two levels is β dz, so their mean distance is β dz / length. Bands are thinner
    toward a saddle, where the shear is strongest, and toward the boundary, where noise makes a layer.
    """
    edge = graph.edges[index]
    profile = graph.profiles[index]
    known = logit(np.clip((profile.level - edge.lower) / edge.length, 1e-14, 1 - 1e-14))
    s = np.linspace(known[0], known[-1], 4001)
    slope = np.exp(np.interp(s, known, np.log(profile.beta / profile.length))) * edge.length * expit(s) * expit(-s)
    distance = cumulative_trapezoid(slope, s, initial=0)
    kinds = [graph.vertices[end].kind for end in edge.ends]
    size = np.full_like(s, thickness)
    for kind, away in zip(kinds, (distance, distance[-1] - distance), strict=True):
        size = np.minimum(size, _FIRST_BAND.get(kind, 1) * thickness + 0.3 * away)
    measure = cumulative_trapezoid(1 / size, distance, initial=0)
    count = max(2, round(measure[-1]))
    rings = np.interp(np.linspace(0, measure[-1], count + 1), measure, distance)
    rings = np.sort([*rings, *(distance for owner, distance in extra if owner == index)])
    distances = np.interp(np.arange(2 * len(rings) - 1) / 2, np.arange(len(rings)), rings)
    # At the saddle itself the distance grows like √z. This middle keeps the cells sound there and elsewhere.
    for kind, end, step in zip(kinds, (0, -1), (1, -1), strict=True):
        if kind == "saddle":
            distances[end + step] = 0.63 * distances[end] + 0.37 * distances[end + 2 * step]
    levels = edge.lower + edge.length * expit(np.interp(distances, distance, s))
    levels[[0, -1]] = edge.lower, edge.upper
    return levels, distances


_FIRST_BAND = {"saddle": 0.3, "boundary": 0.5}
