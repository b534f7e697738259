"""Whole commands on cramped hosts, which are made in a private mount namespace."""

import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import fegraph
from support.paper import TERMS
from support.running import ROOT, command_line

UNSHARE = ["unshare", "--mount", *([] if os.getuid() == 0 else ["--map-root-user"])]
needs_mounts = pytest.mark.skipif(
    subprocess.run(f"{shlex.join(UNSHARE)} mount -t tmpfs tmpfs /dev/shm", shell=True, capture_output=True).returncode,
    reason="this machine allows no private mount namespace",
)


def run_after(mounts, line, ranks=0, **environment):
    script = f"{mounts} && exec {shlex.join(command_line(line, ranks))}"
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL", "NUMBA_"))}
    done = subprocess.run(
        [*UNSHARE, "sh", "-c", script], capture_output=True, text=True, timeout=500, env=inherited | environment
    )
    assert "Traceback" not in done.stderr
    return done


@needs_mounts
@pytest.mark.slow
def test_stored_propagators_and_mpi_itself_fit_a_small_dev_shm():
    """MPI's usual buffers would take 11 MB of it, and each propagator 17 MB."""
    line = "ap --plane fd --spacing 0.125 --paths 4 --time 2^-8 --propagator stored --eps 1e-2 1e-3 --out run"
    done = run_after("mount -t tmpfs -o size=8m tmpfs /dev/shm", line, 2, FEGRAPH_ALL_RANKS="1")
    assert done.returncode == 0, done.stderr
    serial = fegraph.measure_gap(plane="fd", spacing=0.125, paths=4, time=2**-8, eps=[1e-2, 1e-3])
    assert_allclose(fegraph.load("run")["error"], serial["error"], rtol=1e-9)


@needs_mounts
def test_too_little_dev_shm_for_mpi_is_refused():
    done = run_after("mount -t tmpfs -o size=1m tmpfs /dev/shm", "reeb", 2)
    assert (done.returncode, done.stderr.count("--shm-size")) == (2, 1)


@needs_mounts
@pytest.mark.slow
def test_a_read_only_installation_without_a_home(tmp_path):
    Path("home").mkdir()
    Path("temporary").mkdir()
    folders = map(shlex.quote, {str(ROOT), sys.prefix, str(tmp_path / "home")})
    mounts = " && ".join(f"mount --bind {folder} {folder} && mount -o remount,bind,ro {folder}" for folder in folders)
    line = "solve --hamiltonian shear --initial 1 --noise 1 --plane fe --spacing 0.4 --paths 2 --time 2^-8 --out run"
    done = run_after(mounts, line, HOME=str(tmp_path / "home"), TMPDIR=str(tmp_path / "temporary"))
    assert done.returncode == 0, done.stderr
    assert "matplotlib" not in done.stderr.lower()
    assert {"numba", "forms"} <= {path.name for path in Path("temporary").glob("fegraph-*/*")}


@pytest.mark.slow
@pytest.mark.parametrize(("number", "requeued"), [(signal.SIGUSR1, True), (signal.SIGTERM, False)])
def test_the_job_script_requeues_before_its_time_limit_but_not_when_cancelled(number, requeued):
    script = ROOT / "mpi_runs" / "slurm.sh"
    assert "#SBATCH --signal=B:USR1@" in script.read_text()
    Path(".venv/bin").mkdir(parents=True)
    Path(".venv/bin/activate").write_text(f'PATH="$PWD/.venv/bin:{Path(sys.executable).parent}:$PATH"\n')
    Path(".venv/bin/scontrol").write_text('#!/bin/sh\necho "$@" >> scontrol.txt\n')
    Path(".venv/bin/scontrol").chmod(0o755)
    options = TERMS | {"hamiltonian": "shear", "top": 6, "eps": 0, "cells": 8, "paths": 900, "tau": 2**-13}
    command = ["bash", script, "solve", *(f"--{name}={value}" for name, value in options.items())]
    environment = os.environ | {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "2"}

    job = subprocess.Popen([*command, "--checkpoint-every=0.05"], env=environment, stderr=subprocess.PIPE, text=True)
    while not list(Path("results/slurm-7/checkpoint").glob("case-0*.npz")):
        assert job.poll() is None
        time.sleep(0.01)
    job.send_signal(number)
    assert "Go on with --resume" in job.communicate(timeout=60)[1]
    assert Path("scontrol.txt").exists() == requeued
    if requeued:
        subprocess.run(command, env=environment | {"SLURM_RESTART_COUNT": "1"}, check=True)
        assert Path("scontrol.txt").read_text() == "requeue 7\n"
        assert_allclose(fegraph.load("results/slurm-7")["mean"], fegraph.simulate(**options)["mean"], rtol=1e-9)
