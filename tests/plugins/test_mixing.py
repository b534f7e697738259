"""`aligned` in the range of ε where the flow winds structures up to the mesh's limit and beyond."""

import logging
import warnings

import numpy as np
import pytest
import scipy.linalg
from scipy.sparse.linalg import eigsh

import fegraph
from fegraph.discretization.linalg import owned_rows
from fegraph.toolkit import MeshRequest
from support import angular_modes, sheared
from support.paper import PAPER
from support.running import dense

ANGULAR_MODE = sheared.OPTIONS | {"initial": "x*exp(-H)"}


@pytest.fixture(scope="module")
def coarse(shear):
    return fegraph.plane_operator(shear, "aligned", 0.2)


@pytest.mark.slow
def test_the_solver_by_modes_gives_the_values_of_an_independent_one():
    assert angular_modes.by_modes("shear", 1e-5) == pytest.approx((0.125913, 0.00312128), rel=1e-5)


@pytest.mark.parametrize(
    ("flow", "eps"), [("shear", 1e-4), ("shear", 1e-5), ("weak", 3e-6), ("wide", 1e-5), ("wide", 3e-6)]
)
@pytest.mark.slow
def test_the_remainder_and_the_gap_are_true_by_default(flow, eps):
    """The wide flow is the hard one: its rings lie as far apart as the default allows."""
    plane = angular_modes.default_plane(flow)
    remainder, gap = angular_modes.remainder_and_gap(plane, eps)
    true_remainder, true_gap = angular_modes.by_modes(flow, eps)
    assert plane.size <= 5000
    assert abs(remainder - true_remainder) < 0.01
    assert abs(gap - true_gap) < 0.02 * true_gap + 2e-4


def test_the_softened_diffusion_is_positive_and_converges_to_the_rates_of_the_disk(shear, coarse):
    """They are ½(j/2)² for the zeros j of Bessel's functions."""
    exact = np.array([2.404825558, 3.831705970, 3.831705970, 5.135622302]) ** 2 / 8
    assert scipy.linalg.eigvalsh(dense(coarse.diffusion), dense(coarse.mass))[:4] == pytest.approx(exact, rel=0.01)
    errors = []
    for spacing in (0.1, 0.05):
        plane = fegraph.plane_operator(shear, "aligned", spacing)
        rates = np.sort(eigsh(owned_rows(plane.diffusion), 4, owned_rows(plane.mass), sigma=0)[0])
        errors.append(np.abs(rates / exact - 1).max())
    assert np.log2(errors[0] / errors[1]) > 3.7


def test_the_mesh_adds_no_false_shear():
    """Where all orbits have one period, all angular modes turn alike."""
    with pytest.warns(fegraph.FegraphWarning, match="β is constant"):
        graph = fegraph.reeb_graph("harmonic", top=2)
    plane = fegraph.plane_operator(graph, "aligned", 0.2)
    frequencies = scipy.linalg.eigvalsh(1j * dense(plane.advection), dense(plane.mass))
    first = frequencies[(frequencies > 0.5) & (frequencies < 1.5)]
    assert len(first) > 20
    assert np.median(np.abs(first - 1)) < 1e-3


def test_shorter_steps_get_thinner_rings_up_to_a_limit(coarse):
    requests = [MeshRequest(coarse.graph, tau=2**-n) for n in (8, 12, 20)]
    counts = [coarse.graph.area / coarse.arguments_for(request)["spacing"] ** 2 for request in requests]
    assert 1500 < counts[0] < counts[1] < counts[2] < 5000


@pytest.mark.parametrize(("eps", "doubtful"), [(1e-2, False), (1e-4, True), (1e-8, False)])
def test_a_note_tells_where_the_damping_may_bias_the_result(coarse, caplog, monkeypatch, eps, doubtful):
    monkeypatch.setattr(logging.getLogger("fegraph"), "handlers", [caplog.handler])
    coarse.stabilization(eps, 2**-10)
    assert ("may bias" in caplog.text) == doubtful


def test_degree_1_warns_while_the_flow_mixes(shear):
    with pytest.warns(fegraph.FegraphWarning, match="mixes too fast. Use --plane-degree 2"):
        fegraph.plane_operator(shear, "aligned", 0.3, degree=1).stabilization(1e-4, 2**-10)


@pytest.mark.parametrize(
    ("eps", "time", "spacing", "lost"),
    [
        (1e-2, 2**-4, 0.14, False),
        (1e-4, 2**-8, 0.14, True),
        pytest.param(1e-3, 2**-6, None, False, marks=pytest.mark.slow),
        pytest.param(1e-5, 2**-10, None, True, marks=pytest.mark.slow),
    ],
)
def test_a_value_is_right_or_a_warning_tells_that_its_phase_is_lost(eps, time, spacing, lost):
    with warnings.catch_warnings(action="ignore"):
        result = fegraph.simulate(**ANGULAR_MODE, eps=eps, time=time, tau=2**-10, spacing=spacing, no_refine=True)
    exact = sheared.angular_mode(result["points"], eps, time)
    assert (np.abs(result.arrays["mean"][0] - exact).max() > 0.01 * np.abs(exact).max()) == lost
    assert any("phase" in message for message in result.warnings) == lost


@pytest.mark.slow
def test_sampling_noise_is_not_taken_for_a_lost_phase():
    options = {"top": 6, "eps": 3e-5, "time": 2**-7, "paths": 20, "spacing": 0.14, "no_estimate": True}
    assert not fegraph.simulate("shear", **PAPER, **options).warnings
