"""The compatibility condition of the Neumann problem: a source has a steady state only if it adds up to zero."""

import numpy as np

from fegraph.errors import FegraphError, place
from fegraph.problem.problem import Problem

#: The share of ∫ |b| dx that the quadrature may leave over: for a smooth b, and for one with narrow detail or jumps.
SMOOTH = 1e-6
ROUGH = 1e-4


def require_compatible(problem: Problem) -> None:
    """Refuse a b, free of u, that fills or drains some piece of the domain. No mesh has a say in that."""
    graph = problem.graph
    source = problem.snapshot("source in --reaction", problem.reaction)
    averages = source.averages
    # The area, ∫ b dx and ∫ |b| dx of each edge.
    totals = np.array([np.diff(cuts) @ own[:, 0] for cuts, own in zip(averages.cuts, averages.series, strict=True)])
    # Beside a no-slip wall the rule misses a sliver.
    allowed = (ROUGH if len(source.detail) else SMOOTH) + 10 * abs(totals[:, 0].sum() / graph.area - 1)
    for vertices in graph.components:
        area, net, gross = totals[[edge.ends[0] in vertices for edge in graph.edges]].sum(axis=0)
        if abs(net) > allowed * gross:
            centres = (point.point for vertex in vertices for point in graph.vertices[vertex].points)
            where = f" over the piece around {place(next(centres), 4)}" if graph.pieces > 1 else ""
            remedy = (
                "Let the boundary absorb with --boundary 0"
                if graph.boundary_edges
                else "Make a boundary with --top or --around"
            )
            raise FegraphError(
                f"There is no steady state: {problem.why_closed}, and --reaction has the mean {net / area:.8g}"
                f"{where}, so u {'grows' if net > 0 else 'falls'} for ever. {remedy}, add a decay such as -u, or "
                "take that mean off the source."
            )
