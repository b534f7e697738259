import runpy
import sys

import basix
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fegraph
from fegraph.toolkit import jacobians
from support import sheared
from support.paraview import read_vtu
from support.running import ROOT, dense

COARSE = {"plane": "aligned", "paths": 5, "time": 2**-5}


@pytest.mark.parametrize(
    ("formula", "options", "degree"),
    [
        ("paper", {}, 2),
        ("paper", {}, 1),
        ("paper", {"top": 0.55}, 2),
        pytest.param("himmelblau", {}, 2, marks=pytest.mark.slow),
        ("tilted-hat", {"top": 0.2}, 2),
        ("(x^2 - 1)^2 + (y^2 - 1)^2", {}, 2),
        ("x^2 + 100*y^2 + x^4", {}, 2),
    ],
)
def test_the_mesh_is_sound_and_graph_functions_do_not_move(formula, options, degree):
    graph = fegraph.reeb_graph(formula, **options)
    operator = fegraph.plane_operator(graph, "aligned", degree=degree)
    nodes, cells = operator.mesh_data["nodes"], operator.mesh_data["cells"]
    assert (
        jacobians(
            nodes[cells],
            basix.create_lattice(basix.CellType.triangle, 12, basix.LatticeType.equispaced, True),
        ).min()
        > 0
    )
    assert operator.quadrature.weights.sum() == pytest.approx(graph.area, rel=5e-4 if degree == 2 else 5e-3)
    for point in graph.critical_points:
        assert np.hypot(*(nodes[cells[:, :3]] - point.point).T).min() < 1e-12

    # Curved elements hold x and y exactly, so interpolating the nodes must give back any inner point.
    inner = operator.quadrature.points[::3, 0][np.isclose(operator.quadrature.basis.sum(axis=1)[::3], 1, rtol=1e-12)]
    assert_allclose(operator.evaluate(operator.nodes, inner), inner, atol=1e-9)

    edges, levels = graph.locate(operator.nodes)
    ends = np.array([(edge.lower, edge.upper) for edge in graph.edges])[edges]
    function = np.sin(levels + edges) * (levels - ends[:, 0]) * (ends[:, 1] - levels) + graph.top - levels
    for matrix in (dense(operator.advection), operator.stabilization(1e-8, 0).toarray()):
        assert np.abs(matrix @ function).max() < 1e-11 * np.abs(matrix).max() * np.abs(function).max()


@pytest.mark.parametrize("tilt", [1e-9, 1e-8, 1e-6, 1e-4, 1e-3])
@pytest.mark.slow
def test_saddles_whose_levels_almost_agree_get_a_mesh_on_which_the_gap_closes(tilt):
    result = fegraph.measure_gap(f"x^2*(x^2 - 1)^2 + y^2 + {tilt}*x", **COARSE, eps=1e-8)
    assert result["unknowns"][0] <= 5000
    assert result["error"][0] < 1e-3


@pytest.mark.slow
def test_the_default_mesh_follows_narrow_wells():
    graph = fegraph.reeb_graph("himmelblau")
    plane = fegraph.plane_operator(graph, "aligned")
    assert plane.size <= 5000
    offsets = np.stack(np.meshgrid(*[np.linspace(-0.5, 0.5, 40)] * 2), axis=-1).reshape(-1, 2)
    coefficients = plane.project(lambda points: np.exp(-graph.hamiltonian(points)))
    for well in (point for point in graph.critical_points if point.kind == "minimum"):
        exact = np.exp(-graph.hamiltonian(well.point + offsets))
        assert np.linalg.norm(plane.evaluate(coefficients, well.point + offsets) - exact) < 0.02 * np.linalg.norm(exact)


@pytest.mark.parametrize("eps", [0.1, 1e-5])
@pytest.mark.slow
def test_the_sheared_flow_is_accurate_at_the_default_spacing(eps):
    result = fegraph.simulate(**sheared.OPTIONS, eps=eps, tau=0.25)
    assert result.facts["unknowns"] <= 2500
    exact = sheared.exact(result["points"], eps)
    assert np.linalg.norm(result.arrays["mean"][0] - exact) < 3e-4 * np.linalg.norm(exact)


@pytest.mark.slow
def test_the_gap_closes_on_the_papers_problem():
    result = fegraph.measure_gap(plane="aligned", eps=1e-8, spacing=[0.2, 0.1], paths=5)
    assert result["unknowns"][1] <= 2500
    assert result["error"][1] < min(1e-3, result["error"][0] / 3)


@pytest.mark.slow
def test_the_gap_stays_closed_down_to_1e_minus_10_and_needs_the_damping():
    damped = fegraph.measure_gap(**COARSE, spacing=0.2, eps=[1e-8, 1e-10])["error"]
    undamped = fegraph.measure_gap(**COARSE, spacing=0.2, eps=1e-8, damping=0)["error"]
    assert damped[1] == pytest.approx(damped[0], rel=0.02)
    assert undamped[0] > 3 * damped[0]


@pytest.mark.slow
def test_damping_is_negligible_where_the_mesh_resolves_the_flow():
    on, off = (fegraph.measure_gap(**COARSE, eps=1e-2, damping=factor)["error"] for factor in (1, 0))
    assert_allclose(on, off, rtol=1e-3)


def test_damping_vanishes_under_refinement(shear):
    energies = []
    for spacing in (0.3, 0.2, 0.1):
        operator = fegraph.plane_operator(shear, "aligned", spacing)
        angular_mode = operator.nodes[:, 0] * (4 - np.sum(operator.nodes**2, axis=1))
        energies.append(angular_mode @ operator.stabilization(1e-3, 0) @ angular_mode)
    assert energies[0] > energies[1] > 16 * energies[2] >= 0


@pytest.mark.slow
def test_nothing_mixes_where_the_period_is_constant():
    """x e^{−H} only turns and diffuses: its amplitude at radius 1 is exp(−1/(2(1 + t)))/(1 + t)²."""
    options = {"top": 8, "initial": "x*exp(-H)", "noise": 0, "paths": 1, "tau": 0.25, "spacing": 0.2}
    with pytest.warns(fegraph.FegraphWarning):
        result = fegraph.simulate("harmonic", eps=1e-3, probe=[1, 0, 0, 1], **options)
    turned = np.exp(-0.4) / 1.25**2 * np.array([np.cos(250), -np.sin(250)])
    assert (np.abs(result["mean"] - turned) < result["space_error"]).all()
    assert np.hypot(*result["mean"]) == pytest.approx(np.exp(-0.4) / 1.25**2, rel=0.05)


@pytest.mark.slow
def test_the_sample_mesh_follows_its_recipe(monkeypatch, paper):
    monkeypatch.setattr(sys, "argv", ["", "made.vtu"])
    runpy.run_path(str(ROOT / "meshes" / "aligned.py"))
    for path in ("made.vtu", ROOT / "meshes" / "aligned.vtu"):
        points, fields, area = read_vtu(path)
        assert_allclose(fields["H"], paper.hamiltonian(points), atol=1e-12)
        assert area == pytest.approx(paper.area, rel=0.02)
