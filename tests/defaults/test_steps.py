"""The step follows the final time, the slopes of b and g, and the times at which the data switch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erf

import fegraph
from fegraph.problem.problem import Problem
from fegraph.problem.switches import switching_times
from support.answers import assert_right

#: Nothing leaves, so a uniform u obeys an ordinary differential equation.
CLOSED = {"hamiltonian": "shear", "top": 6, "boundary": "reflecting", "eps": 0, "initial": 0}
CELL = {"hamiltonian": "cell", "initial": "H", "eps": 0}
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("source", "total"),
    [
        ("1e5*(t>0.1)*(t<0.10001)", 1),
        pytest.param("1e7*(abs(t - 0.2) < 5e-8)", 1, marks=slow),
        pytest.param("exp(-((t - 0.0137)/1e-5)^2)/1e-5", np.sqrt(np.pi), marks=slow),
        pytest.param("1e6*exp(-1e6*t)", 1, marks=slow),
        pytest.param("1e-6/((t - 0.1)^2 + 1e-12)", np.arctan(1e5) + np.arctan(1.5e5), marks=slow),
        pytest.param("sin(40*pi*t) > 0", 0.125, marks=slow),
        pytest.param("sin(2048*pi*t)^2", 0.125, marks=slow),
        pytest.param(lambda u, t: 1e3 * (0.1 < t < 0.101), 1, marks=slow),
    ],
)
def test_a_source_adds_its_integral_however_brief_it_is(source, total):
    assert_right(fegraph.simulate(**CLOSED, reaction=source), total, within=0.02 * total)


def test_only_the_times_that_were_asked_for_are_reported():
    result = fegraph.simulate(**CLOSED, reaction="2*(t > 0.1)", save_at=[0.05, 0.25])
    assert_right(result, [0, 0.3], within=1e-6)
    assert result["times"].tolist() == [0.05, 0.25]


@pytest.mark.parametrize("source", ["sin(t)", "t*u + x", "exp(-t)*cos(30*t)", "abs(t - 0.1)"])
def test_smooth_data_have_no_switches(source, shear):
    problem = Problem.of(fegraph.Domain("shear"), fegraph.Equation(reaction=source), shear)
    assert not len(switching_times(problem, 0.25))


def test_a_step_that_is_given_is_obeyed_and_does_not_pass_over_a_pulse_unnoticed():
    with pytest.warns(fegraph.FegraphWarning, match="pulse that is shorter|time step is not converging"):
        result = fegraph.simulate(**CLOSED, reaction="1e5*(t>0.1)*(t<0.10001)", tau=2**-6)
    assert result.facts["steps"] == 16
    assert np.isinf(result["time_error"]).all()


@slow
@pytest.mark.parametrize(
    ("options", "exact", "within"),
    [
        ({"reaction": "-5000u"}, 0, 1e-9),
        ({"reaction": "-5e4*u"}, 0, 1e-9),
        ({"reaction": "-250u", "time": 0.02}, np.exp(-5.02), 0.02 * 0.0066),
        ({"reaction": "-60u"}, np.exp(-15.25), 0.02 * np.exp(-15.25)),
        ({"reaction": "-u/1e6", "diffusivity": 1e-6, "time": 1e6}, np.exp(-3), 1e-3),
    ],
)
def test_a_decay_of_any_rate(options, exact, within):
    assert_right(fegraph.simulate(**CELL, **options), exact, within)


@slow
def test_a_reaction_that_grows_stiff_on_the_way():
    assert_right(fegraph.simulate(**CLOSED, reaction="2e4*(1 - u^3)"), 1, within=1e-6)


def test_the_error_in_time_has_no_sampling_noise():
    """The mean of Euler's steps is (1 − τ)ⁿ, whatever the noise adds to each path."""
    options = CLOSED | {"reaction": "-u", "noise": 1, "covariance": 1, "tau": 2**-4, "cells": 2}
    assert fegraph.simulate(**options, time=8, paths=128)["time_error"] == 0
    bias = np.exp(-1) - (15 / 16) ** 16
    assert bias < fegraph.simulate(**options | {"initial": 1}, time=1)["time_error"] < 2 * bias


@slow
def test_a_bias_that_only_the_noise_makes_is_counted():
    """With b = u² and a noise that is the same everywhere, the mean is t²/2 at first, and Euler's is τt/2 less."""
    result = fegraph.simulate(**CLOSED, reaction="u^2", noise=1, covariance=1, tau=2**-5, cells=2, paths=4000)
    assert 2**-8 < result["time_error"] < 4 * 2**-8


@slow
def test_the_layer_that_a_wall_eats_into_a_uniform_state():
    depths = 1e-4 * np.array([0.5, 2])
    channel = {"box": (0, 1, 0, 1), "sides": ("periodic", "wall"), "probe": [(0.3, depth) for depth in depths]}
    result = fegraph.simulate("y + y^2/4", initial=1, time=1e-8, eps=0, **channel)
    assert_right(result, erf(depths / np.sqrt(2e-8)), within=0.02)
    assert_allclose(result.facts["tau"], 1e-8 / 256)


@slow
def test_plane_and_graph_and_every_round_sample_the_same_noise():
    options = {"initial": 1, "reaction": "-u", "noise": "u", "covariance": "exp(-r^2/100)", "time": 0.1, "paths": 16}
    graph = fegraph.simulate("shear", eps=0, **options)
    plane = fegraph.simulate("shear", eps=1e-6, **options)
    assert_allclose(plane["probe_samples"], graph["probe_samples"], atol=0.01)
    assert np.ptp(graph["probe_samples"]) > 0.1

    brownian = CLOSED | {"noise": 1, "covariance": 1, "cells": 2}
    first = fegraph.simulate(**brownian)
    # This reaction does next to nothing, but its slope needs shorter steps.
    refined = fegraph.simulate(**brownian | {"initial": 1e-9}, reaction="-1e-4*tanh(1e8*u)")
    assert refined.facts["steps"] > first.facts["steps"]
    assert_allclose(refined["probe_samples"], first["probe_samples"], atol=1e-3)


@slow
@pytest.mark.parametrize(("reaction", "exact"), [("-sqrt(u)", 0.25), ("-u/(2e-3 + 2*u)", 0.50069)])
def test_an_undershoot_at_the_cut_meets_neither_a_root_nor_a_pole(reaction, exact):
    assert abs(fegraph.simulate("shear", initial=1, reaction=reaction, eps=0, time=1)["mean"] - exact) < 1e-4
