"""Graph plugins under refinement, against a much finer solution on the same noise paths."""

from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import note
from fegraph.sampling.euler import Batch
from fegraph.sampling.schedule import schedule
from fegraph.spaces.graph import GraphOperator
from fegraph.spaces.lookup import graph_plugin
from fegraph.studies.bench import Bench
from fegraph.studies.budget import Case, Member
from fegraph.studies.orders import local_orders
from fegraph.studies.resolution import norm_weights
from fegraph.studies.result import StudyResult

#: Unknowns of the coarsest default mesh, for three edges.
COARSEST = 31
#: The reference: its plugin, its degree, and its unknowns over those of the finest mesh.
REFERENCE = ("fe", 6, 4)
#: One quadrature for all plugins, so that the errors are those of the schemes.
ORBIT_POINTS = 128


def study(bench: Bench) -> StudyResult:
    settings = bench.settings
    intervals = schedule([settings.time], settings.tau)
    points = settings.orbit_points or ORBIT_POINTS
    ladders = [_ladder(bench, name, degree, points) for name, degree in bench.graph_schemes()]
    graphs = [graph for ladder in ladders for graph in ladder]
    name, degree, factor = REFERENCE
    finest = np.max([np.array(graph.cells) * max(graph.degree, 1) for graph in graphs], axis=0)
    cells = np.maximum(factor * finest // degree, graph_plugin(name).cells_per_edge)
    reference = bench.graph_operator(name, degree, tuple(cells), max(points, ORBIT_POINTS))
    weights = norm_weights(bench.problem, reference, reference.places[1])
    readouts = [graph.rows(graph.at(*reference.places)) for graph in graphs]

    def measure(batch: Batch) -> Array:
        exact = reference.basis @ batch.values[0][0]
        pairs = zip(readouts, batch.values[1:], strict=True)
        squares = np.array([weights @ (readout @ values[0] - exact) ** 2 for readout, values in pairs])
        seconds = np.broadcast_to(batch.seconds[1:, None] / len(batch.paths), squares.shape)
        return np.array([bench.ranks.group.allreduce(squares), seconds])

    cases = [Case("all meshes", list(map(Member, [reference, *graphs])), intervals, measure)]
    if settings.dry_run:
        return bench.dry_run(cases)
    tally = bench.run(cases)[0]
    columns = np.array([*tally.part(0).root(), tally.mean[1] * settings.paths])
    rows: list[dict[str, Any]] = []
    for ladder, (errors, stderrs, seconds) in zip(ladders, np.split(columns, len(ladders), axis=1), strict=True):
        orders = local_orders(0.5 ** np.arange(len(ladder)), errors)
        rows += [
            {"graph": bench.names[graph], "degree": graph.degree, "unknowns": graph.size, "error": error}
            | {"stderr": stderr, "order": order, "seconds": spent, "cells": sum(graph.cells)}
            for graph, error, stderr, order, spent in zip(ladder, errors, stderrs, orders, seconds, strict=True)
        ]
    note(f"The reference is {name} of degree {degree} with {reference.size} unknowns.")
    return bench.findings(rows, reference={"graph": name, "degree": degree, "unknowns": reference.size})


def _ladder(bench: Bench, name: str, degree: int, points: int) -> list[GraphOperator]:
    """One plugin on meshes that double, from --cells or from a like number of unknowns for every degree."""
    edges = len(bench.graph.edges)
    default = max(edges, round(COARSEST * max(edges / 3, 1) / max(degree, 1)))
    cells = np.array(graph_plugin(name).share_out(bench.graph, bench.graph_meshes("compare", degree)[0][0] or default))
    return [bench.graph_operator(name, degree, tuple(cells * 2**k), points) for k in range(bench.settings.refinements)]
