"""Warnings for meshes that are too coarse for what they are asked to carry."""

import numpy as np

from fegraph.arrays import norm
from fegraph.discretization.base import Discretization
from fegraph.discretization.plane import PlaneOperator
from fegraph.errors import warn
from fegraph.model.noise import scatter
from fegraph.studies.bench import Bench

#: The relative error of the mesh from which on it is reported.
TOLERATED = 0.1


def check_initial(bench: Bench, operator: Discretization) -> None:
    """Compare the discrete initial value with χ between the nodes, away from the boundary. Collective."""
    if not isinstance(operator, PlaneOperator) or operator.mesh_file:
        return
    graph, name = bench.graph, bench.names[operator]
    points = scatter(graph, 4000)
    depth = (graph.top - graph.hamiltonian(points)) / (norm(graph.hamiltonian.gradient(points)) + 1e-300)
    points = points[depth > 4 * operator.spacing]
    exact = bench.problem.initial_at(points)
    miss = np.linalg.norm(operator.evaluate(bench.initial(operator), points) - exact)
    if miss > TOLERATED * np.linalg.norm(exact) > 0:
        warn(
            f"The mesh of `{name}` misses the initial value by {100 * miss / np.linalg.norm(exact):.0f}%: "
            f"it has jumps or features near the spacing, {operator.spacing:g}. Check with a smaller --spacing."
        )


def check_shear(plane: PlaneOperator, eps: float, time: float) -> None:
    """A mesh that ignores the flow fails once the flow winds structures thinner than its cells."""
    if plane.preserves_limit:
        return
    # A cell's Péclet number, at the root mean square speed of the flow.
    profiles = plane.graph.profiles
    speed = np.sqrt(sum(np.trapezoid(profile.alpha, profile.level) for profile in profiles) / plane.graph.area)
    peclet = speed * plane.spacing / eps
    if peclet > 200 and speed * time / eps > plane.spacing:
        warn(
            f"At ε = {eps:g} the cell Péclet number is {peclet:.2g}, and this plane scheme is not accurate there. "
            "Use --plane aligned, or check with a smaller --spacing."
        )
