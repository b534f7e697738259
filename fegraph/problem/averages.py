"""Freidlin–Wentzell averaging: the time averages of a function over all orbits, by rules that follow its detail."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from fegraph.arrays import Array, gauss, norm
from fegraph.geometry.flow.orbits import Orbits
from fegraph.geometry.flow.runge_kutta import flow
from fegraph.geometry.reeb import ReebGraph
from fegraph.problem.detail import Detail, level_ranges, patches

#: Gauss points on each piece of an edge, and on each arc of an orbit.
POINTS = 6
#: Smooth data need pieces no longer than this many of the largest patches.
_SMOOTH = 3
_BATCH = 200


@dataclass(frozen=True, eq=False)
class OrbitAverages:
    """Piecewise polynomials along the edges. On edge k the pieces lie between the levels `cuts[k]`.

    `series[k]` is (pieces, POINTS, 3): Legendre coefficients of ∮ dt = β, of ∮ f dt and of ∮ |f| dt.
    """

    cuts: list[Array]
    series: list[Array]

    def at(self, edges: Array, levels: Array) -> tuple[Array, Array, Array]:
        """β, the average of f and the average of |f| at points of the graph."""
        integrals = np.empty((len(edges), 3))
        for edge, (cuts, series) in enumerate(zip(self.cuts, self.series, strict=True)):
            own = edges == edge
            piece = np.clip(np.searchsorted(cuts, levels[own]) - 1, 0, len(series) - 1)
            where = 2 * (levels[own] - cuts[piece]) / np.diff(cuts)[piece] - 1
            integrals[own] = np.einsum("nk,nkc->nc", legvander(where, POINTS - 1), series[piece])
        period, signed, absolute = integrals.T
        return period, signed / period, absolute / period


def orbit_averages(function: Callable[[Array], Array], graph: ReebGraph, detail: Detail) -> OrbitAverages:
    """The averages of function(points (n, 2))."""
    centres, width = patches(graph)
    centres = centres.reshape(-1, 2)
    ranges = np.vstack([detail.levels, level_ranges(graph, centres[graph.contains(centres)], _SMOOTH * width)])
    cuts = [_cuts(graph, index, ranges) for index in range(len(graph.edges))]
    where, weights = gauss(POINTS)
    levels = [(ends[:-1, None] + np.diff(ends)[:, None] * where).ravel() for ends in cuts]
    counts = [len(part) for part in levels]
    orbits = graph.orbits(np.repeat(np.arange(len(cuts)), counts), np.concatenate(levels))
    batches = np.array_split(np.arange(sum(counts)), 1 + sum(counts) // _BATCH)
    integrals = np.vstack([_integrals(function, orbits, batch, detail, _SMOOTH * width) for batch in batches])
    to_series = legvander(2 * where - 1, POINTS - 1).T * weights * (2 * np.arange(POINTS) + 1)[:, None]
    parts = np.split(integrals, np.cumsum(counts)[:-1])
    return OrbitAverages(cuts, [to_series @ part.reshape(-1, POINTS, 3) for part in parts])


def narrower(ranges: Array, lower: float, upper: float) -> Array:
    """Those of the `ranges` (n, 2) of levels that meet the interval from `lower` to `upper`, and are shorter."""
    low, high = ranges.T
    return ranges[(low <= upper) & (high >= lower) & (high < low + (upper - lower))]


def _cuts(graph: ReebGraph, index: int, ranges: Array) -> Array:
    """Pieces of an edge no longer than any range that they meet, and graded toward an end where β diverges."""
    edge = graph.edges[index]

    def starts(lower: float, upper: float, ranges: Array) -> list[float]:
        ranges = narrower(ranges, lower, upper)
        if not len(ranges) or upper - lower < 100 * edge.margin:
            return [lower]
        middle = (lower + upper) / 2
        return starts(lower, middle, ranges) + starts(middle, upper, ranges)

    cuts = np.array([*starts(edge.lower, edge.upper, ranges), edge.upper])
    # Halving makes a piece at least as far from an end as it is long, except the one that touches the end.
    steps = edge.length * 0.25 ** np.arange(1, 13)
    steps = steps[steps > 100 * edge.margin]
    first, last = graph.diverges(index)
    near_first = steps[first & (steps < 0.9 * (cuts[1] - cuts[0]))]
    near_last = steps[last & (steps < 0.9 * (cuts[-1] - cuts[-2]))]
    return np.sort(np.r_[cuts, edge.lower + near_first, edge.upper - near_last])


def _integrals(
    function: Callable[[Array], Array], orbits: Orbits, chosen: Array, detail: Detail, longest: float
) -> Array:
    """∮ dt, ∮ f dt and ∮ |f| dt over some orbits. The integrator's steps are halved until f is smooth on each."""
    hamiltonian = orbits.hamiltonian
    owners = np.repeat(np.arange(len(chosen)), [len(orbits.times[index]) - 1 for index in chosen])
    starts = np.vstack([orbits.nodes[index][:-1] for index in chosen])
    durations = np.concatenate([np.diff(orbits.times[index]) for index in chosen])
    where, weights = gauss(POINTS)
    totals = np.zeros((len(chosen), 3))
    while len(owners):
        middles = flow(hamiltonian, starts, durations / 2)
        halve = 2 * norm(middles - starts) > np.minimum(1.3 * detail.scale(middles), longest)
        if not halve.all():
            times = durations[~halve, None] * where
            points = flow(hamiltonian, np.repeat(starts[~halve], POINTS, axis=0), times.ravel())
            values = function(points).reshape(times.shape)
            means = np.column_stack([np.ones(len(times)), values @ weights, np.abs(values) @ weights])
            np.add.at(totals, owners[~halve], durations[~halve, None] * means)
        owners = np.tile(owners[halve], 2)
        starts = np.vstack([starts[halve], middles[halve]])
        durations = np.tile(durations[halve] / 2, 2)
    return totals
