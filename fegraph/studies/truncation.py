"""The effect of cutting the plane off: each cut against the highest, on one noise. All of it is collective."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.graph.operator import GraphOperator
from fegraph.errors import FegraphError, note
from fegraph.geometry.reeb import ReebGraph
from fegraph.integrators.equation import DiscreteEquation
from fegraph.montecarlo.ensemble import Batch, Ensemble, System
from fegraph.montecarlo.moments import Moments
from fegraph.montecarlo.schedule import Interval
from fegraph.problem.noise import NoiseField
from fegraph.problem.problem import Problem
from fegraph.problem.weight import Weight
from fegraph.studies.comparison import check_reference, row_of, with_paths
from fegraph.studies.norms import midpoint_rule, subdivided_levels
from fegraph.studies.orders import Order
from fegraph.studies.result import Experiment, StudyResult


@dataclass(frozen=True)
class Cut:
    """The problem that is cut at this `height`. For each scheme it has a mesh, and before that a coarser one."""

    height: float
    problem: Problem
    meshes: Sequence[Sequence[GraphOperator]]


def truncation(cuts: Sequence[Cut], field: NoiseField, intervals: Sequence[Interval], weight: Weight) -> Experiment:
    """The `cuts` rise. Beyond a cut, u goes on with its value there.

    The numbers are squared distances (2, schemes, 2, lower cuts): over the largest domain and over the smallest, on the
    coarser mesh and on the finer.
    """
    highest = cuts[-1]
    schemes = len(highest.meshes)
    same_edges = [_same_edges(cut, highest) for cut in cuts]
    # The norm follows the boundary layer at each cut.
    further = [np.zeros(0)] * len(highest.problem.graph.edges)
    for cut, own in zip(cuts, same_edges, strict=True):
        levels_of_edges = subdivided_levels(cut.meshes[0][1])
        further = [np.r_[levels, levels_of_edges[edge]] for levels, edge in zip(further, own, strict=True)]
    edges, levels, areas = midpoint_rule(highest.meshes[0][1], further)
    weights = areas * weight(levels) * np.array([levels < np.inf, levels < cuts[0].problem.graph.top])

    systems = []
    matrices = []
    for scheme, fineness in np.ndindex(schemes, 2):
        for cut, own in zip(cuts, same_edges, strict=True):
            graph = cut.meshes[scheme][fineness]
            systems.append(System(DiscreteEquation(cut.problem, field, graph)))
            matrices.append(graph.at(own[edges], np.minimum(levels, cut.problem.graph.top)))

    def measure(batch: Batch) -> Array:
        def values(index: int) -> Array:
            return matrices[index] @ systems[index].operator.gather(batch.values[index][0])

        squares = []
        for *lower, last in np.arange(len(systems)).reshape(-1, len(cuts)):
            reference = values(last)
            squares += [weights @ (values(index) - reference) ** 2 for index in lower]
        return np.swapaxes(squares, 0, 1).reshape(-1, len(batch.paths))

    def rows(statistics: Sequence[Moments]) -> list[dict[str, Any]]:
        errors, stderrs = (each.reshape(2, schemes, 2, -1) for each in statistics[0].root())
        doubts = np.abs(errors[:, :, 1] - errors[:, :, 0])
        return [
            row_of(
                cuts[k].meshes[scheme][1], errors[0, scheme, 1, k], stderrs[0, scheme, 1, k], Order(), cuts[k].height
            )
            | {"space_error": doubts[0, scheme, k], "inner_error": errors[1, scheme, 1, k]}
            | {"inner_stderr": stderrs[1, scheme, 1, k], "inner_space_error": doubts[1, scheme, k]}
            for scheme, k in np.ndindex(schemes, len(cuts) - 1)
        ]

    def summarize(statistics: Sequence[Moments]) -> StudyResult:
        note(
            f"Each cut is compared with that at height {highest.height:g}: in `error` over that whole domain, and in "
            f"`inner_error` below height {cuts[0].height:g}."
        )
        (moments,) = statistics
        whole, inner = np.sqrt(moments.trace).reshape(2, schemes, 2, -1)[:, :, 1].reshape(2, -1, moments.count)
        arrays = {"differences": whole, "inner_differences": inner}
        return StudyResult(rows(statistics), arrays, {"reference": {"height": highest.height}})

    check = partial(check_reference, highest.problem, highest.meshes[0][1], intervals, weight)
    ensemble = Ensemble("all cuts", systems, intervals, measure, traced=4 * schemes * (len(cuts) - 1))
    return Experiment([ensemble], summarize, check, rows=with_paths(rows))


def require_cut(graph: ReebGraph, height: float) -> None:
    if graph.region.is_bounded:
        raise FegraphError(
            f"--heights compares cuts of an unbounded domain, and this one ends by itself below height {height:g}. "
            "Give lower heights, or leave --heights out."
        )


def _same_edges(cut: Cut, highest: Cut) -> Array:
    """For each edge of the highest cut, the index of the same edge in a lower one."""
    graph, whole = cut.problem.graph, highest.problem.graph
    middles = graph.orbits(np.arange(len(graph.edges)), [(edge.lower + edge.upper) / 2 for edge in graph.edges])
    found = whole.locate(np.array([nodes[0] for nodes in middles.nodes]))[0]
    if sorted(found) != list(range(len(whole.edges))):
        raise FegraphError(
            f"The cuts at the heights {cut.height:g} and {highest.height:g} have other critical points, so their "
            "graphs cannot be compared. `fegraph reeb --height Z` shows each."
        )
    return np.argsort(found)
