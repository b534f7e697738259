"""Filling the bands with triangles.

Each triangle has two corners on one ring and the third on the next. The nodes in the middle of
its crossing sides lie on the band's middle orbit. So a polynomial in the ring index is both a
finite element function and a function of the interpolated H.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fegraph.toolkit import Array, LevelCurves, Periods, ReebGraph, climb

from .rings import Band, arcs_of
from .separatrix import Arc, Ring
from .strips import Strip, Strips

_ARRAYS = ("nodes", "levels", "cells", "cell_band")


@dataclass(frozen=True)
class AlignedMesh:
    """`nodes` (n, 2) with their `levels`; triangles of 3 or 6 nodes; and each one's band, or −1 in a layer.

    `orbits` lists the nodes of each ring and middle orbit along the flow, but for those on or next to a separatrix.
    """

    nodes: Array
    levels: Array
    cells: Array
    cell_band: Array
    orbits: list[Array]
    periods: Periods

    def arrays(self) -> dict[str, Array]:
        orbits = {"orbit_nodes": np.concatenate([self.cells[0, :0], *self.orbits])}
        orbits["orbit_ends"] = np.cumsum([0, *map(len, self.orbits)])
        return {name: getattr(self, name) for name in _ARRAYS} | orbits

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], periods: Periods) -> "AlignedMesh":
        orbits = np.split(arrays["orbit_nodes"], arrays["orbit_ends"])[1:-1]
        return cls(**{name: arrays[name] for name in _ARRAYS}, orbits=orbits, periods=periods)

    def places(self, cells: Array) -> Array:
        """Those (..., k, 2) of the nodes of some cells (..., k), with each cell in one piece."""
        return self.periods.together(self.nodes[cells])

    def apex_first(self, chosen: Array) -> tuple[Array, Array]:
        """Some cells of degree 2, turned so that nodes 1, 3 and 2 lie on a ring; and whether that is the lower one."""
        cells = self.cells[chosen]
        on_lower = self.levels[cells[:, 0]] == self.levels[cells[:, 2]]
        return np.where(on_lower[:, None], cells[:, [1, 2, 0, 4, 5, 3]], cells), on_lower

    def upper_ring(self, band: int) -> Array:
        """The nodes on the upper ring of a band, along the flow."""
        nodes = self.cells[self.cell_band == band][:, [1, 3] if self.cells.shape[1] == 6 else [1]].ravel()
        nodes = nodes[self.levels[nodes] == self.levels[nodes[0]]]
        return nodes[np.r_[True, np.diff(nodes) != 0]]


class Stitcher:
    """Fills each band with triangles, joining the vertices that face each other across it."""

    def __init__(self, graph: ReebGraph, bands: list[Band], strips: Strips) -> None:
        self.hamiltonian = graph.hamiltonian
        self.periods = graph.periods
        self.bands = bands
        self._pinches = [(point.x, point.y) for point in graph.region.pinches]
        self._nodes: list[Array] = []
        self._levels: list[float] = []
        self._saddles: dict[tuple[float, float], int] = {}
        self._on_arcs = _vertices_and_middles(arcs_of(bands))
        self._arcs: dict[Arc, tuple[Array, Array]] = {}
        self._orbits: list[Array] = []
        #: For each band and layer, the rings that its triangles stand on, and the segment of each among all of theirs.
        self._bases: list[tuple[list[Arc], Array]] = []
        chains = [(self._chain(band.lower), self._chain(band.upper)) for band in bands]
        nodes = self.nodes
        found = strips.of(bands, [(nodes[low], nodes[high]) for (low, _), (high, _) in chains])
        self._triangles = [
            self._fill(band, strip, *pair) for band, strip, pair in zip(bands, found, chains, strict=True)
        ]

    @property
    def nodes(self) -> Array:
        return np.vstack(self._nodes)

    def add_layers(self, ring: Ring, levels: Array) -> None:
        """Cover the outermost ring, at the first of the levels, with a band out to each of the others.

        Its nodes climb straight across. The curved sides of such cells match, so they may be as thin as they like.
        """
        here, here_middles = self._chain(ring)

        def climbed(numbers: Array, level: float) -> Array:
            return self._add(climb(self.hamiltonian, self.nodes[numbers], level, 0.05), level)

        for inner, outer in pairwise(levels):
            crossings = climbed(here, (inner + outer) / 2)
            diagonals = climbed(here_middles, (inner + outer) / 2)
            there = climbed(crossings, outer)
            there_middles = climbed(diagonals, outer)
            rings = [(here, here_middles), (there, there_middles)]
            (low, low_middles), (high, high_middles) = rings if inner < outer else rings[::-1]
            ahead = np.roll(high, -1)
            on_upper = [low, high, ahead, high_middles, diagonals, crossings]
            on_lower = [low, ahead, np.roll(low, -1), np.roll(crossings, -1), low_middles, diagonals]
            self._triangles.append(np.column_stack(on_upper + on_lower).reshape(-1, 6))
            self._bases.append((ring.arcs, np.repeat(np.arange(len(here)), 2)))
            self._orbits += [_in_turn(crossings, diagonals), _in_turn(there, there_middles)]
            here = there
            here_middles = there_middles

    def mesh(self, degree: int) -> AlignedMesh:
        cells = np.vstack(self._triangles)[:, : 3 * degree]
        used, numbers = np.unique(cells, return_inverse=True)
        band = np.repeat(np.arange(len(self._triangles)), [len(triangles) for triangles in self._triangles])
        band[band >= len(self.bands)] = -1
        nodes = self.nodes[used]
        levels = np.array(self._levels)[used]
        orbits = [np.searchsorted(used, orbit) for orbit in self._orbits] if degree == 2 else []
        return AlignedMesh(nodes, levels, numbers.reshape(cells.shape), band, orbits, self.periods)

    def split_around(self, cells: Array) -> list[int]:
        """Halve the longest base among each triangle and its neighbours. Returns those too slender for that."""
        needles = []
        corners = self.nodes[np.vstack(self._triangles)[:, :3]]
        ends = np.cumsum([0, *map(len, self._triangles)])
        middles: dict[Arc, set[float]] = {}
        for cell in cells:
            band = np.searchsorted(ends, cell, side="right") - 1
            arcs, bases = self._bases[band]
            segments = [(arc, k) for arc in arcs for k in range(len(arc.cuts) - 1)]
            nearby = bases[(cell - ends[band] + np.array([0, -1, 1])) % len(bases)]
            arc, k = max((segments[index] for index in nearby), key=lambda base: np.diff(base[0].cuts)[base[1]])
            if self.periods.distance(corners[cell, 1], corners[cell, 0]) > 6 * np.diff(arc.cuts)[k]:
                needles.append(cell)
            middles.setdefault(arc, set()).add(arc.cuts[k : k + 2].mean())
        for arc, added in middles.items():
            arc.cuts = np.sort(np.r_[arc.cuts, list(added)])
        return needles

    def _add(self, points: Array, level: float) -> Array:
        self._nodes.append(points)
        self._levels.extend([level] * len(points))
        return np.arange(len(self._levels) - len(points), len(self._levels))

    def _chain(self, ring: Ring) -> tuple[Array, Array]:
        """The node numbers of a ring's vertices, and of the middles of the segments that follow them."""
        if ring.centre is not None:
            return self._add(ring.centre[None], ring.level), np.zeros(0, dtype=int)
        for arc in ring.arcs:
            if arc not in self._arcs:
                vertices = self._add(self._on_arcs[arc][0], ring.level)
                if arc.ends:
                    if arc.ends[0] not in self._saddles or arc.ends[0] in self._pinches:
                        self._saddles[arc.ends[0]] = self._add(np.array(arc.ends[:1]), ring.level)[0]
                    vertices = np.r_[self._saddles[arc.ends[0]], vertices]
                middles = self._add(self._on_arcs[arc][1], ring.level)
                self._arcs[arc] = vertices, middles
                if not arc.ends:
                    self._orbits.append(_in_turn(vertices, middles))
        corners, middles = np.hstack([self._arcs[arc] for arc in ring.arcs])
        return corners, middles

    def _fill(self, band: Band, strip: Strip, lower: tuple[Array, Array], upper: tuple[Array, Array]) -> Array:
        """The band's triangles, counterclockwise, in DOLFINx's order: corners, then the opposite middles."""
        (low, low_middles), (high, high_middles) = lower, upper
        on_upper = strip.on_upper
        here = low[strip.low]
        there = high[strip.high]
        crossing = self._add(strip.crossings, band.middle.level)
        if not (band.lower.is_separatrix or band.upper.is_separatrix):
            self._orbits.append(crossing)
        segments = np.where(on_upper, len(low_middles) + strip.high, strip.low)
        self._bases.append((band.lower.arcs + band.upper.arcs, segments))
        base = np.concatenate([low_middles, high_middles])[segments]
        after = np.arange(1, len(here) + 1) % len(here)
        ahead = np.where(on_upper, there[after], here[after])
        opposite_here = np.where(on_upper, base, crossing[after])
        opposite_there = np.where(on_upper, crossing[after], base)
        return np.column_stack([here, there, ahead, opposite_here, opposite_there, crossing])


def _vertices_and_middles(arcs: list[Arc]) -> dict[Arc, list[Array]]:
    """Those of each arc, but for the saddles at its ends."""
    parts = [part for arc in arcs for part in (arc.cuts[bool(arc.ends) : -1], (arc.cuts[:-1] + arc.cuts[1:]) / 2)]
    counts = list(map(len, parts))
    owners = np.repeat(np.arange(len(parts)) // 2, counts)
    points = np.split(LevelCurves([arc.curve for arc in arcs]).at(owners, np.concatenate(parts)), np.cumsum(counts))
    return {arc: points[2 * k : 2 * k + 2] for k, arc in enumerate(arcs)}


def _in_turn(first: Array, second: Array) -> Array:
    return np.column_stack([first, second]).ravel()
