"""The paper's experiments, compared within three and a half combined standard errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fegraph


def assert_agrees(result, published, spread):
    assert (np.abs(result["error"] - published) < 3.5 * np.hypot(result["stderr"], spread)).all()


@pytest.mark.slow
def test_the_gap_of_finite_differences():
    result = fegraph.measure_gap(plane="fd", graph=["fv", "fe"], eps=[1, 1e-2, 1e-4], paths=32)
    assert_agrees(result, [0.343, 0.203, 0.0747] * 2, [0.008, 0.005, 0.0009] * 2)
    assert (result["stderr"] < 0.06 * result["error"]).all()
    assert list(result.table)[:7] == ["graph", "plane", "spacing", "unknowns", "eps", "error", "stderr"]
    assert result["graph_unknowns"][0] == 248


@pytest.mark.slow
def test_the_time_table():
    result = fegraph.time_convergence(paths=60)
    published = [
        7.270e-4,
        4.483e-4,
        2.908e-4,
        1.927e-4,
        1.308e-4,
        6.962e-4,
        4.504e-4,
        3.019e-4,
        2.025e-4,
        1.339e-4,
    ]
    # Sixty paths estimate their own spread poorly, so it is scaled from the paper's six hundred.
    spread = np.array([11.99, 7.380, 5.827, 4.413, 3.313, 11.10, 7.980, 6.439, 4.140, 3.597]) * 1e-6 * np.sqrt(1 + 10)
    assert (np.abs(result["error"] - published) < 3.5 * spread).all()
    assert_allclose(result["tau"][:5], 2.0 ** -np.arange(10, 15))
    assert [mesh["rank"] for mesh in result.facts["meshes"]] == [29, 31]
    assert all(1e-13 < mesh["residual"] < 1e-12 for mesh in result.facts["meshes"])
    assert_allclose(result["slope"], 0.58, atol=0.15)
    assert np.isnan(result["order"][[0, 5]]).all()


@pytest.mark.slow
def test_without_noise_the_order_in_time_is_one():
    result = fegraph.time_convergence("duffing", graph="fe", noise=0, reaction="u*(1 - u)", paths=1, tau=2**-6)
    assert_allclose(result["order"][1:], 1, atol=0.03)


@pytest.mark.slow
def test_fe_needs_a_fifth_of_the_unknowns_of_fv():
    result = fegraph.compare_schemes(paths=10, degree=4)
    fv, fe = result["graph"] == "fv", result["graph"] == "fe"
    assert result["unknowns"][fv][-1] == 248
    assert result["error"][fe & (result["unknowns"] <= 248 / 5)].min() < result["error"][fv][-1]
    assert (result["order"][fe][1:] > 3).all()


@pytest.mark.filterwarnings("ignore:The mesh of")
@pytest.mark.parametrize("hamiltonian", ["duffing", "tilted-hat", "himmelblau"])
@pytest.mark.slow
def test_every_plugin_on_other_hamiltonians(hamiltonian):
    options = {"graph": ["fv", "fe"], "plane": ["fd", "fe", "aligned"], "eps": 1, "paths": 2, "time": 2**-6}
    errors = fegraph.measure_gap(hamiltonian, **options)["error"]
    assert_allclose(errors, np.median(errors), rtol=0.5 if hamiltonian == "himmelblau" else 0.05)
