"""A long run logs its progress into a pipe, and leaves its finished rows when it is killed."""

import re
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fegraph
from fegraph.montecarlo.stepper import Stepper
from fegraph.output import terminal
from fegraph.progress import progress
from support.running import command_line, run

pytestmark = pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")

SMALL = {"hamiltonian": "shear", "top": 2, "cells": 8, "paths": 3, "plane": "fe", "spacing": 0.4}
STUDIES = [
    (fegraph.measure_gap, SMALL | {"eps": 1, "tau": [2**-3, 2**-4], "save_at": [0.125, 0.25], "no_estimate": True}),
    (fegraph.time_convergence, SMALL | {"eps": [0, 1], "tau": 2**-3, "halvings": 3}),
]
PARTIAL = Path("run/results-partial.csv")


class Killed(BaseException):
    pass


def kill_in_second_ensemble(function, options, monkeypatch):
    """After its first step, which is saved."""
    seen = set()
    step = Stepper.run

    def dying(self, batch, go_on):
        def until_killed():
            if go_on() and len(seen) > 1:
                raise Killed
            return True

        seen.add(self)
        step(self, batch, until_killed)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Stepper, "run", dying)
        function(**options, out="run", checkpoint_every=1e-9)


@pytest.mark.parametrize(("function", "options"), STUDIES, ids=["ap", "convergence"])
def test_finished_rows_are_kept_until_the_resumed_run_ends(function, options, monkeypatch):
    kill_in_second_ensemble(function, options, monkeypatch)
    rows = pd.read_csv(PARTIAL)
    whole = function(**options)
    assert_allclose(rows["error"], whole["error"][:3], rtol=1e-9)
    assert list(rows["paths"]) == [3] * 3
    resumed = function(out="run", resume=True)
    for name in (name for name in whole.arrays if name.endswith("differences")):
        assert_allclose(resumed[name], whole[name], rtol=1e-9)
    assert not PARTIAL.exists()


@pytest.mark.slow
@pytest.mark.parametrize("is_there_first", [True, False])
def test_a_users_own_or_edited_table_is_never_replaced(is_there_first, monkeypatch):
    function, options = STUDIES[1]
    if is_there_first:
        PARTIAL.parent.mkdir()
        PARTIAL.write_text("mine")
    kill_in_second_ensemble(function, options, monkeypatch)
    assert Path("run/results-partial-2.csv").exists() == is_there_first
    if not is_there_first:
        PARTIAL.write_text("mine")
    function(out="run", resume=True)
    assert {path.name: path.read_text() for path in Path("run").glob("*partial*")} == {PARTIAL.name: "mine"}


def test_a_log_gets_few_lines_and_a_short_run_none(capsys, monkeypatch):
    now = 0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    with terminal.terminal():
        for now in range(86400):
            progress("stepping", now / 86400)
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "progress: 0:00:10 stepping, 0%"
    assert re.fullmatch(r"progress: 23:5\d:\d\d stepping, (99|100)%", lines[-1])
    assert len(lines) < 200


@pytest.mark.slow
def test_a_piped_run_that_is_killed():
    line = "ap --hamiltonian shear --top 2 --plane fd --spacing 0.4 0.01 --eps 1 --time 1 --tau 2^-8 --out run"
    with Path("log").open("w") as log:
        job = subprocess.Popen(command_line(line), stdout=log, stderr=log)
        while job.poll() is None and not (PARTIAL.exists() and "progress: " in Path("log").read_text()):
            time.sleep(0.2)
        job.kill()
    assert job.wait() == -9, Path("log").read_text()
    run(line.replace(" 0.01", "").replace("--out run", "--no-estimate --out first"))
    assert_allclose(pd.read_csv(PARTIAL)["error"], fegraph.load("first")["error"], rtol=1e-8)
