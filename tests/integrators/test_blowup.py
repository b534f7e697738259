"""Blow-up times against those of the reaction alone, which the middle of a wide domain obeys."""

import re

import numpy as np
import pytest

import fegraph

pytestmark = pytest.mark.filterwarnings("ignore:The step")

QUIET = {"hamiltonian": "shear", "top": 6, "eps": 0, "noise": 0, "paths": 1, "tau": 2**-6, "probe": (0, 0)}


@pytest.mark.parametrize(
    ("options", "time"),
    [
        ({"hamiltonian": "duffing", "top": None, "initial": 5, "reaction": "u^2"}, 1 / 5),
        ({"initial": 5, "reaction": "u^2", "time": 0.203, "tau": 2**-10}, 1 / 5),
        ({"initial": 5, "reaction": lambda u: u * u, "eps": 1, "plane": "fd", "spacing": 0.2, "time": 9}, 1 / 5),
        ({"initial": -2, "reaction": "u^3"}, 1 / 8),
        ({"initial": 0, "reaction": "5exp(u)"}, 1 / 5),
        ({"initial": 0, "reaction": "2/(1 - u)^2"}, 1 / 6),
        ({"initial": 0, "reaction": "8(1 + u^2)"}, np.pi / 16),
        ({"initial": 5, "reaction": "10t*u^2", "tau": 2**-9}, 1 / 5),
        ({"initial": 5, "reaction": "(1 + x/1e3) u^2", "tau": 2**-9}, 1 / 5),
        ({"initial": 5, "reaction": lambda u, x: (1 + x / 1e3) * u**2, "eps": 1, "plane": "fd", "tau": 2**-9}, 1 / 5),
        ({"initial": 5, "reaction": "u^2", "boundary": "reflecting", "integrator": "milstein"}, 1 / 5),
    ],
)
def test_a_blow_up_is_an_error_that_names_its_time(options, time):
    with pytest.raises(fegraph.FegraphError, match="blew up") as caught:
        fegraph.simulate(**QUIET | options)
    assert float(re.search(r"t = ([\d.]+)", str(caught.value))[1]) == pytest.approx(time, rel=0.03)


def test_just_before_a_blow_up_the_lagging_steps_get_a_warning():
    with pytest.warns(fegraph.FegraphWarning, match="close to a blow-up"):
        fegraph.simulate(**QUIET, initial=5, reaction="u^2", time=0.1875)


@pytest.mark.parametrize(
    ("options", "right"),
    [
        ({"initial": 5, "reaction": "u^2", "time": 0.1}, 10),
        ({"initial": 5, "reaction": "u^2*(1 - u/20)", "time": 0.75}, 20),
        ({"initial": 1, "reaction": "20u"}, np.exp(5)),
        ({"initial": 5, "reaction": "u^2 (t < 0.1)"}, 10),
    ],
)
@pytest.mark.slow
def test_fast_growth_alone_is_no_blow_up(options, right):
    result = fegraph.simulate(**QUIET | {"tau": 2**-12} | options)
    assert result["mean"][0] == pytest.approx(right, rel=0.02)
    assert not result.warnings


def test_an_unstable_step_names_the_time_too():
    with pytest.raises(fegraph.FegraphError, match=r"unstable for the stiff decay.*by t = 2\.0.*Leave --tau out"):
        fegraph.simulate(**QUIET, initial=1, reaction="-250u", time=10)


@pytest.mark.parametrize("noise", ["3*sqrt(u)", lambda u: 3 * u**0.5])
@pytest.mark.slow
def test_a_root_of_a_slightly_negative_u_suggests_what_works(noise):
    options = {"hamiltonian": "duffing", "initial": "exp(-z)", "eps": 0, "paths": 20, "covariance": "exp(-r^2/4)"}
    with pytest.raises(fegraph.FegraphError, match=r"--noise is undefined at u = -.*sqrt\(max\(u, 0\)\)"):
        fegraph.simulate(**options, noise=noise)
    assert np.isfinite(fegraph.simulate(**options, noise="3*sqrt(max(u, 0))")["mean"]).all()
