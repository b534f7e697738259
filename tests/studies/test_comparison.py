"""`compare`: the effect of the cut against Bessel series, and what it says of its timings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import j0, j1, jn_zeros

import fegraph

SEVEN_POINTS = "(x^2+y^2)^2/2-(x^2+y^2)+(x^3-3x*y^2)/5+x/10+y/20"
RADII = np.array([1.0, 1.5, 2.0])
CUTS = {"hamiltonian": "shear", "heights": RADII**2 / 2 + RADII**4 / 4, "weight": 1, "tau": 2**-4, "refinements": 2}
R = (np.arange(4000) + 0.5) / 2000


def cooled(radius, time):
    """What is left of u = 1 in a disk, at the radii R."""
    zeros = jn_zeros(0, 60)[:, None]
    terms = 2 / (zeros * j1(zeros)) * j0(zeros * R / radius) * np.exp(-((zeros / radius) ** 2) * time / 2)
    return terms.sum(axis=0) * (radius > R)


def squared_distances(time):
    """(whole domain and smallest one, lower cuts)."""
    squares = np.array([(cooled(radius, time) - cooled(RADII[-1], time)) ** 2 for radius in RADII[:-1]])
    return (2 * np.pi * R / 2000 * np.array([R > 0, RADII[0] > R])) @ squares.T


def test_the_effect_of_a_cut_on_a_cooling_disk():
    result = fegraph.compare_schemes(**CUTS, initial=1, noise=0)
    assert_allclose(result["height"], CUTS["heights"][:-1])
    assert_allclose([result["error"], result["inner_error"]], np.sqrt(squared_distances(0.25)), rtol=2e-3)
    assert (result["space_error"] < 1e-3 * result["error"]).all()


def test_the_cuts_share_their_noise():
    """A noise that is constant in space adds a multiple of u = 1 in each step."""
    result = fegraph.compare_schemes(**CUTS, initial=0, noise=1, covariance="1", paths=400)
    whole, inner = np.sqrt(sum(squared_distances(step / 16) for step in range(1, 5)) / 16)
    assert (np.abs(result["error"] - whole) < 3 * result["stderr"]).all()
    assert (np.abs(result["inner_error"] - inner) < 3 * result["inner_stderr"]).all()
    assert_allclose(np.sqrt(np.mean(result["inner_differences"] ** 2, axis=1)), result["inner_error"])


@pytest.mark.slow
@pytest.mark.parametrize("flow", ["x^2 + (y^2 - 1)^2", "pendulum"])
def test_a_distant_cut_leaves_the_wells_alone(flow):
    """The data tell twin wells apart, and the two sides of a channel."""
    options = {"heights": [1, 12, 16], "initial": "exp(-z)*(2 + sin(y))", "time": 2**-5, "paths": 4}
    result = fegraph.compare_schemes(flow, **options, tau=2**-7, refinements=3)
    assert result["inner_error"][1] < result["inner_space_error"][1] < 0.02 * result["inner_error"][0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"heights": 2}, "Give 2 to 20 different heights"),
        ({"heights": [1, 2], "top": 3}, "ends this one"),
        ({"heights": [1, 2], "hamiltonian": "cell"}, "ends this one"),
    ],
)
def test_cuts_that_cannot_be_compared_are_refused(options, cause):
    with pytest.raises(fegraph.FegraphError, match=cause):
        fegraph.compare_schemes(**{"hamiltonian": "shear"} | options)


@pytest.mark.slow
def test_a_short_run_stores_the_propagator_of_every_mesh():
    """A series in the resolvent would take a hundred times as long for each step."""
    options = {"graph": "fe", "degree": 2, "cells": 56, "refinements": 4, "paths": 8, "tau": 2**-7}
    result = fegraph.compare_schemes(SEVEN_POINTS, **options)
    assert list(result["propagator"]) == ["stored"] * 4
    assert (result["seconds"] > 0).all()
    assert (result["setup_seconds"] > 0).all()
    assert_allclose(result["height"], 4)
    assert_allclose(np.sqrt(np.mean(result["differences"] ** 2, axis=1)), result["error"])
