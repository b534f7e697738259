"""The four arrows of the paper's diagram, against the exact covariances of additive noise in a circular flow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fegraph
from fegraph.montecarlo.increments import Increments
from fegraph.montecarlo.schedule import FINER, longest_step, on_common_grid, schedule
from support import diagram
from support.diagram import SHEAR
from support.running import run_studies

pytestmark = pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")

TAUS = 2.0 ** -np.arange(4, 8)
#: For each ε and each of those steps.
GAPS = {
    0.1: [0.387694, 0.428171, 0.448854, 0.459447],
    0.01: [0.070305, 0.156321, 0.205824, 0.229604],
    1e-3: [0.000789, 0.005625, 0.025884, 0.067248],
}
HALVED = {
    0: [0.019021, 0.011090, 0.006424, 0.003726],
    0.1: [0.335511, 0.231558, 0.134827, 0.071654],
    0.01: [0.149874, 0.225048, 0.251097, 0.211770],
}
SQUARED_NORMS = [0.17208, 0.17910, 0.18288, 0.18485]
COARSE = {"spacing": 0.25, "cells": 12, "no_estimate": True}


def assert_within(values, exact, stderr):
    assert (np.abs(values - np.ravel(exact)) < 0.02 * np.ravel(exact) + 3 * stderr).all(), (values, exact)


def test_the_modes_give_the_tabulated_values():
    assert diagram.gap(0.01, TAUS[1], count=101) == pytest.approx(GAPS[0.01][1], rel=1e-4)
    assert diagram.distance(0.1, TAUS[2], 2, count=101) == pytest.approx(HALVED[0.1][2], rel=1e-4)
    assert diagram.squared_norm(0, TAUS[0], count=101) == pytest.approx(SQUARED_NORMS[0], rel=1e-3)


@pytest.mark.slow
def test_the_gap_and_the_distance_to_the_limit():
    result = fegraph.measure_gap(**SHEAR, eps=list(GAPS), tau=TAUS, paths=400)
    assert_array_equal(result["tau"], np.tile(TAUS, 3))
    assert_within(result["error"], list(GAPS.values()), result["stderr"])
    assert (result["space_error"] < 0.1 * result["error"]).all()
    finer = np.round(result["tau"] / result.facts["limit_tau"]).astype(int)
    exact = [diagram.distance(*case, of_graph=True) for case in zip(result["eps"], result["tau"], finer, strict=True)]
    assert_within(result["limit_error"], exact, result["limit_stderr"])


@pytest.mark.slow
def test_the_strong_and_weak_errors_on_graph_and_plane():
    result = fegraph.time_convergence(**SHEAR, eps=list(HALVED), tau=TAUS[0], halvings=4, paths=400)
    assert_within(result["error"], list(HALVED.values()), result["stderr"])
    norms = result["squared_norms"][:4]
    assert_within(norms.mean(axis=1), SQUARED_NORMS, norms.std(axis=1) / 20)
    exact = [np.diff([diagram.squared_norm(eps, tau) for tau in (*TAUS, TAUS[-1] / 2)]) for eps in HALVED]
    assert_within(result["weak_error"], exact, result["weak_stderr"])
    assert abs(result["slope"][0] - np.log2(HALVED[0][1] / HALVED[0][3]) / 2) < 3 * result["slope_stderr"][0] < 0.1
    assert np.isnan(result["slope"][4:]).all()
    assert any("ε = 0.01" in note and "resolves the turns" in note for note in result.notes)


@pytest.mark.slow
def test_steps_that_resolve_the_flow_get_their_slope():
    result = fegraph.time_convergence(**SHEAR, eps=0.1, tau=[2**-7, 2**-9], spacing=0.15, paths=100)
    assert_array_equal(result["tau"], [2**-7, 2**-8, 2**-9])
    exact = np.log2(diagram.distance(0.1, 2**-7, 2) / diagram.distance(0.1, 2**-9, 2)) / 2
    assert abs(result["slope"][0] - exact) < 0.01 + 3 * result["slope_stderr"][0] < 0.1


def test_steps_that_do_not_divide_each_other_share_their_noise_at_every_saved_time():
    options = {"eps": 0.1, "tau": [0.025, 0.01], "save_at": [0.05, 0.25], "paths": 200}
    result = fegraph.measure_gap(**SHEAR, **COARSE, **options)
    assert list(result["time"]) == ["0.05", "0.25", "sup"] * 2
    exact = [diagram.gap(0.1, tau, time, count=61) for tau in options["tau"] for time in options["save_at"]]
    at_times = result["time"] != "sup"
    assert_within(result["error"][at_times], exact, result["stderr"][at_times])
    for name, column in (("differences", "error"), ("limit_differences", "limit_error")):
        assert_allclose(np.sqrt(np.mean(result[name] ** 2, axis=1)), result[column])
        paths = result[name].reshape(2, 3, -1)
        assert_array_equal(paths[:, 2], paths[:, :2].max(axis=1))
    assert np.corrcoef(result["differences"][[1, 4]])[0, 1] > 0.9


def test_the_supremum_begins_after_the_first_step():
    """As in the paper's theorem. At the start the gap is the norm of χ, whose orbit average is zero."""
    options = SHEAR | COARSE | {"initial": "x*(6 - H)", "noise": 0}
    result = fegraph.measure_gap(**options, eps=1e-6, tau=2**-3, save_at=[0, 0.25])
    start, end, supremum = result["error"]
    assert start == pytest.approx(np.sqrt(np.pi * 584 / 15), rel=0.02)
    assert supremum == end < 1e-3 * start


