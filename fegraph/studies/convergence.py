"""The strong order in time on the graph, from differences between halved steps."""

from itertools import pairwise
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import note
from fegraph.sampling.euler import Batch
from fegraph.sampling.schedule import schedule
from fegraph.spaces.base import Discretization
from fegraph.studies.bench import Bench
from fegraph.studies.budget import Case, Member
from fegraph.studies.orders import fitted_slope, local_orders
from fegraph.studies.resolution import norm_weights
from fegraph.studies.result import StudyResult

#: The paper drops the covariance's smallest eigenvalues while they sum to less than this share.
DROPPED = 1e-12


def study(bench: Bench) -> StudyResult:
    settings = bench.settings
    intervals = schedule([settings.time], settings.tau)
    graphs = bench.graph_operators("convergence")
    weights = [norm_weights(bench.problem, graph, graph.places[1]) for graph in graphs]
    field = bench.noise_field(DROPPED / 30)
    features: dict[Discretization, Array] = {}
    residuals = {}
    for graph in graphs:
        features[graph], residuals[graph] = _compress(graph, graph.project_smooth(field))

    def measure(batch: Batch) -> Array:
        squares = [
            [weight @ (graph.basis @ (coarse - fine)) ** 2 for coarse, fine in pairwise(levels)]
            for graph, weight, levels in zip(graphs, weights, batch.values, strict=True)
        ]
        return bench.ranks.group.allreduce(np.array(squares))

    cases = [
        Case(
            "time steps", list(map(Member, graphs)), intervals, measure, levels=settings.halvings + 1, features=features
        )
    ]
    if settings.dry_run:
        return bench.dry_run(cases)
    errors, stderrs = bench.run(cases)[0].root()
    taus = intervals[0].tau / 2 ** np.arange(settings.halvings)
    rows: list[dict[str, Any]] = []
    meshes = []
    for graph, error, stderr in zip(graphs, errors, stderrs, strict=True):
        name = bench.names[graph]
        residual = residuals[graph]
        rank = features[graph].shape[1]
        slope = fitted_slope(taus[-3:], error[-3:])
        rows += [
            {
                "graph": name,
                "cells": sum(graph.cells),
                "tau": tau,
                "error": value,
                "stderr": spread,
                "order": order,
            }
            | {"degree": graph.degree, "rank": rank, "slope": slope}
            for tau, value, spread, order in zip(taus, error, stderr, local_orders(taus, error), strict=True)
        ]
        meshes.append({"graph": name, "cells": graph.cells, "rank": rank, "residual": residual, "slope": slope})
        note(
            f"{name} with {sum(graph.cells)} cells: covariance rank {rank} (residual {residual:.2e}), "
            f"fitted slope {slope:.3f} over the last {len(taus[-3:])} step(s)."
        )
    return bench.findings(rows, meshes=meshes)


def _compress(graph: Discretization, features: Array) -> tuple[Array, float]:
    """The leading eigenvectors of the projected covariance, and the relative Frobenius norm of the rest."""
    if not features.shape[1]:
        return features, 0.0
    _, singular, directions = np.linalg.svd(graph.gather(np.linalg.qr(features, mode="r")), full_matrices=False)
    eigenvalues = singular**2
    rank = int(np.sum(np.cumsum(eigenvalues[::-1]) > DROPPED * eigenvalues.sum()))
    # The sign of a singular vector is arbitrary, and a path must not depend on it.
    kept = directions[:rank].T * np.sign(directions[:rank] @ np.cos(np.arange(features.shape[1])))
    return features @ kept, float(np.linalg.norm(eigenvalues[rank:]) / np.linalg.norm(eigenvalues))
