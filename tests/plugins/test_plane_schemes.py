import numpy as np
import pytest
from numpy.testing import assert_allclose

import fegraph
from support import sheared
from support.running import ROOT, dense

PROBES = np.array([(0.5, 0), (0, 1), (-1, 0.5)])
PUBLISHED = {
    1: [0.848716156, 0.268185973, 0.092462933],
    0.1: [0.507010226, 0.550513725, 0.303059999],
    0.01: [0.646263317, 0.396073973, 0.333300846],
    1e-4: [0.642977785, 0.396033433, 0.333275712],
}


@pytest.mark.parametrize("eps", PUBLISHED)
def test_the_angular_mode_solver_gives_the_published_values(eps):
    assert_allclose(sheared.exact(PROBES, eps), PUBLISHED[eps], atol=2e-9)


# The staircase boundary of `fd` and the straight one of `fe` limit their orders.
@pytest.mark.parametrize("eps", [1, pytest.param(0.1, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("plane", "degree", "order"),
    [
        ("fd", 1, 1),
        ("fe", 1, 2),
        ("fe", 2, 2),
        ("aligned", 1, 2),
        pytest.param("aligned", 2, 3, marks=pytest.mark.slow),
    ],
)
def test_the_sheared_flow_turns_the_right_way_and_converges(plane, degree, order, eps):
    errors = []
    for spacing in (0.125, 0.0625):
        options = {"plane": plane, "plane_degree": degree, "spacing": spacing, "eps": eps, "tau": 0.25}
        result = fegraph.simulate(**sheared.OPTIONS, **options, probe=PROBES)
        inner = np.hypot(*result["points"].T) < 1.5
        errors.append(np.sqrt(np.mean((result.arrays["mean"][0] - sheared.exact(result["points"], eps))[inner] ** 2)))
    assert_allclose(result["mean"], PUBLISHED[eps], atol=6e-3 if degree == 1 else 6e-4)
    assert np.log2(errors[0] / errors[1]) > order - 0.4


def test_fd_is_the_papers_stencil(paper):
    h = 0.4
    operator = fegraph.plane_operator(paper, "fd", h)
    offsets = np.round((operator.nodes[None] - operator.nodes[:, None]) / h)
    neighbours = np.abs(offsets).sum(axis=-1) == 1
    centred = neighbours * np.einsum("ik,ijk->ij", paper.hamiltonian.velocity(operator.nodes), offsets) / (2 * h)
    assert_allclose(dense(operator.advection) / h**2, centred, atol=1e-13)
    assert_allclose(-dense(operator.diffusion), (neighbours - 4 * np.eye(operator.size)) / 2)
    assert [fegraph.plane_operator(paper, "fd", spacing).size for spacing in (None, 0.05)] == [2266, 9015]


@pytest.mark.parametrize("plane", ["fd", "fe", pytest.param("aligned", marks=pytest.mark.slow)])
def test_advection_is_skew_for_any_hamiltonian_and_a_hole(plane):
    graph = fegraph.reeb_graph("tilted-hat", top=0.2)
    operator = fegraph.plane_operator(graph, plane, 0.1)
    assert_allclose(dense(operator.advection), -dense(operator.advection).T, atol=1e-15)
    assert operator.quadrature.weights.sum() == pytest.approx(graph.area, rel=0.02)
    values = operator.evaluate(operator.project(lambda points: points[:, 0]), np.array([(-1, 0.1), (0.1, 0), (5, 5)]))
    assert_allclose(values, [-1, 0, 0], atol=2e-3)


@pytest.mark.slow
def test_fe_and_fd_approach_each_other_on_the_stochastic_problem():
    options = {"eps": 1, "paths": 2, "time": 2**-4, "probe": [(-2, 0), (1, 0), (0, 0.4), (-1, -0.8)]}
    gaps = []
    for spacing in (0.2, 0.05):
        fd, fe = (fegraph.simulate(plane=plane, spacing=spacing, **options)["probe_samples"] for plane in ("fd", "fe"))
        gaps.append(np.abs(fd - fe).max())
    assert gaps[1] < min(3e-3, gaps[0] / 8)


def test_a_users_own_mesh():
    options = sheared.OPTIONS | {
        "mesh": ROOT / "meshes" / "disk.msh",
        "plane_degree": 2,
        "eps": 1,
        "tau": 0.25,
    }
    result = fegraph.simulate(**options, probe=PROBES)
    assert_allclose(result["mean"], PUBLISHED[1], atol=5e-3)
    assert not result.warnings
