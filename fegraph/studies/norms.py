"""A quadrature on the graph that favours none of the schemes which it compares."""

from collections.abc import Sequence

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.graph.operator import GraphOperator

#: The points for each unknown.
NORM_POINTS = 4


def subdivided_levels(operator: GraphOperator) -> list[Array]:
    """For each edge, the levels that cut its cells into equal parts."""
    return [mesh.subdivided(NORM_POINTS * max(operator.degree, 1)) for mesh in operator.edges]


def midpoint_rule(operator: GraphOperator, further: Sequence[Array] = ()) -> tuple[Array, Array, Array]:
    """The edges, levels and areas of one within the operator's cells, and between the `further` levels of each edge."""
    parts = []
    for index, (cuts, profile) in enumerate(zip(subdivided_levels(operator), operator.graph.profiles, strict=True)):
        cuts = np.union1d(cuts, further[index]) if further else cuts
        areas = np.abs(np.diff(np.interp(cuts, profile.level, profile.area)))
        parts.append((np.full(len(areas), index), (cuts[:-1] + cuts[1:]) / 2, areas))
    edges, levels, areas = map(np.concatenate, zip(*parts, strict=True))
    return edges, levels, areas
