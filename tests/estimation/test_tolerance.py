"""`--tolerance`: what it refines, what it refuses, and going on after a kill."""

import signal
import subprocess
import time
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import jn_zeros

import fegraph
from support import sheared
from support.known import PROBES, angular_mode_norm
from support.running import command_line, run

GRAPH = sheared.OPTIONS | {"eps": 0, "graph": "fv", "cells": 10, "probe": PROBES}

pytestmark = [pytest.mark.slow]


def stated(result):
    return sum(np.nan_to_num(result.table.get(name, 0)) for name in ("space_error", "time_error", "stderr"))


@pytest.mark.parametrize(
    ("options", "refined", "left"),
    [
        ({}, ["--cells"], ["--tau", "--paths"]),
        ({"reaction": "-3*u", "tau": 0.125, "cells": 200}, ["--tau"], ["--cells", "--paths"]),
        (
            {"reaction": "-3*u", "tau": 0.125, "eps": 0.1, "plane": "fe", "spacing": 0.3, "graph": None, "cells": None},
            ["--tau", "--spacing"],
            ["--paths"],
        ),
    ],
)
def test_it_refines_what_is_needed_until_the_true_error_is_below_it(options, refined, left):
    result = fegraph.simulate(**GRAPH | options, tolerance=2e-3)
    exact = sheared.exact(PROBES, options.get("eps", 0)) * np.exp(-0.75 * ("reaction" in options))
    assert np.abs(result["mean"] - exact).max() < 2e-3
    assert 1e-4 < stated(result).max() < 2e-3
    assert result.facts["tolerance_met"]
    assert all(flag in result.facts["refined"] for flag in refined)
    assert not any(flag in result.facts["refined"] for flag in left)
    assert sum(note.startswith("Round") for note in result.notes) == len(result.facts["rounds"]) > 1
    assert not result.warnings


def test_one_path_grows_to_many_and_the_steps_stay():
    result = fegraph.simulate(**GRAPH | {"noise": 1, "covariance": 1, "cells": 100, "tau": 2**-6}, tolerance=0.02)
    assert stated(result).max() < 0.02
    assert result.facts["refined"].split()[::2] == ["--paths"]
    assert_allclose(result["mean"], sheared.exact(PROBES, 0), atol=0.05)


def test_rates():
    result = fegraph.slowest_modes("shear", top=6, modes=3, cells=2, tolerance=1e-4)
    assert np.abs(result["rate"] - jn_zeros(0, 3) ** 2 / 8).max() < result["space_error"].max() < 1e-4


def test_each_plane_of_a_gap_is_refined_for_itself():
    options = {"plane": "fd aligned", "spacing": 0.2, "eps": 1, "weight": 1, "time": 0.125, "tau": 0.125}
    result = fegraph.measure_gap(**sheared.OPTIONS, **options, tolerance=4e-3)
    assert (np.abs(result["error"] - angular_mode_norm(1, 0.125)) < 4e-3).all()
    assert result["spacing"][0] < result["spacing"][1] == 0.2


@pytest.mark.filterwarnings("ignore:At ε", "ignore:For t")
@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"noise": 1, "covariance": 1, "tolerance": 1e-6}, "paths, and the limit"),
        ({"noise": 1, "covariance": 1, "cells": 100, "tolerance": 1e-3, "time_limit": 1e-3}, "--time-limit"),
        ({"eps": 1, "plane": "fd", "spacing": 0.3, "tolerance": 1e-7, "memory": 1}, "GB of memory"),
        ({"eps": 1e-8, "plane": "fd", "spacing": 0.4, "tolerance": 0.1}, "--plane aligned"),
        ({"tolerance": 1e-15}, "Rounding"),
    ],
)
def test_what_is_out_of_reach_is_said_after_one_round_whose_result_is_kept(options, reason):
    options = GRAPH | {"tau": 2**-4} | ({"graph": None, "cells": None} if "plane" in options else {}) | options
    with pytest.warns(fegraph.FegraphWarning, match=f"is not met.*{reason}"):
        result = fegraph.simulate(**options)
    assert not result.facts["tolerance_met"]
    assert [each["refined"] for each in result.facts["rounds"]] == [""]
    assert stated(result).max() > options["tolerance"]


def test_a_round_that_is_refused_leaves_the_one_before(monkeypatch):
    monkeypatch.setattr("fegraph.running.tolerance._obstacle", lambda job, factors: None)
    with pytest.warns(fegraph.FegraphWarning, match="was refused: .*It would take about.*that of round 1"):
        result = fegraph.simulate(**GRAPH, tolerance=1e-3, time_limit=1e-9)
    assert_allclose(result["space_error"], fegraph.simulate(**GRAPH)["space_error"])


def test_the_folder_of_a_killed_spectrum_resumes(monkeypatch):
    options = {"hamiltonian": "shear", "graph": "fv", "cells": 10, "modes": 1, "tolerance": 0.01, "out": "run"}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(fegraph.Result, "figures", Mock(side_effect=KeyboardInterrupt))
        fegraph.slowest_modes(**options)
    assert fegraph.slowest_modes(out="run", resume=True)["space_error"] < 0.01


def test_it_needs_the_estimates():
    with pytest.raises(fegraph.FegraphError, match="exclude each other"):
        fegraph.simulate(tolerance=0.1, no_estimate=True)


def test_it_resumes_after_a_kill_on_other_ranks():
    line = "solve --hamiltonian shear --top 6 --eps 0 --cells 2 --reaction=-2*u --tau 2^-4 --tolerance 8e-3"
    line += " --initial exp(-z) --noise cos(u)"
    run(f"{line} --out unbroken")
    unbroken = fegraph.load("unbroken")
    rounds = len(unbroken.facts["rounds"])
    job = subprocess.Popen(command_line(f"{line} --out run --checkpoint-every 0.05"), stderr=subprocess.DEVNULL)
    while len({path.name[:17] for path in Path("run/checkpoint").glob(f"case-{'?' * 12}_0*.npz")}) < rounds - 1:
        assert job.poll() is None
        time.sleep(0.01)
    job.send_signal(signal.SIGKILL)
    assert job.wait()
    assert f"Round {rounds} with" in run("solve --out run --resume", 2).stderr
    resumed = fegraph.load("run")
    assert resumed.facts["refined"] == unbroken.facts["refined"]
    for name in ("mean", "space_error", "time_error"):
        assert_allclose(resumed[name], unbroken[name], rtol=1e-6)
