"""What the rounds refine, what they leave alone, and what they withhold."""

import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import jn_zeros

import fegraph
from fegraph.cli.main import main
from fegraph.geometry.graph.distance import LevelDistance
from fegraph.geometry.graph.grading import Grading
from fegraph.meshing.mesh_files import signed_areas
from fegraph.toolkit import graded_mesh
from support import known, sheared, sweep
from support.answers import assert_right
from support.running import command_line, run

pytestmark = pytest.mark.filterwarnings("ignore:The period β is constant")
slow = pytest.mark.slow
#: At the centre of a drop, which the first mesh is too coarse for.
SPOT = {"hamiltonian": "shear", "top": 6, "reaction": "exp(-(x^2 + y^2)/1e-6)/pi/1e-6", "probe": (0, 0)}
AT_SPOT = (np.log(2e3) + np.euler_gamma / 2) / np.pi
STIFF = {"hamiltonian": "shear", "top": 6, "eps": 0, "initial": 1, "boundary": "reflecting", "reaction": "100u"}


@slow
def test_a_narrow_drop_in_a_slow_flow_is_refined_along_its_orbit_only():
    drop = {"initial": "exp(-((x-1)^2+y^2)/0.001)", "diffusivity": 1e-3, "probe": (np.cos(0.25), -np.sin(0.25))}
    result = fegraph.simulate("harmonic", top=2, eps=1, **drop)
    assert_right(result, 0.5, within=0.01)
    (plane,) = result.operators
    assert plane.plugin_name == "fe"
    assert np.mean(np.abs(np.hypot(*plane.nodes.T) - 1) < 0.25) > 0.75


@pytest.mark.parametrize("source", [SPOT["reaction"], lambda u, H: np.exp(-H / 5e-7) / np.pi / 1e-6])
def test_the_mesh_is_graded_toward_a_narrow_source(source):
    result = fegraph.steady_state(**SPOT | {"reaction": source})
    assert_right(result, AT_SPOT, within=0.02 * AT_SPOT, column="value")
    # A uniform mesh would need thousands of cells.
    assert sum(result.operators[0].cells) < 200


@pytest.mark.parametrize(("eps", "tolerance"), [(0, 1e-6), pytest.param(1e-3, None, marks=slow)])
def test_the_rounds_refine_where_the_error_is(eps, tolerance):
    """The slope of b vanishes at the wall, so nothing foretells this layer."""
    channel = {"box": (0, 1, 0, 1), "sides": ("periodic", "wall"), "probe": (0.5, 5e-4), "eps": eps}
    result = fegraph.steady_state("y + y^2/4", reaction="1e6*(1 - u^2)", initial=1, **channel, tolerance=tolerance)
    assert_right(
        result, 3 * np.tanh(0.5 + np.arctanh(np.sqrt(2 / 3))) ** 2 - 2, within=tolerance or 0.02, column="value"
    )
    assert "graded" in result.facts["refined"]
    finest, widest = result.operators[0].node_distances(np.array([5e-4, 0.6]))
    assert widest > 8 * finest


@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
@pytest.mark.parametrize("option", [{"cells": 36}, {"no_refine": True}])
def test_an_option_that_is_given_is_obeyed(option):
    result = fegraph.steady_state(**SPOT, **option)
    assert result.operators[0].cells == (36,)
    assert result["space_error"] > 0.02 * AT_SPOT


@slow
def test_many_vortices_get_the_plane_that_their_peclet_number_needs():
    x = np.linspace(0, np.pi, 129)
    flow = fegraph.Grid(x, x, np.outer(np.sin(3 * x), np.sin(4 * x)))
    options = {"sides": "wall", "initial": "H", "time": 0.125, "probe": (np.pi / 6, np.pi / 8)}
    for eps, plane in ((1e-5, "aligned"), (1, "fe")):
        result = fegraph.simulate(flow, eps=eps, **options)
        assert result.operators[0].plugin_name == plane
        assert_right(result, np.exp(-25 / 16), within=0.02 * 0.21)


