"""SIGTERM to mpirun itself, as a scheduler sends it. Open MPI's leaves the ranks half a second."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose

import fegraph
from support.running import MPIRUN

#: While the file `slow` exists, the steps take a while, and from the ninth on each takes seconds.
SCRIPT = """
import sys, time
from pathlib import Path
from fegraph.cli.main import main
from fegraph.montecarlo.stepper import Stepper

step = Stepper._step

def slowly(self, batch, *arguments):
    if Path("slow").exists():
        if batch.step >= 8:
            Path(f"in-step-{batch.paths.start}").touch()
        time.sleep(3 if batch.step >= 8 else 0.1)
    return step(self, batch, *arguments)

Stepper._step = slowly
sys.exit(main(sys.argv[1:]))
"""
OPTIONS = {"hamiltonian": "shear", "eps": 0, "cells": 8, "paths": 8, "tau": 2**-6, "initial": 1, "noise": "cos(u)"}


@pytest.mark.slow
@pytest.mark.alone
@pytest.mark.parametrize(("ranks_per_path", "batches"), [(1, 2), (2, 1)])
def test_the_state_is_saved_in_the_middle_of_a_long_step(ranks_per_path, batches, monkeypatch):
    monkeypatch.setenv("FEGRAPH_ALL_RANKS", "1")
    Path("script.py").write_text(SCRIPT)
    Path("slow").touch()
    flags = [f"--{name}={value}" for name, value in OPTIONS.items()] + [f"--ranks-per-path={ranks_per_path}"]
    command = [MPIRUN, "-n", "2", sys.executable, "script.py", "solve", *flags, "--out", "run"]
    job = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    while len(list(Path().glob("in-step-*"))) < batches:
        assert job.poll() is None
        time.sleep(0.01)
    assert not list(Path("run/checkpoint").glob("case-*"))
    ranks = psutil.Process(job.pid).children()
    job.terminate()
    assert job.communicate(timeout=60)[1].count("Go on with --resume --out run") == 1
    assert job.returncode
    psutil.wait_procs(ranks, timeout=10)
    steps = [np.load(path)["step"] for path in Path("run/checkpoint").glob("case-0-paths-*.npz")]
    assert len(steps) == batches
    assert min(steps) >= 5
    assert_allclose(fegraph.simulate(out="run", resume=True)["mean"], fegraph.simulate(**OPTIONS)["mean"], rtol=1e-9)
