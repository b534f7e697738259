"""Statistics against exact values, and the edges of `solve`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import j0, j1, jn_zeros

import fegraph
from support.paper import PAPER

QUICK = PAPER | {"hamiltonian": "shear", "top": 6, "eps": 0, "paths": 4, "time": 0.05, "tau": 0.01}


@pytest.mark.parametrize("graph", ["fv", "fe"])
@pytest.mark.slow
def test_the_variance_obeys_the_ito_isometry(graph):
    """On the disk of `shear`, sum the Bessel modes' responses to the noise, with no mesh at all."""
    tau, steps, radii = 2**-6, 16, np.array([0.3, 1.2])
    s, w = np.polynomial.legendre.leggauss(120)
    r, w, zeros = s + 1, w * (s + 1), jn_zeros(0, 40)
    modes = j0(np.outer(zeros, r) / 2) * w / (2 * j1(zeros) ** 2)[:, None]
    covariance = modes @ (np.exp(-(r[:, None] ** 2) - r**2) * np.i0(2 * np.outer(r, r)) / np.pi) @ modes.T
    responses = np.exp(-tau * np.arange(1, steps + 1)[:, None, None] * zeros**2 / 8) * j0(np.outer(radii, zeros) / 2)
    exact = tau * np.einsum("npi,ij,npj->p", responses, covariance, responses)

    options = QUICK | {"graph": graph, "time": tau * steps, "tau": tau, "paths": 20_000}
    result = fegraph.simulate(**options, initial=0, noise=1, probe=[(radii[0], 0), (0, radii[1])])
    assert (np.abs(result["variance"] - exact) < 3.5 * result["variance_stderr"]).all()
    assert_allclose(result["variance_stderr"], exact * np.sqrt(2 / 20_000), rtol=0.08)
    assert (np.abs(result["mean"]) < 3.5 * result["stderr"]).all()


@pytest.mark.slow
def test_the_isometry_on_a_mesh_graded_toward_a_saddle():
    """A constant covariance gives W(t)·1, so the variance is Σ τ (e^{nτL} 1)², known from a run without noise."""
    times, options = np.arange(1, 9) / 32, {"eps": 0, "tau": 1 / 32, "probe": [(0, 0), (3, 0.5)]}
    decay = fegraph.simulate(**options, initial=1, noise=0, paths=1, save_at=times)["probe_mean"]
    result = fegraph.simulate(**options, initial=0, noise=1, covariance=1, paths=20_000)
    assert (np.abs(result["variance"] - np.sum(decay**2, axis=0) / 32) < 3.5 * result["variance_stderr"]).all()


@pytest.mark.slow
def test_a_linear_reaction_has_its_exact_mean():
    rate = jn_zeros(0, 1)[0] ** 2 / 8
    options = QUICK | {
        "initial": lambda x, y: j0(np.sqrt(2 * rate) * np.hypot(x, y)),
        "probe": (0, 0),
        "time": 0.5,
    }
    noisy = fegraph.simulate(**options | {"paths": 4000}, reaction=lambda u: -2 * u, noise="u")
    assert abs(noisy["mean"][0] - np.exp(-0.5 * rate) * 0.98**50) < 3.5 * noisy["stderr"][0]
    means = [fegraph.simulate(**options | {"tau": tau}, reaction="-2u", noise=0)["mean"][0] for tau in (0.01, 0.005)]
    errors = np.abs(np.array(means) - np.exp(-0.5 * (rate + 2)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.02)


def test_callables_and_formulas_agree():
    formulas = {"initial": "x^2", "reaction": "sin(u)", "noise": "cos(u)", "covariance": "1/(1 + r^2)"}
    callables = {
        "initial": lambda x, y: x**2,
        "reaction": np.sin,
        "noise": np.cos,
        "covariance": lambda r: 1 / (1 + r**2),
    }
    assert_allclose(*(fegraph.simulate(**QUICK, **given)["samples"] for given in (formulas, callables)), atol=1e-9)


def test_a_longer_run_with_more_paths_extends_a_shorter_one():
    short = fegraph.simulate(**QUICK)
    long = fegraph.simulate(**QUICK | {"paths": 700, "time": 0.1}, save_at=[0.05, 0.1])
    assert_allclose(long["samples"][:, 0], short["samples"][:, 0], atol=1e-12)


def test_time_zero_and_one_path():
    result = fegraph.simulate(**QUICK | {"time": 0, "paths": 1}, probe=(1, 0))
    assert result["mean"][0] == pytest.approx(np.exp(-0.75), rel=1e-7)
    assert np.isnan([result["variance"], result["stderr"]]).all()


def test_a_step_that_does_not_divide_the_time():
    uneven, even = (fegraph.simulate(**QUICK | {"tau": tau}, noise=0) for tau in (0.03, 0.01))
    assert_allclose(uneven["mean"], even["mean"], rtol=1e-10)
    assert "2 step(s) of 0.025" in uneven.record["notes"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probe": (3, 0)}, r"probe \(3, 0\) lies outside"),
        ({"reaction": "100*u^3", "time": 1}, r"blew up .* in step \d+ .* on path \d"),
        ({"initial": "log(x)"}, "initial value is not finite at"),
        ({"save_at": 1}, "after the end"),
        ({"eps": [0, 1]}, "one value for --eps"),
        ({"cells": [3, 4]}, "1 edge"),
        ({"tau": 1e-12}, "the limit is"),
        ({"eps": 1e-16, "plane": "fd"}, "double precision"),
        ({"eps": 1, "spacing": 1e-5}, r"needs about .* GB.* --spacing"),
        ({"eps": 1, "spacing": 10}, "limits are"),
        ({"paths": 10**9, "time": 1000}, "days"),
        ({"memory": 0.1}, "0.1 GB are available"),
        ({"graph": "fw"}, "Did you mean 'f"),
        ({"ranks_per_path": 2}, "does not divide"),
    ],
)
@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
def test_refusals(options, message):
    with pytest.raises(fegraph.FegraphError, match=message):
        fegraph.simulate(**QUICK | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reaction": "-250u"}, "too long for the slope of --reaction"),
        ({"eps": 1e-5, "plane": "fd", "spacing": 0.2}, "Péclet"),
        ({"eps": 1, "plane": "fd", "spacing": 0.1, "initial": "cos(30x)"}, "misses the initial value"),
        ({"eps": 1, "plane": "fd", "spacing": 0.1, "initial": "1e-200*cos(30x)"}, "misses the initial value"),
        ({"weight": "z"}, "does not use --weight"),
    ],
)
def test_doubtful_numbers_come_with_a_warning(options, message):
    with pytest.warns(fegraph.FegraphWarning, match=message):
        result = fegraph.simulate(**QUICK | options)
    assert result.warnings


def test_the_plan_respects_the_memory():
    options = {"plane": "fd", "spacing": 0.05, "eps": 1e-5, "dry_run": True}
    with pytest.warns(fegraph.FegraphWarning, match="Péclet"):
        roomy, tight = (fegraph.simulate(**options, memory=memory) for memory in (8, 0.8))
    assert roomy["propagator"][0].startswith("stored")
    assert tight["propagator"][0] == "polynomial"
    assert tight["memory_gb"][0] < 0.8 < roomy["memory_gb"][0]
    assert tight["unknowns"][0] == 9015
