"""Runs that are killed, and resumed on other ranks."""

import errno
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from numpy.testing import assert_allclose

import fegraph
from fegraph.output import files
from support.running import command_line, run

LONG = "solve --hamiltonian shear --top 6 --eps 0 --cells 8 --paths 900 --tau 2^-13 --save-at 0.01 0.25"


@pytest.fixture(scope="module")
def unbroken():
    return fegraph.simulate("shear", top=6, eps=0, cells=8, paths=900, tau=2**-13, save_at=[0.01, 0.25])


@pytest.mark.parametrize(
    ("number", "before", "after"), [(signal.SIGINT, 0, 1), (signal.SIGTERM, 2, 3), (signal.SIGKILL, 2, 1)]
)
def test_resume_after_a_signal(unbroken, number, before, after):
    job = subprocess.Popen(
        command_line(f"{LONG} --out run --checkpoint-every 0.05", before), stderr=subprocess.PIPE, text=True
    )
    while not list(Path("run/checkpoint").glob("case-0*.npz")):
        assert job.poll() is None
        time.sleep(0.01)
    family = psutil.Process(job.pid).children(recursive=True)
    for process in [process for process in family if "python" in process.name()] or [job]:
        process.send_signal(number)
    message = job.communicate(timeout=60)[1]
    assert job.returncode
    assert not Path("run/results.csv").exists()
    assert "Traceback" not in message
    assert message.count("--resume") == (number != signal.SIGKILL)

    with pytest.raises(fegraph.FegraphError, match="--seed was 0 and is now 1"):
        fegraph.simulate(out="run", resume=True, seed=1)
    with pytest.raises(fegraph.FegraphError, match="unfinished run"):
        fegraph.simulate(out="run")
    if after > 1:
        run(f"{LONG} --out run --resume", after, FEGRAPH_ALL_RANKS="1")
    else:
        fegraph.simulate(out="run", resume=True)
    for name, values in fegraph.load("run").arrays.items():
        assert_allclose(values, unbroken.arrays[name], rtol=1e-9, atol=1e-12)
    assert not Path("run/checkpoint").exists()


SHORT = {"hamiltonian": "shear", "top": 6, "paths": 310, "time": 0.04, "tau": 0.01, "cells": 8}


@pytest.mark.parametrize(
    ("study", "options", "writes"),
    [
        (fegraph.measure_gap, {"spacing": 0.4, "eps": [1, 0.1]}, 13),
        (fegraph.time_convergence, {}, 2),
        (fegraph.compare_schemes, {"refinements": 2, "degree": 2}, 7),
        (fegraph.simulate, {"eps": 0}, 10),
    ],
)
def test_resume_after_a_full_disk_repeats_no_saved_step(study, options, writes, monkeypatch):
    calls = []

    def noise(u):
        calls.append(u.shape)
        return 1 + 0 * u

    options = SHORT | options | {"noise": noise}
    expected = study(**options)
    whole, room, savez = len(calls), iter(range(writes)), files.np.savez

    def filling(file, **arrays):
        if next(room, None) is None:
            file.write(b"PK")
            raise OSError(errno.ENOSPC, "No space left on device")
        savez(file, **arrays)

    with monkeypatch.context() as patch:
        patch.setattr(files.np, "savez", filling)
        with pytest.raises(fegraph.FegraphError, match=r"No space left.*--resume"):
            study(**options, out="run", checkpoint_every=1e-9)
    calls.clear()
    resumed = study(**options, out="run", resume=True)
    assert_allclose(resumed["stderr"], expected["stderr"], rtol=1e-9)
    assert len(calls) < 0.8 * whole


def test_another_callable_is_another_setting():
    fegraph.simulate(**SHORT, eps=0, reaction=lambda u: -u, out="run")
    assert fegraph.simulate(**SHORT, eps=0, reaction=lambda u: -u, out="run", resume=True).folder == Path("run")
    with pytest.raises(fegraph.FegraphError, match="--reaction was"):
        fegraph.simulate(**SHORT, eps=0, reaction=lambda u: -2 * u, out="run", resume=True)
