"""The level curves that carry the mesh, and the bands between them."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from fegraph.toolkit import Array, LevelCurve

from .separatrix import Arc, Ring, boundary_rings, orbit_rings, separatrix_rings
from .sizing import Sizing


@dataclass(frozen=True)
class Flow:
    """The flow in one band of an `edge`.

    Its lower ring, its middle orbit and its upper ring have the `frequencies` 2π/β and the `enclosed` areas, which are
    negative around a hill. `width` is its mean thickness. Diffusion sees the `depth`, which is less if that is uneven.
    """

    edge: int
    frequencies: Array
    enclosed: Array
    width: float
    depth: float
    #: Whether the band lies in a boundary layer.
    in_layer: bool


@dataclass(frozen=True, eq=False)
class Band:
    """The strip between two neighbouring rings, one cell thick, and the orbit through its middle.

    `place` is that orbit's edge and its distance along it.
    """

    place: tuple[int, float]
    lower: Ring
    upper: Ring
    middle: LevelCurve
    flow: Flow


def arcs_of(bands: Sequence[Band]) -> list[Arc]:
    return list(dict.fromkeys(arc for band in bands for ring in (band.lower, band.upper) for arc in ring.arcs))


def bands_of(sizing: Sizing, extra: Sequence[tuple[int, float]], layers: Mapping[int, Array]) -> list[Band]:
    """Bands with `extra` rings at some (edge, distance). Arcs have no vertices yet.

    An edge with a smooth boundary leaves room for its `layers`: it ends at the first of their levels. Along any other,
    they are bands like the rest.
    """
    graph = sizing.graph
    plans = [_levels(sizing, index, extra, layers.get(index)) for index in range(len(graph.edges))]
    for index in layers.keys() - graph.stretches.keys():
        levels = plans[index][0]
        room = [levels[0], layers[index][0]] if graph.edges[index].boundary_end > 0 else [layers[index][0], levels[-1]]
        levels[:] = np.interp(levels, levels[[0, -1]], room)
    owners = np.repeat(np.arange(len(plans)), [len(levels) for levels, _ in plans])
    orbits = graph.orbits(owners, np.concatenate([levels for levels, _ in plans]))
    starts = np.searchsorted(owners, np.arange(len(plans) + 1))
    highest = [orbits.outline(last, 8) for last in starts[1:] - 1]
    given = separatrix_rings(graph, highest) | orbit_rings(graph, highest) | boundary_rings(graph)

    bands = []
    for index, (edge, (levels, distances)) in enumerate(zip(graph.edges, plans, strict=True)):
        own = range(starts[index], starts[index + 1])
        curves = [LevelCurve(graph.hamiltonian, z, orbits.outline(k, 8)) for z, k in zip(levels, own, strict=True)]
        is_smooth = [graph.vertices[end].kind == "boundary" and not edge.approach for end in edge.ends]
        ends = np.where(is_smooth, np.inf, [edge.lower, edge.upper])
        rings = [Ring(curve.level, [Arc(curve, depth=np.abs(ends - curve.level).min())]) for curve in curves[::2]]
        for side, end in zip((0, -1), edge.ends, strict=True):
            vertex = graph.vertices[end]
            if (index, end) in given:
                rings[side] = given[index, end]
            elif vertex.kind != "boundary":
                rings[side] = Ring(vertex.level, [], centre=vertex.points[0].point)
        frequencies = 2 * np.pi / orbits.beta[own]
        enclosed = edge.sense * orbits.area[own]
        evenness = orbits.length[own] / np.sqrt(orbits.alpha[own] * orbits.beta[own])
        for k, (lower, upper) in enumerate(itertools.pairwise(rings)):
            middle = 2 * k + 1
            width = distances[2 * k + 2] - distances[2 * k]
            three = slice(2 * k, 2 * k + 3)
            in_layer = index in layers and edge.boundary_end * (levels[middle] - layers[index][0]) > 0
            flow = Flow(index, frequencies[three], enclosed[three], width, width * evenness[middle], in_layer)
            bands.append(Band((index, distances[middle]), lower, upper, curves[middle], flow))
    return bands


def _levels(sizing: Sizing, index: int, extra: Sequence[tuple[int, float]], layer: Array | None) -> tuple[Array, Array]:
    """Levels of rings and middle orbits in turn along an edge, and their mean distances from its lower end.

    The area between two levels is β dz, so their mean distance is β dz / length.
    """
    graph = sizing.graph
    edge = graph.edges[index]
    profile = graph.profiles[index]
    known = logit(np.clip((profile.level - edge.lower) / edge.length, 1e-14, 1 - 1e-14))
    s = np.linspace(known[0], known[-1], 4001)
    slope = np.exp(np.interp(s, known, np.log(profile.beta / profile.length))) * edge.length * expit(s) * expit(-s)
    distance = _integral(slope, s)
    vertices = [graph.vertices[end] for end in edge.ends]
    kinds = ["wall" if vertex.kind == "boundary" and edge.approach else str(vertex.kind) for vertex in vertices]
    widths = sizing.band_widths(kinds, distance)
    if sizing.grading:
        widths = np.minimum(widths, sizing.degree * sizing.grading(edge.lower + edge.length * expit(s)))
    measure = _integral(1 / widths, distance)
    count = max(2, round(measure[-1]))
    rings = np.interp(np.linspace(0, measure[-1], count + 1), measure, distance)
    if layer is not None and edge.approach:
        thin = np.interp(logit((layer[:-1] - edge.lower) / edge.length), s, distance)
        outer = distance[-1] * (edge.boundary_end > 0)
        is_kept = (np.abs(rings - outer) > 1.5 * abs(thin[0] - outer)) | np.isin(rings, rings[[0, -1]])
        rings = np.r_[rings[is_kept], thin]
    rings = np.sort([*rings, *(distance for owner, distance in extra if owner == index)])
    distances = np.interp(np.arange(2 * len(rings) - 1) / 2, np.arange(len(rings)), rings)
    # At the saddle itself the distance grows like √z. This middle keeps the cells sound there and elsewhere.
    for kind, end, step in zip(kinds, (0, -1), (1, -1), strict=True):
        if kind in ("saddle", "wall"):
            distances[end + step] = 0.63 * distances[end] + 0.37 * distances[end + 2 * step]
    levels = edge.lower + edge.length * expit(np.interp(distances, distance, s))
    levels[[0, -1]] = edge.lower, edge.upper
    return levels, distances


def _integral(values: Array, places: Array) -> Array:
    """Up to each place, by the trapezoidal rule."""
    return np.append(0, np.cumsum(np.diff(places) * (values[1:] + values[:-1]) / 2))
