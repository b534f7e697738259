"""The points at which a table reports a solution."""

from collections.abc import Callable, Sequence

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.errors import FegraphError, note, place
from fegraph.geometry.boxes import box_around
from fegraph.geometry.reeb import ReebGraph


def asked_points(graph: ReebGraph, probes: Sequence[tuple[float, float]]) -> Array:
    """The user's probes as points (n, 2) of the plane, or else the centres of the flow."""
    return graph.chart.to_plane(np.array(probes)) if probes else np.array(_centres(graph))


def probe_points(operator: Discretization, probes: Sequence[tuple[float, float]]) -> Array:
    """The same, once they are found to lie in the domain. Collective."""
    graph = operator.graph
    given = asked_points(graph, probes)
    if not probes:
        return given
    points = graph.region.images_inside(given)
    for probe, image in zip(given, points, strict=True):
        if (probe != image).any():
            note(f"The probe {place(probe)} is reported as {place(image)}, its image in the basin.")
    _require_inside(graph, points, operator.covers)
    return points


def _centres(graph: ReebGraph) -> list[tuple[float, float]]:
    """The minima of a well, the maxima of a hill, and both in a box. A channel that has neither gives its middle."""
    kinds = {"minimum" if graph.edges[index].boundary_end > 0 else "maximum" for index in graph.boundary_edges}
    kinds = {"minimum", "maximum"} if graph.walls and graph.periods else kinds
    left, right, low, high = graph.bounds
    middle = (left + right) / 2, (low + high) / 2
    return [(point.x, point.y) for point in graph.critical_points if point.kind in kinds] or [middle]


def _require_inside(graph: ReebGraph, probes: Array, inside: Callable[[Array], Array]) -> None:
    if not (within := inside(probes)).all():
        point = probes[~within][0]
        left, right, low, high = graph.periods.fitted(box_around(graph.chart.from_plane(np.vstack(graph.boundary)), 0))
        level = graph.hamiltonian(point)
        reason = f"H is {float(level):.6g} there, and top is {graph.top:.6g}"
        if graph.hamiltonian.is_measured or graph.region.depth(level) > 0:
            reason = f"that spans x from {left:.7g} to {right:.7g}, and y from {low:.7g} to {high:.7g}"
        raise FegraphError(
            f"The probe {place(point)} lies outside the domain: {reason}. Move the probe, or enlarge the domain."
        )
