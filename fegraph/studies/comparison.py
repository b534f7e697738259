"""Graph plugins under refinement, against a much finer solution on the same noise paths."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.choices import GraphChoice
from fegraph.discretization.graph.operator import GraphOperator
from fegraph.discretization.lookup import graph_plugin
from fegraph.errors import note
from fegraph.estimation.budget import Rows
from fegraph.integrators.equation import DiscreteEquation
from fegraph.montecarlo.ensemble import Batch, Ensemble, System
from fegraph.montecarlo.moments import Moments
from fegraph.montecarlo.schedule import Interval
from fegraph.problem.findings import report
from fegraph.problem.noise import NoiseField
from fegraph.problem.problem import Problem
from fegraph.problem.weight import Weight
from fegraph.studies.checks import Checks, check_time_step, check_weight
from fegraph.studies.orders import ErrorSequence, Order
from fegraph.studies.result import Experiment, StudyResult

#: Unknowns of the coarsest default mesh, for three edges: those of the paper's 9 + 4 + 18 cells.
COARSEST = 31
#: Its order is above that of every default degree, so the reference's error vanishes beside theirs.
REFERENCE_PLUGIN = "fe"
REFERENCE_DEGREE = 6
#: The reference's unknowns over those of the finest mesh.
REFERENCE_FACTOR = 4
#: One quadrature for all plugins, so that the errors are those of the schemes.
ORBIT_POINTS = 128


def refinements(coarsest: GraphChoice, count: int, orbit_points: int | None) -> list[GraphChoice]:
    """Meshes that double, from the given cells or from a like number of unknowns for every degree."""
    graph = coarsest.problem.graph
    edges = len(graph.edges)
    default = max(edges, round(COARSEST * max(edges / 3, 1) / max(coarsest.degree, 1)))
    cells = np.array(coarsest.plugin.share_out(graph, coarsest.cells or default))
    return [
        replace(coarsest, cells=tuple(cells * 2**k), orbit_points=orbit_points or ORBIT_POINTS) for k in range(count)
    ]


def reference_for(problem: Problem, graphs: Sequence[GraphOperator]) -> GraphChoice:
    finest = np.max([np.array(graph.cells) * max(graph.degree, 1) for graph in graphs], axis=0)
    plugin = graph_plugin(REFERENCE_PLUGIN)
    cells = np.maximum(REFERENCE_FACTOR * finest // REFERENCE_DEGREE, plugin.cells_per_edge)
    points = max(graphs[0].orbit_points, ORBIT_POINTS)
    return GraphChoice(REFERENCE_PLUGIN, plugin, problem, REFERENCE_DEGREE, tuple(cells), points)


def comparison(
    problem: Problem,
    field: NoiseField,
    sequences: Sequence[Sequence[GraphOperator]],
    reference: GraphOperator,
    intervals: Sequence[Interval],
    weight: Weight,
    height: float,
) -> Experiment:
    """The error and the order along each of the equally long `sequences` of meshes. The domain is cut at `height`."""
    graphs = [graph for sequence in sequences for graph in sequence]
    weights = reference.norm_weights(weight, reference.places[1])
    matrices = [graph.rows(graph.at(*reference.places)) for graph in graphs]

    def measure(batch: Batch) -> Array:
        exact = reference.basis @ batch.values[0][0]
        pairs = zip(matrices, batch.values[1:], strict=True)
        return reference.comm.allreduce(np.array([weights @ (each @ values[0] - exact) ** 2 for each, values in pairs]))

    def rows(statistics: Sequence[Moments]) -> list[dict[str, Any]]:
        (moments,) = statistics
        orders = []
        for own in np.split(np.arange(len(graphs)), len(sequences)):
            sizes = 0.5 ** np.arange(len(own))
            orders += ErrorSequence.of_means(sizes, moments.mean[own], moments.trace[own], power=0.5).local_orders()
        return [row_of(*each, height) for each in zip(graphs, *moments.root(), orders, strict=True)]

    def summarize(statistics: Sequence[Moments]) -> StudyResult:
        note(f"The reference is {reference.plugin_name} of degree {reference.degree} with {reference.size} unknowns.")
        about = {"graph": reference.plugin_name, "degree": reference.degree, "unknowns": reference.size}
        facts = {"reference": about, "orders": [sequence[0].order for sequence in sequences]}
        return StudyResult(rows(statistics), {"differences": np.sqrt(statistics[0].trace)}, facts)

    systems = [System(DiscreteEquation(problem, field, graph)) for graph in (reference, *graphs)]
    ensemble = Ensemble("all meshes", systems, intervals, measure, traced=len(graphs))
    check = partial(check_reference, problem, reference, intervals, weight)
    return Experiment([ensemble], summarize, check, rows=with_paths(rows))


def check_reference(problem: Problem, reference: GraphOperator, intervals: Sequence[Interval], weight: Weight) -> None:
    """The other meshes get no warnings: their errors are what is measured."""
    report([*check_weight(weight, reference), *check_time_step(problem, intervals)])
    report(Checks(problem, intervals[-1].end).of_boundary_data)


def row_of(graph: GraphOperator, error: float, stderr: float, order: Order, height: float) -> dict[str, Any]:
    """Its timings come later."""
    return (
        {"graph": graph.plugin_name, "degree": graph.degree, "unknowns": graph.size, "error": error, "stderr": stderr}
        | {"order": order.value, "seconds": np.nan, "cells": sum(graph.cells), "height": height}
        | {"setup_seconds": np.nan, "propagator": "", "order_stderr": order.stderr}
    )


def with_paths(rows: Callable[[Sequence[Moments]], Rows]) -> Callable[[Sequence[Moments]], Rows]:
    """The rows of one ensemble that has not ended, with the count of its paths so far."""
    return lambda statistics: [{**row, "paths": statistics[0].count} for row in rows(statistics)]
