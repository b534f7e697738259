"""The memory that is planned, against what all processes of a run really take."""

import re
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest

import fegraph
from fegraph.discretization.choices import PlaneChoice
from support.running import command_line, run

SOLVE = "solve --hamiltonian duffing --noise cos(u) --initial exp(-z) --tau 2^-6"
TIMES = " ".join(str(step / 64) for step in range(1, 65))


def peak_of(line, ranks):
    """In GB. Pages that processes share count once."""
    job = subprocess.Popen(command_line(line, ranks))
    peak = 0
    while job.poll() is None:
        with suppress(psutil.Error):
            first = psutil.Process(job.pid)
            peak = max(peak, sum(each.memory_full_info().pss for each in [first, *first.children(recursive=True)]))
        time.sleep(0.05)
    assert job.returncode == 0
    return peak / 1e9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "ranks"),
    [
        pytest.param(f"{SOLVE} --eps 0 --paths 10000", 0, id="estimates"),
        pytest.param(f"{SOLVE} --eps 0 --paths 100 --time 1 --save-at {TIMES}", 0, id="saved-times"),
        pytest.param(f"{SOLVE} --eps 0 --paths 16 --cells 4000", 0, id="set-up"),
        pytest.param(f"{SOLVE} --eps 1 --paths 16 --plane fe --spacing 0.04", 5, id="idle-ranks"),
    ],
)
def test_a_run_stays_within_its_forecast_and_gives_what_it_gives_with_plenty(line, ranks):
    forecast = float(re.search(r"a node needs (\S+) GB", run(f"{line} --dry-run", ranks).stderr)[1])
    assert 0.4 * forecast < peak_of(f"{line} --memory {1.02 * forecast} --out run", ranks) < forecast
    assert not [warning for warning in fegraph.load("run").warnings if "GB" in warning]
    assert "GB are available" in run(f"{line} --memory 0.5", ranks, code=2).stderr


def test_the_factors_on_the_finer_mesh_of_an_estimate_have_to_fit_too(monkeypatch):
    build = PlaneChoice.build
    built = []
    monkeypatch.setattr(PlaneChoice, "build", lambda *arguments: built.append(build(*arguments)) or built[-1])
    options = {"hamiltonian": "shear", "top": 6, "eps": 1, "plane": "fe", "spacing": 0.09}
    roomy = fegraph.steady_state(**options)
    own, finer, *_ = built
    assert finer.size > own.size
    built.clear()
    tight = fegraph.steady_state(**options, memory=0.4 + (own.setup_bytes + finer.setup_bytes) / 2e9)
    assert max(each.size for each in built) == own.size
    assert (tight["value"] == roomy["value"]).all()
    assert np.isfinite(tight["space_error"]).all()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has anonymous files")
def test_the_ranks_of_a_node_can_share_a_stored_propagator(ranks):
    assert ranks.shares_memory
