"""The contract of a graph plugin. Each check takes its name and, for schemes that have one, a degree."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg
from scipy.special import j0, jn_zeros

from fegraph.arrays import Array
from fegraph.discretization.graph.operator import GraphOperator
from fegraph.discretization.linalg import owned_rows
from fegraph.discretization.lookup import graph_plugin
from fegraph.geometry.reeb import ReebGraph
from fegraph.operators import reeb_graph
from fegraph.testing.common import require, require_same_on_three_ranks

#: A well, a hill, a saddle and a boundary: every kind of vertex.
_HAMILTONIAN = "(x^2 + y^2 - 1)^2/4 + x/10"


@cache
def _graph() -> ReebGraph:
    return reeb_graph(_HAMILTONIAN, height=1)


@cache
def _operator(name: str, degree: int, cells: int = 16) -> tuple[GraphOperator, Array, Array]:
    operator = graph_plugin(name)(_graph(), [cells] * 3, degree=degree)
    return operator, owned_rows(operator.mass).toarray(), owned_rows(operator.stiffness).toarray()


def _away_from_boundary(operator: GraphOperator) -> Array:
    """The unknowns that have no part in the values on the outer quarter of the last edge."""
    edge = operator.graph.edges[-1]
    levels = np.linspace(edge.upper - edge.length / 4, edge.upper, 500)
    return abs(operator.at(np.full(500, len(operator.edges) - 1), levels)).sum(axis=0) == 0


def constants_are_steady(name: str, degree: int = 2) -> None:
    operator, _, stiffness = _operator(name, degree)
    residual = stiffness.sum(axis=1) / stiffness.diagonal()
    require(np.abs(residual[_away_from_boundary(operator)]).max(), 1e-10, "L 1 = 0 away from the boundary")


def mass_is_conserved(name: str, degree: int = 2) -> None:
    """Σ (M L u) vanishes for each u that lives away from the boundary, and Σ M is nearly the area."""
    operator, mass, stiffness = _operator(name, degree)
    loss = stiffness.sum(axis=0) / stiffness.diagonal()
    require(np.abs(loss[_away_from_boundary(operator)]).max(), 1e-10, "Conservation of mass")
    require(abs(mass.sum() / operator.graph.area - 1), 0.1, "The total mass against the area")


def is_self_adjoint(name: str, degree: int = 2) -> None:
    for matrix in _operator(name, degree)[1:]:
        scale = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
        require(np.abs((matrix - matrix.T) / scale).max(), 1e-12, "Symmetry of the mass and the stiffness")


def has_no_growing_mode(name: str, degree: int = 2) -> None:
    for matrix in _operator(name, degree)[1:]:
        scale = np.sqrt(np.abs(np.outer(matrix.diagonal(), matrix.diagonal())))
        require(-np.linalg.eigvalsh(matrix / scale)[0], 0, "The mass and the stiffness are positive definite")


def balances_fluxes(name: str, degree: int = 2) -> None:
    """For −L u = 1, the flux α u′/2 through an orbit is the area inside it: Kirchhoff's law joins them."""
    operator, _, stiffness = _operator(name, degree, 48)
    graph = operator.graph
    solution = np.linalg.solve(stiffness, operator.quadrature.basis.T @ operator.quadrature.weights)
    at_saddle = []
    for index, edge in enumerate(graph.edges):
        levels = edge.lower + edge.length * np.linspace(0.2, 0.8, 31)
        orbits = graph.orbits(index, levels)
        values = operator.at(np.full(31, index), levels) @ solution
        exact = -edge.sense * np.trapezoid(2 * orbits.area / orbits.alpha, levels)
        require(abs((values[-1] - values[0]) / exact - 1), 0.02, f"The flux along edge {index}")
        saddle = edge.lower if graph.vertices[edge.ends[0]].kind == "saddle" else edge.upper
        at_saddle.append((operator.at(np.array([index]), np.array([saddle])) @ solution)[0])
    require(np.ptp(at_saddle), 1e-10 * solution.max(), "Continuity at the saddle")


def has_declared_order(name: str, degree: int = 2) -> None:
    """For H = r²/2 + r⁴/4 the graph equation is the radial heat equation, whose modes are J₀(j r/R)."""
    graph = reeb_graph("(x^2 + y^2)/2 + (x^2 + y^2)^2/4", top=0.75)
    zero = jn_zeros(0, 3)[-1]
    errors = []
    for cells in (24, 48) if degree < 4 else (10, 20):
        operator = graph_plugin(name)(graph, cells, degree=degree)
        mass, stiffness = (owned_rows(matrix).toarray() for matrix in (operator.mass, operator.stiffness))
        start = operator.project_smooth(lambda points: j0(zero * np.hypot(*points.T)))
        end = scipy.linalg.expm(-0.02 * np.linalg.solve(mass, stiffness)) @ start
        # Next to the centre, finite volumes may interpolate by a constant.
        weights = operator.quadrature.weights * (operator.places[1] > graph.top / 24)
        radii = np.hypot(*operator.quadrature.points[:, 0].T)
        exact = np.exp(-0.02 * zero**2 / 2) * j0(zero * radii)
        # The `basis` may be constant on each cell, and then says nothing of the values within it.
        values = operator.at(*operator.places) @ end
        errors.append(np.sqrt(weights @ (values - exact) ** 2 / (weights @ exact**2)))
    require(operator.order - np.log2(errors[0] / errors[1]), 0.3, f"The declared order {operator.order}")
    require(errors[1], 0.1**operator.order * 5, "The error on the finer mesh")


def agrees_on_three_ranks(name: str, degree: int = 2) -> None:
    """A short stochastic run on one rank, and on three that share the mesh, under a real mpirun."""
    options: dict[str, Any] = {"hamiltonian": _HAMILTONIAN, "height": 1, "eps": 0, "graph": name}
    options |= {"degree": degree} if graph_plugin(name).has_degree else {}
    options |= {"cells": [5, 2, 7], "paths": 2, "time": 0.01, "tau": 0.005}
    require_same_on_three_ranks(options)


GRAPH_CONTRACT: tuple[Callable[..., None], ...] = (
    constants_are_steady,
    mass_is_conserved,
    is_self_adjoint,
    has_no_growing_mode,
    balances_fluxes,
    has_declared_order,
    agrees_on_three_ranks,
)
