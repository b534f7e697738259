"""Whether a plane's mesh resolves the initial value, the advection and a boundary layer."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dnrm2

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.geometry.reeb import ReebGraph
from fegraph.problem.findings import TOLERATED, Finding
from fegraph.problem.noise import scatter
from fegraph.problem.plane_function import PlaneFunction
from fegraph.problem.problem import SAMPLED_TIME, Problem

#: The largest cell Péclet number for a mesh that ignores the flow. Beyond it, meshes agree on wrong results.
MOST_PECLET = 200
#: Up to this one it is accurate, and the flow hardly smooths what a mesh sees along the streamlines.
SLOW_FLOW = 20


def relative_miss(plane: Discretization, spacing: float, exact: PlaneFunction, coefficients: Array) -> float:
    """The L² error, on scattered points away from the boundary and on the patches of narrow detail. Collective."""
    graph = plane.graph
    narrow = exact.detail.finer_than(spacing / 2)
    points = scatter(graph, 4000)
    areas = np.full(len(points), graph.area / len(points))
    kept = (graph.region.distance(points) > 4 * spacing) & (narrow.scale(points) > spacing / 2)
    # Patches are nested. Those that no smaller one is near stand for the rest, and some of them for all.
    finest = np.flatnonzero((narrow.scale(narrow.centres) > 0.9 * narrow.widths) & graph.contains(narrow.centres))
    step = 1 + len(finest) // 2000
    points = np.vstack([points[kept], narrow.centres[finest[::step]]])
    areas = np.r_[areas[kept], step * narrow.widths[finest[::step]] ** 2]
    if not len(points):
        return 0.0
    values = np.nan_to_num(exact.function(points), posinf=0, neginf=0)
    # The norm of BLAS scales its terms, where NumPy's would overflow or underflow.
    size = dnrm2(np.sqrt(areas) * values)
    miss = dnrm2(np.sqrt(areas) * (plane.evaluate(coefficients, points) - values))
    return float(miss / size) if size else 0.0


def mean_speed(graph: ReebGraph) -> float:
    """The root mean square of |∇H|."""
    return float(np.sqrt(sum(np.trapezoid(profile.alpha, profile.level) for profile in graph.profiles) / graph.area))


def cell_peclet(problem: Problem, eps: float, spacing: float) -> float:
    return float(mean_speed(problem.graph) * spacing / problem.medium.standard_eps(eps))


def check_peclet(plane: Discretization, spacing: float, problem: Problem, eps: float, end: float) -> Iterator[Finding]:
    """At the root mean square speed of the flow, if that crosses a cell by the time `end`."""
    peclet = cell_peclet(problem, eps, spacing)
    if peclet > MOST_PECLET and mean_speed(plane.graph) * end / eps > spacing:
        yield Finding(
            f"At ε = {eps:g} the cell Péclet number is {peclet:.2g}, and this plane scheme is not accurate there. "
            "Use --plane aligned, or check with a smaller --spacing.",
            cause="the flow is too fast for it",
            remedy=f"--plane aligned, or {plane.mesh_remedy}",
            refinement=peclet / MOST_PECLET,
        )


def check_boundary_data(
    plane: Discretization, thinnest: float, problem: Problem, eps: float, end: float
) -> Iterator[Finding]:
    """For a mesh that resolves boundary layers down to the width `thinnest`. Collective."""
    nodes = plane.gather(plane.representative_points()[plane.constrained])
    name = plane.plugin_name
    cause = "it misses detail at the boundary"
    rounding = problem.boundary_rounding(end)
    for rule in problem.graph.rims.values():
        nearest = nodes[problem.graph.periods.tree(nodes).query(rule.points)[1]]
        width = rule.layer_width(problem.medium.standard_eps(eps))
        for time in (SAMPLED_TIME * end, end):
            values = problem.boundary_at(time, rule.points)
            if np.abs(values).max() < rounding:
                continue
            miss = rule.weights @ (problem.boundary_at(time, nearest) - values)
            if abs(miss) > TOLERATED / 2 * rule.weights @ np.abs(values):
                message = f"--boundary has detail between the boundary nodes of `{name}`."
                yield Finding(f"{message} Check with {plane.mesh_remedy}.", cause)
            if np.ptp(values) > 1e-3 * np.abs(values).max() and width < thinnest:
                message = f"At ε = {eps:g} the values of --boundary fade in a boundary layer of width {width:.1g},"
                remedy = f"Use --plane aligned, or {plane.mesh_remedy}."
                yield Finding(f"{message} and `{name}` cannot resolve that. {remedy}", cause)
