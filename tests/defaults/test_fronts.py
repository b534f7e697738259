"""A front travels at its true speed. The flow is a channel's, so the problem is one in y alone."""

import numpy as np
import pytest
from scipy.special import expit

import fegraph
from support.answers import assert_right

CHANNEL = {"hamiltonian": "y+y^2/4", "box": (0, 2 * np.pi, 0, np.pi), "sides": ("periodic", "wall")}
CHANNEL |= {"boundary": "reflecting", "eps": 0}
BISTABLE = CHANNEL | {"initial": "(1+cos(y))/2", "reaction": "u(1-u)(u-0.4)", "diffusivity": 1e-5}
BISTABLE |= {"time": 1000, "tau": 0.5, "probe": (1, 2.15)}
FISHER = CHANNEL | {"initial": "exp(-(y/0.3)^4)", "reaction": "u(1-u)", "diffusivity": 1e-4, "time": 50, "tau": 0.1}

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-3}])
def test_a_thin_front_is_not_pinned(options):
    result = fegraph.simulate(**BISTABLE, **options)
    assert abs(result["mean"] - 1) < 1e-4
    assert not result.warnings


def test_on_a_mesh_that_pins_it_the_value_is_unconverged():
    with pytest.warns(fegraph.FegraphWarning, match="fronts"):
        result = fegraph.simulate(**BISTABLE, cells=36)
    assert np.isinf(result["space_error"]).all()
    assert sum(result.operators[0].cells) == 36


def test_the_wave_of_nagumo():
    """It is 0.01 wide, and has the speed (½ − 0.3)·0.01."""
    y = 1.2 + np.array([-0.02, 0, 0.02])
    options = {"initial": "(1 - tanh((y - 1)/0.02))/2", "reaction": "u(1-u)(u-0.3)", "diffusivity": 5e-5, "time": 100}
    result = fegraph.simulate(**CHANNEL, **options, probe=[(1, each) for each in y])
    assert_right(result, expit(-(y - 1.2) / 0.01), within=0.02)


@pytest.mark.parametrize("options", [{"cells": 400}, {}, {"graph": "fv"}])
def test_nothing_grows_ahead_of_a_front_into_an_unstable_state(options):
    """It travels 2√κ·T = 1 at most, and rounding would grow by e⁵⁰."""
    result = fegraph.simulate(**FISHER, **options, probe=[(1, 0.5), (1, 1.6), (1, 3)])
    assert np.abs(result["mean"] - [1, 0, 0]).max() < 1e-5
    assert np.abs(result["graph_mean"] - 0.5).max() < 0.5 + 1e-3
    assert not result.warnings


@pytest.mark.parametrize(
    "options",
    [
        {"initial": "1 - exp(-(y/0.3)^4)", "reaction": "-u(1-u)"},
        {"propagator": "stored"},
    ],
)
def test_a_value_that_rounding_decides_is_withheld(options):
    with pytest.warns(fegraph.FegraphWarning, match="withholds 1 of 2 values, since rounding decides"):
        result = fegraph.simulate(**FISHER | options, cells=400, probe=[(1, 0.5), (1, 3)])
    assert np.isnan(result["mean"]).tolist() == [False, True]


def test_so_is_one_that_a_growing_mode_of_a_linear_equation_drowns():
    """cos 4y stands still, but the constants grow by e⁴⁰."""
    with pytest.warns(fegraph.FegraphWarning, match="rounding decides"):
        result = fegraph.simulate(**CHANNEL, initial="cos(4y)", reaction="8u", time=5, tau=1e-3, cells=30)
    assert np.isnan(result["mean"]).all()


def test_a_true_blow_up_is_still_one():
    with pytest.raises(fegraph.FegraphError, match=r"blew up near t = 0\.69"):
        fegraph.simulate(**CHANNEL, initial=-1, reaction="u(1-u)", time=1)


def test_a_front_in_the_whole_plane():
    """Its curvature slows it. The values are those of finite differences in the radius."""
    options = {"initial": "H < 0.5", "reaction": "50*u*(1-u)*(u-0.3)", "diffusivity": 0.01, "time": 5, "eps": 0}
    with pytest.warns(fegraph.FegraphWarning, match="period β is constant"):
        result = fegraph.simulate("harmonic", **options, probe=[(1.9, 0), (2, 0)])
    assert_right(result, [0.948, 0.109], within=0.02)