def test_a_fast_flow_is_as_far_from_the_limit_as_the_graph():
    result = fegraph.measure_gap(**SHEAR, **COARSE, eps=1e-6, tau=TAUS[:2], paths=200)
    exact = [diagram.distance(0, TAUS[0], 2 * FINER), diagram.distance(0, TAUS[1], FINER)]
    assert_within(result["limit_error"], exact, result["limit_stderr"])


def test_the_common_grid_makes_up_each_step_and_gives_one_brownian_motion():
    random = np.random.default_rng(0)
    for _ in range(30):
        times = np.sort(random.uniform(0, 1, random.integers(1, 4))).tolist()
        taus = 10 ** random.uniform(-2, 0, random.integers(2, 6))
        schedules, finest = on_common_grid([schedule(times, tau) for tau in taus])
        assert longest_step(finest) <= min(taus) / FINER * (1 + 1e-9)
        assert finest[-1].steps.stop <= 2 * FINER * sum(
            max(len(own[k].steps) for own in schedules) for k in range(len(times))
        )
        ends = []
        for intervals, tau in zip(schedules, taus, strict=True):
            assert longest_step(intervals) <= tau * (1 + 1e-9)
            assert_allclose(np.cumsum([len(each.steps) * each.tau for each in intervals]), times)
            increments = Increments(0, 1, intervals, finest)
            ends.append([sum(increments(n, each.tau, range(1))[0, 0] for n in each.steps) for each in intervals])
        assert_allclose(ends, np.broadcast_to(ends[0], np.shape(ends)), atol=1e-10)


def test_each_integrator_of_a_list_takes_the_paths_of_its_own_run():
    options = {"hamiltonian": "duffing", "height": 2, "cells": 9, "tau": 2**-4, "halvings": 3, "paths": 5}
    both = fegraph.time_convergence(**options, integrator=["euler", "milstein"])
    alone = [fegraph.time_convergence(**options, integrator=name)["differences"] for name in ("euler", "milstein")]
    assert list(both["integrator"]) == ["euler"] * 3 + ["milstein"] * 3
    assert_allclose(both["differences"], np.vstack(alone), rtol=1e-8)
    assert not np.allclose(*alone)


def test_the_weak_error_of_a_growth_rate_is_that_of_its_steps():
    """Without diffusion to speak of, n steps of du = u dt give (1 + 1/n)ⁿ."""
    options = {"hamiltonian": "shear", "top": 6, "boundary": "reflecting", "initial": 1, "noise": 0, "reaction": "u"}
    result = fegraph.time_convergence(**options, graph="fe", cells=8, tau=2**-5, halvings=3, paths=4)
    steps = 2.0 ** np.arange(5, 9)
    assert_allclose(result["weak_error"], 4 * np.pi * np.diff((1 + 1 / steps) ** (2 * steps)), rtol=1e-6)
    assert_allclose(result["weak_slope"], 1, atol=0.03)
    assert not result["slope_stderr"].any()


def test_exact_steps_get_no_slope():
    result = fegraph.time_convergence("shear", top=2, noise=0, cells=8, tau=2**-3, halvings=3, paths=1)
    assert np.isnan([result["slope"], result["order"]]).all()
    assert any("the steps are exact" in note for note in result.notes)


@pytest.mark.parametrize(
    ("function", "options", "cause"),
    [
        (fegraph.simulate, {"tau": [0.1, 0.01]}, "`solve` takes one value for --tau, not 2"),
        (fegraph.compare_schemes, {"tau": "0.1 0.01"}, "`compare` takes one value for --tau"),
        (fegraph.measure_gap, {"integrator": ["euler", "milstein"]}, "takes one value for --integrator"),
        (fegraph.measure_gap, {"tau": [0.1, -1]}, "greater than 0"),
        (fegraph.measure_gap, {"tau": [0.1, 1e-9]}, "the limit is 1e\\+09"),
        (fegraph.measure_gap, {"save_at": [0.1, 1]}, "after the end"),
        (fegraph.time_convergence, {"tau": [0.1, 1e-9]}, "the limit is 12"),
        (fegraph.time_convergence, {"noise": 0, "paths": 10**9, "memory": 8}, "take fewer --paths"),
    ],
)
def test_refusals(function, options, cause):
    with pytest.raises(fegraph.FegraphError, match=cause):
        function("shear", top=6, initial=0, **options)


@pytest.mark.slow
@pytest.mark.parametrize("ranks_per_path", [1, 2])
def test_the_studies_give_the_same_paths_on_any_ranks(ranks_per_path):
    common = {"hamiltonian": "duffing", "cells": 12, "paths": 5, "time": 0.125}
    plane = common | {"height": 2, "plane": "fe", "spacing": 0.4}
    runs = {
        "ap": ("measure_gap", plane | {"eps": [1, 0.1], "tau": [2**-4, 2**-5], "save_at": [0.0625, 0.125]}),
        "convergence": (
            "time_convergence",
            plane | {"eps": [0, 1], "integrator": ["euler", "milstein"], "halvings": 2},
        ),
        "compare": ("compare_schemes", common | {"heights": [1, 2], "tau": 2**-5, "refinements": 2}),
    }
    shared = {name: (study, options | {"ranks_per_path": ranks_per_path}) for name, (study, options) in runs.items()}
    run_studies(shared, ranks=2, timeout=400)
    for name, (study, options) in runs.items():
        alone = getattr(fegraph, study)(**options)
        for key in (key for key in alone.arrays if key.endswith("differences")):
            assert_allclose(fegraph.load(name)[key], alone[key], rtol=1e-6, atol=1e-10)
