"""The plane's eigenvalues against spectral solvers, and the search against all those of a mesh."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import fegraph
from fegraph.stationary.mode_search import ModeSearch
from support import disk, rectangle
from support.running import dense

slow = pytest.mark.slow
SHEARED = {
    1: [0.722898245, 1.960017173 + 2.329169227j, 3.669161978 + 5.278789584j, 3.808907793],
    0.1: [0.722898245, 3.808907793, 6.318433657 + 16.33048592j, 9.360875849],
}


def eigenvalues(result):
    return result["rate"] + 1j * result["frequency"]


@pytest.mark.parametrize("eps", SHEARED)
def test_the_sheared_flow(eps):
    assert_allclose(disk.eigenvalues(eps)[:4], SHEARED[eps], atol=1e-8)
    result = fegraph.slowest_modes(**disk.flow(), eps=eps)
    assert not result.warnings
    assert_allclose(eigenvalues(result)[:4], SHEARED[eps], atol=5e-3, rtol=0)


@slow
@pytest.mark.parametrize("boundary", [0, "reflecting"])
def test_no_mode_is_missed_in_cells_of_uneven_size(boundary):
    result = fegraph.slowest_modes(**rectangle.flow("uneven"), boundary=boundary, eps=0.02, modes=6)
    assert not result.warnings
    assert_allclose(eigenvalues(result), rectangle.eigenvalues("uneven", 0.02, bool(boundary))[:6], 3e-3, 1e-9)


@slow
def test_the_rates_tend_to_those_of_the_graph():
    result = fegraph.slowest_modes("duffing", eps=[1e-8, 0], modes=4)
    plane, graph = eigenvalues(result).reshape(2, 4)
    assert_allclose(plane, graph, rtol=2e-3)
    assert_allclose(result["limit_rate"], graph)


@slow
@pytest.mark.filterwarnings("ignore:The period")
@pytest.mark.parametrize(("shear", "eps"), [(0, 1e-2), (0, 1e-4), (0.001, 1e-3)])
def test_slow_modes_that_turn_at_one_over_eps_are_found(shear, eps):
    exact = disk.eigenvalues(eps, shear)[:5]
    assert np.count_nonzero(exact.imag > 0.9 / eps) >= 2
    result = fegraph.slowest_modes(**disk.flow(shear), eps=eps)
    assert (np.abs(result["rate"] - exact.real) < result["space_error"]).all()
    assert (np.abs(result["frequency"] - exact.imag) <= result["frequency_error"]).all()
    assert_allclose(result["rate"][:4], exact.real[:4], rtol=5e-3)
    assert_allclose(result["frequency"], exact.imag, rtol=2e-3)


@slow
@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
@pytest.mark.parametrize(
    ("shear", "options"),
    [
        (0, {"eps": 1e-8}),
        (0, {"eps": 1e-5, "plane": "fe"}),
        (1, {"eps": 1e-4, "plane": "fd"}),
        (1, {"eps": 1e-3, "plane": "fe", "spacing": 0.2}),
        # These meshes and their refinements all miss the weak shear, and agree on rates that are far too low.
        (0.01, {"eps": 3e-3, "plane": "fe", "modes": 8}),
        (0.001, {"eps": 1e-3, "plane": "fd", "modes": 8}),
    ],
)
def test_where_the_mesh_fails_no_mode_is_false_and_the_list_says_that_it_may_lack_some(shear, options):
    result = fegraph.slowest_modes(**disk.flow(shear), **options, no_refine=True)
    exact = disk.eigenvalues(options["eps"], shear)
    for value in eigenvalues(result):
        assert np.any((np.abs(exact.real / value.real - 1) < 0.25) & np.isclose(exact.imag, value.imag, 0.03, 1e-6))
    assert any("may lack" in warning for warning in result.warnings)


@slow
@pytest.mark.parametrize("boundary", ["zero", "reflecting"])
@pytest.mark.parametrize("flow", ["paper", "duffing", "double-gyre", "x^2 + 2y^2 + x^4/50"])
def test_the_search_finds_the_slowest_of_all_eigenvalues(flow, boundary):
    graph = fegraph.reeb_graph(flow)
    plugin = fegraph.registry.load("plane", "aligned")
    with plugin(graph, spacing=np.sqrt(graph.area / 600), degree=2, boundary_kind=boundary) as plane:
        for eps in (1, 0.03, 1e-3, 1e-6):
            system = plane.system(eps)
            search = ModeSearch(system)
            search.find_slowest(6)
            every = scipy.linalg.eigvals(np.linalg.solve(dense(system.mass), dense(system.stiffness)))
            system.close()
            assert_allclose(search.modes.values[:6], np.sort(every[every.imag >= 0])[:6], rtol=1e-5, atol=1e-6)


@slow
def test_a_mode_has_the_shape_and_the_sense_of_the_angular_mode():
    """The term ω ∂u/∂θ turns u clockwise, so exp(−i·frequency·t) goes with exp(−iθ)."""
    result = fegraph.slowest_modes(**disk.flow(), eps=1, modes=2)
    x, y = result["points"].T
    mode = result["modes"][1] + 1j * result["modes_imag"][1]
    profile = mode * np.exp(1j * np.arctan2(y, x))
    ring = np.abs(np.hypot(x, y) - 0.9) < 0.05
    assert_allclose(profile[ring], profile[ring].mean(), rtol=0.1)


def test_too_many_modes_are_refused():
    with pytest.raises(fegraph.FegraphError, match="50 modes at most"):
        fegraph.slowest_modes(**disk.flow(), eps=1, modes=51)
    with pytest.raises(fegraph.FegraphError, match="too few for 5 mode"):
        fegraph.slowest_modes(**disk.flow(), eps=1, plane="fd", spacing=0.8)