@slow
@pytest.mark.parametrize("domain", [{}, {"top": 4}])
def test_a_rough_noise_is_kept_where_it_reaches_the_probe(domain):
    def smoothed(age):
        spread = 8e-3 * age
        return quad(lambda s: 2 * s * np.exp(-s * s - s * np.sqrt(spread) / 0.03), 0, 10)[0]

    exact = quad(smoothed, 0, 0.25)[0]
    options = {"initial": 0, "noise": 1, "covariance": "exp(-r/0.03)", "diffusivity": 1e-3, "eps": 0, "probe": (0, 0)}
    result = fegraph.simulate("harmonic", **options, **domain, paths=400)
    assert_allclose(exact, 0.119, atol=1e-3)
    assert abs(result["variance"] - exact) < 2 * result["variance_stderr"] + result["variance_error"] < 0.03
    assert len(result.warnings) == 1


@slow
def test_the_rates_of_a_fast_rotation_without_shear():
    result = fegraph.slowest_modes("x^2/4+y^2", top=1, eps=1e-6)
    exact = np.array([1.807, 4.588, 8.242, 9.522, 12.72])
    assert (np.abs(result["rate"] - exact) < result["space_error"] + 1e-4 * exact + 5e-4).all()
    assert (result["space_error"] < 0.02 * exact).all()
    assert_allclose(result["frequency"], [0, 1e6, 2e6, 0, 3e6], atol=1)


@slow
def test_many_rates_on_the_graph():
    exact = jn_zeros(0, 60) ** 2 / 8
    assert_right(fegraph.slowest_modes("shear", top=6, modes=60), exact, within=0.02 * exact, column="rate")


@slow
def test_a_rigid_rotation_needs_no_warning():
    true, stated = known.rotation(eps=1e-2, no_refine=False)
    assert (true < stated).all()
    assert stated.max() < 0.02


@slow
@pytest.mark.filterwarnings("ignore:fegraph withholds")
@pytest.mark.parametrize(("eps", "time"), [(1e-4, 2**-8), (1e-5, 2**-10)])
def test_a_phase_that_the_first_mesh_loses_is_found_or_withheld(eps, time):
    result = fegraph.simulate(**sheared.OPTIONS, eps=eps, time=time, probe=known.PROBES, time_limit=45)
    exact = sheared.exact(known.PROBES, 0, time) + sheared.angular_mode(known.PROBES, eps, time)
    assert not (np.abs(result["mean"] - exact) > 2 * result["space_error"]).any()
    assert eps < 1e-4 or np.isfinite(result["mean"]).all()


