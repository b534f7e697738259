from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from fegraph import FegraphError, registry, testing
from fegraph.arrays import gauss
from fegraph.discretization.lookup import graph_plugin, plane_plugin
from fegraph.testing import plane
from fegraph.toolkit import TriangleOperator


@pytest.mark.parametrize(
    "check",
    [
        pytest.param(check, marks=[pytest.mark.slow] * (check is testing.agrees_on_three_ranks))
        for check in testing.GRAPH_CONTRACT
    ],
)
@pytest.mark.parametrize("name", registry.names("graph"))
def test_every_graph_plugin_keeps_the_contract(name, check):
    check(name)


@pytest.mark.parametrize("degree", [1, 3, 4, 5, 6])
def test_every_degree_has_its_order(degree):
    testing.has_declared_order("fe", degree)


@pytest.mark.parametrize("points", [2, 5])
def test_finite_volumes_may_have_several_quadrature_points_in_a_cell(points, monkeypatch):
    """Their `basis` is constant on each cell, and so of first order at those points."""
    discretize = graph_plugin("fv").discretize

    def with_gauss_rule(self, edge):
        where, weights = gauss(points)
        width = edge.nodes[1]
        orbits = edge.orbits(edge.nodes[edge.cells, None] + width * where)
        weights = orbits.beta * width * np.tile(weights, len(edge.cells))
        basis = sp.eye_array(edge.count + 2, format="csr")[np.repeat(edge.cells + 1, points)]
        mass = sp.diags_array(basis.T @ weights, format="csr")
        return replace(discretize(self, edge), mass=mass, orbits=orbits, weights=weights, basis=basis)

    monkeypatch.setattr(graph_plugin("fv"), "discretize", with_gauss_rule)
    testing.has_declared_order("fv")
    monkeypatch.setattr(graph_plugin("fv"), "order", 3)
    with pytest.raises(AssertionError, match="declared order 3"):
        testing.has_declared_order("fv")


def test_the_contract_catches_a_false_order(monkeypatch):
    monkeypatch.setattr(graph_plugin("fv"), "order", 3)
    with pytest.raises(AssertionError, match="declared order 3"):
        testing.has_declared_order("fv")


@pytest.mark.parametrize("check", testing.PLANE_CONTRACT)
@pytest.mark.parametrize(
    ("name", "degree"), [(name, degree) for name in registry.names("plane") for degree in plane_plugin(name).degrees]
)
@pytest.mark.slow
def test_every_plane_plugin_keeps_the_contract(name, degree, check):
    check(name, degree)


@pytest.mark.parametrize(
    ("fault", "check", "message"),
    [
        (lambda scheme: {"advection": -scheme.advection}, plane.converges_in_a_rotating_flow, "integral_order"),
        (lambda scheme: {"advection": abs(scheme.advection)}, plane.is_symmetric_plus_skew, "Skewness"),
        (lambda scheme: {"weights": 2 * scheme.weights}, plane.integrates_and_interpolates, "the area"),
    ],
)
def test_the_contract_catches_a_faulty_plane(fault, check, message, monkeypatch):
    discretize = plane_plugin("fd").discretize
    monkeypatch.setattr(plane_plugin("fd"), "discretize", lambda self: replace(own := discretize(self), **fault(own)))
    with pytest.raises(AssertionError, match=message):
        check("fd")


def test_the_contract_names_a_false_claim_to_the_limit(monkeypatch):
    monkeypatch.setattr(plane_plugin("fd"), "preserves_limit", True)
    with pytest.raises(AssertionError, match="preserves_limit"):
        plane.keeps_its_claims("fd")


def test_a_plane_with_a_hook_that_is_no_longer_called_is_refused(monkeypatch):
    monkeypatch.setattr(plane_plugin("fd"), "step_damping", lambda self, eps, tau: None, raising=False)
    with pytest.raises(FegraphError, match=r"step_damping.*CHANGELOG"):
        plane_plugin("fd")


def test_a_flat_triangle_is_refused(shear):
    class Flat(TriangleOperator):
        def triangulate(self):
            return np.array([(0, 0), (1, 0.1), (0, 1), (0.3, 0.03)]), np.array([(0, 1, 2), (0, 3, 1)])

    with pytest.raises(FegraphError, match="1 flat triangle"):
        Flat(shear)


@pytest.mark.parametrize(
    ("nodes", "cells"),
    [([(0, 1, 0), (0, 0, 1)], [(0, 1, 2)]), ([(0, 0), (1, 0), (0, 1)], [(1, 2, 3)]), ([(0, 0), (1, 0), (0, 1)], [])],
    ids=["transposed", "numbered from 1", "empty"],
)
def test_a_malformed_triangulation_is_refused(shear, nodes, cells):
    class Malformed(TriangleOperator):
        def triangulate(self):
            return nodes, cells

    with pytest.raises(FegraphError, match=r"nodes \(n, 2\)"):
        Malformed(shear)
