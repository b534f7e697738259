"""Which vertices face each other across a band, and where the sides between them cross its middle orbit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fegraph.toolkit import Array, LevelCurves, ReebGraph, climb, norm, round_metric, vanishing_powers

from .rings import Band
from .separatrix import Ring

#: The vertices (n, 2) of the lower and of the upper ring of a band.
type Vertices = tuple[Array, Array]


@dataclass(frozen=True)
class Strip:
    """The triangles of a band, in turn. Each begins with the side from vertex `low` to vertex `high`.

    It stands `on_upper` ring or on the lower one, on the segment that follows its vertex there. The middle of its first
    side is among the `crossings` (n, 2). Until that is found, it is `guessed` at an arc length of the middle orbit.
    """

    low: Array
    high: Array
    on_upper: Array
    guessed: Array
    crossings: Array


class Strips:
    """It finds the strips of many bands at once, and again only where the vertices have changed."""

    def __init__(self, graph: ReebGraph) -> None:
        self._graph = graph
        self._metric = round_metric(graph.hamiltonian, np.ptp(np.reshape(graph.bounds, (2, 2)), axis=1).max())
        if any(edge.power > 1 for edge in graph.edges):
            # Beside a no-slip wall the Hessian says nothing about the shape of the orbits.
            self._metric = lambda points: np.tile(np.eye(2), (len(points), 1, 1))
        self._known: dict[tuple[Band, bytes], Strip] = {}

    def of(self, bands: Sequence[Band], vertices: Sequence[Vertices]) -> list[Strip]:
        keys = [(band, b"".join(arc.cuts.tobytes() for arc in band.lower.arcs + band.upper.arcs)) for band in bands]
        if new := [index for index, key in enumerate(keys) if key not in self._known]:
            found = self._find([bands[index] for index in new], [vertices[index] for index in new])
            self._known.update(zip((keys[index] for index in new), found, strict=True))
        self._known = {key: self._known[key] for key in keys}
        return list(self._known.values())

    def _find(self, bands: Sequence[Band], vertices: Sequence[Vertices]) -> list[Strip]:
        middles = LevelCurves([band.middle for band in bands])
        starts = [
            self._starts(band, ring, points)
            for band, pair in zip(bands, vertices, strict=True)
            for ring, points in zip((band.lower, band.upper), pair, strict=True)
        ]
        counts = list(map(len, starts))
        owners = np.repeat(np.arange(len(starts)) // 2, counts)
        feet = np.split(self._feet(bands, middles, owners, np.vstack(starts)), np.cumsum(counts)[:-1])
        strips = [_paired(band, feet[2 * k], feet[2 * k + 1]) for k, band in enumerate(bands)]
        crossings = self._crossings(bands, middles, vertices, strips)
        return [
            replace(strip, crossings=self._off_the_wall(band, points))
            for band, strip, points in zip(bands, strips, crossings, strict=True)
        ]

    def _feet(self, bands: Sequence[Band], middles: LevelCurves, owners: Array, points: Array) -> Array:
        """The arc lengths at which points reach the middle orbits of their bands."""
        levels = np.array([band.middle.level for band in bands])[owners]
        # The last digits of the level do not move a point along the orbit.
        hamiltonian = replace(self._graph.hamiltonian, extended=False)
        return middles.arc_of(owners, climb(hamiltonian, points, levels, 0.2, self._metric))

    def _starts(self, band: Band, ring: Ring, vertices: Array) -> Array:
        """Where each vertex starts to climb. A saddle first steps into the band, between its two arcs.

        On a no-slip wall nothing points the way, and a vertex starts from the last orbit.
        """
        graph = self._graph
        points = vertices.copy()
        first = 0
        for before, arc in zip(ring.arcs[-1:] + ring.arcs, ring.arcs, strict=False):
            if arc.beside and graph.edges[band.flow.edge].power > 1:
                own = slice(first + bool(arc.ends), first + len(arc.cuts) - 1)
                points[own] = arc.beside.at(arc.beside.arc_of(points[own]))
            if arc.ends:
                neighbours = np.array([before.curve.polyline[-2], arc.curve.polyline[1]])
                arms = graph.periods.nearest(neighbours - points[first])
                curvature = np.abs(np.linalg.eigvalsh(graph.hamiltonian.hessian(points[first]))).max() + 1e-300
                step = min(norm(arms).min(), np.sqrt(abs(band.middle.level - ring.level) / curvature)) / 2
                points[first] += step * (arms / norm(arms)[:, None]).sum(axis=0)
            first += len(arc.cuts) - 1
        return points

    def _crossings(
        self, bands: Sequence[Band], middles: LevelCurves, vertices: Sequence[Vertices], strips: Sequence[Strip]
    ) -> list[Array]:
        """The middles of the sides that cross each band: on its middle orbit, and near the straight side's middle.

        A needle-shaped triangle turns over if that node strays sideways, so the distance is
        measured in lengths along the side and in widths across it.
        """
        periods = self._graph.periods
        sides = [np.stack([low[s.low], high[s.high]], axis=1) for (low, high), s in zip(vertices, strips, strict=True)]
        start, end = np.moveaxis(periods.together(np.vstack(sides)), 1, 0)
        halfway = (start + end) / 2
        counts = np.array([len(each) for each in sides])
        owners = np.repeat(np.arange(len(bands)), counts)
        first = (np.cumsum(counts) - counts)[owners]
        before, after = (first + (np.arange(len(owners)) - first + step) % counts[owners] for step in (-1, 1))

        guess = np.concatenate([strip.guessed for strip in strips])
        in_fan = np.array([not (band.lower.arcs and band.upper.arcs) for band in bands])[owners]
        if in_fan.any():
            guess[in_fan] = self._feet(bands, middles, owners[in_fan], halfway[in_fan])
        steps = periods.nearest(start[after] - start + end[after] - end)
        metrics = self._metric(halfway)
        across = (end - start)[:, ::-1] * (1, -1)
        base = np.minimum(_square(steps, metrics), _square(steps[before], metrics))
        along = _square(end - start, metrics)
        # The square of `across` in the inverse metric is along/det.
        determinants = metrics[:, 0, 0] * metrics[:, 1, 1] - metrics[:, 0, 1] ** 2
        weight = np.maximum(0, (along / base) ** 2 - 1) * determinants / along
        metrics += weight[:, None, None] * across[:, :, None] * across[:, None, :]
        return np.split(middles.at(owners, middles.nearest(owners, halfway, guess, metrics)), np.cumsum(counts)[:-1])

    def _off_the_wall(self, band: Band, points: Array) -> Array:
        """No orbit stays midway between a ring and a partly no-slip wall. Each node takes the one that is there."""
        hamiltonian = self._graph.hamiltonian
        edge = self._graph.edges[band.flow.edge]
        wall, other = (band.upper, band.lower) if edge.boundary_end > 0 else (band.lower, band.upper)
        if edge.power == 1 or not any(arc.beside for arc in wall.arcs):
            return points
        share = (band.middle.level - wall.level) / (other.level - wall.level)
        powers = np.minimum(vanishing_powers(hamiltonian, points, wall.level), edge.power)
        return climb(hamiltonian, points, wall.level + (other.level - wall.level) * share ** (powers / edge.power))


def _square(vectors: Array, metrics: Array) -> Array:
    x, y = vectors.T
    return x * (metrics[:, 0, 0] * x + 2 * metrics[:, 0, 1] * y) + metrics[:, 1, 1] * y * y


def _paired(band: Band, low_feet: Array, high_feet: Array) -> Strip:
    """From the arc lengths on the middle orbit at which the vertices of both rings reach it."""
    length = band.middle.length
    lower, upper = _rising(low_feet, length), _rising(high_feet, length)
    # Start the upper ring at the vertex that faces the lower one's first.
    offsets = (upper[:-1] - lower[0] + length / 2) % length - length / 2
    shift = int(np.argmin(np.abs(offsets)))
    upper = np.concatenate([upper[shift:], upper[1 : shift + 1] + length])
    upper = upper - upper[0] + lower[0] + offsets[shift]

    # Take the segments of both rings in the order of their middles; the bias settles ties alike. A centre has none.
    sides = (band.lower, lower, 0.49), (band.upper, upper, 0.51)
    keys = [at[:-1] + bias * np.diff(at) if ring.arcs else at[:0] for ring, at, bias in sides]
    on_upper = np.argsort(np.concatenate(keys), kind="stable") >= len(keys[0])
    j = np.cumsum(on_upper) - on_upper
    i = np.arange(len(j)) - j
    return Strip(i % len(low_feet), (j + shift) % len(high_feet), on_upper, (lower[i] + upper[j]) / 2, np.zeros((0, 2)))


def _rising(places: Array, length: float) -> Array:
    """Places on a closed curve as numbers that never fall, closed by the first one a lap later."""
    steps = (np.diff(places) + length / 4) % length - length / 4
    rising = np.maximum.accumulate(places[0] + np.concatenate([[0], np.cumsum(steps)]))
    return np.minimum(np.append(rising, np.inf), places[0] + length)
