"""The errors of the slowest rates. Collective."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fegraph.arrays import Array
from fegraph.estimates import budget
from fegraph.estimates.companions import Companions
from fegraph.estimates.direct import mesh_share
from fegraph.spaces.graph import GraphOperator
from fegraph.studies.result import StudyResult
from fegraph.studies.spectrum import eigenpairs


def with_errors(
    graphs: Sequence[GraphOperator], diffusivity: float, companions: Companions, result: StudyResult
) -> StudyResult:
    """The result of `studies.spectrum`, with `space_error`."""
    rates = np.reshape([row["rate"] for row in result.rows], (len(graphs), -1))

    def rates_on(graph: GraphOperator) -> Array:
        return 2 * diffusivity * eigenpairs(graph, rates.shape[1])[0]

    shares = []
    for index, graph in enumerate(graphs):
        share = mesh_share(graph, rates[index], rates_on, companions)
        errors = np.zeros(rates.shape)
        errors[index] = share.errors
        shares.append(replace(share, errors=errors.ravel()))
    budget.warn_unconverged(shares, "index", [row["index"] for row in result.rows])
    return replace(result, rows=budget.with_columns(result.rows, {"space_error": budget.total(shares)}), shares=shares)