@slow
def test_a_probe_in_a_thin_boundary_layer_has_a_sharp_error():
    angles = np.arange(1, 9)
    probes = (2 - 1e-4 * np.linspace(0.3, 2, 8))[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    result = fegraph.steady_state("shear", top=6, reaction=0, boundary="x", eps=1e-8, probe=probes)
    exact = sheared.steady_for_boundary_x(probes, 1e-8)
    assert_right(result, exact, within=0.04, column="value")
    assert np.median(result["space_error"] / np.abs(result["value"] - exact)) < 15


def test_ap_keeps_fd_on_the_flow_of_the_paper_only():
    from fegraph.running.command import command_named
    from fegraph.running.settings import settings_for

    planes = [settings_for(command_named("ap"), source)["plane"] for source in ({}, {"hamiltonian": "duffing"})]
    assert planes == [("fd", "aligned"), ("aligned",)]


@slow
def test_what_is_out_of_reach_is_withheld_and_the_advice_reaches_it():
    with pytest.warns(fegraph.FegraphWarning, match="withholds 1 of 2 values, since .*the time step") as caught:
        result = fegraph.simulate(**STIFF, save_at=[2**-6, 0.25], time_limit=2, out="short")
    assert len(caught) == 1
    stored = fegraph.load("short")
    assert np.isnan(stored["mean"]).tolist() == np.isnan(stored["probe_mean"][:, 0]).tolist() == [False, True]
    assert "withheld" in str(stored)
    limit = re.search(r"--time-limit ([\d.]+)", result.facts["withheld"])[1]
    assert_right(fegraph.simulate(**STIFF, time_limit=limit), np.exp(25), within=0.02 * np.exp(25))


@slow
@pytest.mark.parametrize(
    ("function", "options", "column"),
    [
        (fegraph.steady_state, {"hamiltonian": "shear", "top": 6, "eps": [0, 1]}, "value"),
        (fegraph.slowest_modes, {"hamiltonian": "shear", "top": 6, "eps": 1, "modes": 2}, "rate"),
        (fegraph.effective_diffusivity, {"eps": [1, 0.5]}, "xx"),
    ],
)
def test_every_command_withholds_and_still_draws_its_result(function, options, column, monkeypatch):
    monkeypatch.setattr("fegraph.studies.result.ACCURACY", 1e-7)
    monkeypatch.setattr("fegraph.studies.result.NEGLIGIBLE", 0)
    with pytest.warns(fegraph.FegraphWarning, match=r"withholds .* give --time-limit") as caught:
        result = function(**options, time_limit=3, out="run")
    assert len(caught) == 1
    assert np.isnan(result[column]).tolist() == (result["eps"] > 0).tolist()
    assert "withheld" in str(fegraph.load("run"))


def test_a_first_round_that_is_out_of_reach_is_refused_at_once():
    with pytest.raises(
        fegraph.FegraphError, match=r"out of reach in 2 minutes.*give --time-limit \d+, or use \d+ ranks"
    ):
        fegraph.simulate(**STIFF | {"reaction": "-1e7*u", "noise": 1, "covariance": 1})


def test_bisection_keeps_a_mesh_whole_and_meets_its_grading(shear):
    nodes, cells = fegraph.plane_operator(shear, "fe", spacing=0.3).triangulate()
    sides = Grading.of(LevelDistance.on(shear), np.array([5.0]), np.array([6.0]), np.array([2**-5]))
    nodes, cells = graded_mesh(nodes, cells, shear, sides)
    areas = signed_areas(nodes[cells])
    assert_allclose(np.abs(areas).sum(), 4 * np.pi, rtol=1e-4)
    assert len(set(np.sign(areas))) == 1
    assert np.abs(areas)[shear.hamiltonian(nodes[cells].mean(axis=1)) > 5].max() < 2**-10
    # With no hanging node, only the sides on the circle belong to one triangle.
    pairs, counts = np.unique(np.sort(cells[:, [(0, 1), (1, 2), (2, 0)]]).reshape(-1, 2), axis=0, return_counts=True)
    assert_allclose(np.hypot(*nodes[pairs[counts == 1]].T), 2, atol=1e-8)


@slow
@pytest.mark.alone
@pytest.mark.parametrize(
    "line",
    [
        "solve --hamiltonian shear --initial 1 --reaction=-4e4*u*(t>0.02)+1 --time 0.021 --eps 0 --ranks-per-path 2",
        "solve --hamiltonian 9(x^2+y^2)^2+x^2+y^2 --initial 0.5 --reaction u(1-u) --noise u --eps 0 --paths 20",
        "steady --hamiltonian shear --top 6 --reaction exp(-(x^2+y^2)/1e-6)/1e-6 --eps 0 1",
    ],
)
def test_the_rounds_do_not_depend_on_the_ranks(line):
    assert main([*line.removesuffix(" --ranks-per-path 2").split(), "--out", "one"]) == 0
    run(f"{line} --out two", 2)
    one, two = map(fegraph.load, ("one", "two"))
    assert one.facts["refined"] == two.facts["refined"]
    assert_allclose(two["mean"], one["mean"], rtol=1e-6)


@slow
def test_a_run_that_is_killed_in_a_later_round_resumes():
    line = "solve --hamiltonian shear --initial 1 --reaction=-56u --eps 0"
    run(f"{line} --out unbroken")
    job = subprocess.Popen(command_line(f"{line} --out run --checkpoint-every 0.05"), stderr=subprocess.DEVNULL)
    while not any(Path("run/checkpoint").glob(f"case-{'?' * 12}_0*.npz")):
        assert job.poll() is None
        time.sleep(0.01)
    job.send_signal(signal.SIGKILL)
    assert job.wait()
    run("solve --out run --resume", 2)
    resumed, unbroken = map(fegraph.load, ("run", "unbroken"))
    assert resumed.facts["refined"] == unbroken.facts["refined"] != ""
    assert_allclose(resumed["mean"], unbroken["mean"], rtol=1e-6)


@slow
@pytest.mark.parametrize("seed", range(2 * len(sweep.FAMILIES), 4 * len(sweep.FAMILIES)))
def test_one_random_problem_of_each_family(seed):
    """`python -m support.sweep` goes on with many more."""
    outcome = sweep.outcome(seed)
    assert (outcome.true <= 2 * outcome.stated).all(), outcome
