"""Without a domain, `solve` means the whole plane."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fegraph
from fegraph.problem import noise
from fegraph.problem.covariance import covariance_of
from fegraph.problem.kernel import Kernel
from fegraph.running import choosing
from support.answers import assert_right

pytestmark = pytest.mark.filterwarnings("ignore:The period β is constant")
GAUSSIAN = {"initial": "exp(-x^2-y^2)", "eps": 0}


@pytest.mark.parametrize("flow", ["100(x^2+y^2)", "(x^2+y^2)/10000"])
def test_the_unit_of_h_does_not_matter(flow):
    assert_right(fegraph.simulate(flow, **GAUSSIAN), 2 / 3, within=1e-5)


def test_a_hill_that_falls_without_bound_is_the_whole_plane_too():
    assert_right(fegraph.simulate("3 - 100(x^2+y^2)", around=(0, 0), **GAUSSIAN), 2 / 3, within=1e-5)


@pytest.mark.slow
def test_a_constant_stays():
    result = fegraph.simulate("duffing", initial=1, eps=0, time=2)
    assert_right(result, 1, within=1e-8)
    assert "the whole plane" in str(result)
    # Where the cut does matter, the field says so.
    assert (np.abs(result["graph_mean"] - 1) <= result["graph_space_error"]).all()
    assert result["graph_mean"].min() < 0.01


@pytest.mark.slow
def test_the_problem_of_the_paper():
    assert_allclose(fegraph.simulate(noise=0, eps=0, probe=(1, 0))["mean"], 0.440156, atol=1e-6)


def test_a_height_that_is_given_is_the_domain():
    result = fegraph.simulate(noise=0, eps=0, probe=(1, 0), height=4)
    assert_allclose(result["mean"], 0.440028, atol=1e-6)
    assert result["space_error"] < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "exact"),
    [
        # A drop beyond the default cut, and narrower than any lattice, as seen from the centre.
        ({"initial": "exp(-((x - 4)^2 + y^2)/2e-4)/1e-4", "time": 4}, np.exp(-8 / 4.0001) / 4.0001),
        # Data that grow, and a probe far out.
        ({"initial": "x^2 + y^2", "time": 2, "probe": (20, 0)}, 404),
        ({"initial": 0, "reaction": "50*(t > 3)*(t < 3.02)", "time": 5}, 1),
    ],
)
def test_what_lies_beyond_the_default_cut_counts(options, exact):
    assert_right(fegraph.simulate("shear", eps=0, **options), exact, within=0.02 * exact)


@pytest.mark.slow
def test_a_first_cut_that_matters_is_widened(monkeypatch):
    monkeypatch.setattr(choosing, "CUT_ON_GRAPH", 3.0)
    result = fegraph.simulate("shear", initial=1, eps=0, time=4)
    assert_right(result, 1, within=0.02)
    assert "--height" in result.facts["refined"]


@pytest.mark.slow
def test_a_cut_that_cannot_be_widened_withholds_the_value():
    with pytest.warns(fegraph.FegraphWarning, match="withholds 1 of 1 values, since .*the cut of the whole plane"):
        result = fegraph.simulate("harmonic", box=(-3, 3, -3, 3), initial=1, eps=0, time=4)
    assert np.isnan(result["mean"]).all()


def test_the_noise_of_a_wider_domain_goes_on_from_that_of_a_smaller_one():
    small, large = (fegraph.reeb_graph("harmonic", top=top) for top in (1, 3))
    kernel = Kernel(covariance_of("exp(-r^2)"))
    first = noise.factorize(kernel, small, noise.TOLERANCE, 1000)
    second = noise.factorize(kernel, large, noise.TOLERANCE, 1000, first=first.pivots)
    points = noise.scatter(small, 50)
    assert second.rank > first.rank
    assert_allclose(second(points), np.pad(first(points), ((0, 0), (0, second.rank - first.rank))), atol=5e-4)


@pytest.mark.slow
def test_its_run_json_leaves_the_choices_open_and_repeats_it():
    first = fegraph.simulate("100(x^2+y^2)", **GAUSSIAN, out="first")
    again = fegraph.simulate(
        **{key: value for key, value in first.settings.items() if key != "out"} | {"boundary": None}
    )
    assert first.settings["height"] is first.settings["tau"] is None
    assert again["mean"] == first["mean"]


@pytest.mark.slow
def test_a_solution_that_grows_outward_is_judged_by_its_size_near_the_probes():
    assert_right(fegraph.simulate("shear", initial="exp(x)", eps=0, time=1), np.exp(0.5), within=0.1)
    with pytest.warns(fegraph.FegraphWarning, match="withholds .* the far larger values near the cut"):
        assert np.isnan(fegraph.simulate("harmonic", initial="exp(0.8*H)", eps=0, time=1)["mean"]).all()


def test_a_faint_spike_on_a_large_background_is_found():
    result = fegraph.simulate("harmonic", initial="293 + exp(-H/1e-4)", eps=0, time=1, save_at=[1e-6, 1e-4, 1])
    assert_right(result, 293 + 1 / (1 + 1e4 * result["time"]), within=0.2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The source in --reaction is singular")
def test_a_source_whose_mass_cannot_be_found_withholds_the_value():
    with pytest.warns(fegraph.FegraphWarning, match="withholds .* the rule for the source"):
        result = fegraph.simulate("harmonic", initial=0, reaction="1e6*exp(-(H - 3.217)^2/1e-10)", eps=0, time=1)
    assert np.isnan(result["mean"]).all()
