"""Runs across two hosts, which share nothing but a folder and a network cable, against the run on one rank."""

import os
import subprocess
import time
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import fegraph
from fegraph.runtime.stack import MPI
from support.running import ROOT, command_line, run

TWO_HOSTS = ROOT / "tests" / "support" / "two_hosts.sh"
GAP = "ap --graph fv fe --plane fd aligned --cells 3 2 5 --spacing 0.2 --eps 1e-2 1e-5 --paths 6 --time 2^-7"
STEADY = "steady --hamiltonian shear --reaction 1+x-u^3 --eps 1 0.1 0 --spacing 0.25 --probe 1 0.5"
LONG = "solve --hamiltonian shear --top 6 --eps 0 --cells 8 --paths 900 --tau 2^-13 --initial exp(-z) --noise cos(u)"
#: The host `south` has an older processor, and no lock on either host keeps anyone out.
UNLIKE = """
import fcntl, os, platform
fcntl.flock = fcntl.lockf = lambda *arguments: None
if platform.node() == "south":
    os.environ |= {"OPENBLAS_CORETYPE": "Nehalem", "NUMBA_CPU_NAME": "generic"}
"""

pytestmark = [pytest.mark.slow, pytest.mark.alone]


@pytest.fixture(autouse=True)
def namespaces(in_scratch_folder, monkeypatch):
    if (tried := subprocess.run([TWO_HOSTS, "true"], capture_output=True, text=True)).returncode:
        pytest.skip(f"The test of two hosts did not run, since this machine cannot make them: {tried.stderr.strip()}")
    monkeypatch.setenv("FEGRAPH_ALL_RANKS", "1")


def run_across(line, ranks):
    done = subprocess.run([TWO_HOSTS, *command_line(line, ranks)], capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(Path("received").read_text()) > 20_000


def assert_equals_one_rank(folder, line, ranks):
    run(f"{line} --out alone")
    across, alone = fegraph.load(folder), fegraph.load("alone")
    assert across.record["working_ranks"] == ranks
    assert across.warnings == alone.warnings
    for name in alone.table:
        if alone[name].dtype.kind == "f":
            assert_allclose(across[name], alone[name], rtol=1e-6 if "_error" in name else 1e-8, atol=1e-10)
    for name in alone.arrays.keys() - {"triangles"}:
        assert_allclose(across.arrays[name], alone.arrays[name], atol=1e-8)


@pytest.mark.parametrize(
    ("line", "how", "ranks"),
    [
        pytest.param(GAP, "--propagator stored", 4, id="paths"),
        pytest.param(GAP, "--ranks-per-path 2", 2, id="mesh"),
        pytest.param(STEADY, "", 2, id="values-of-eps"),
        pytest.param(STEADY, "--ranks-per-path 2", 2, id="steady-mesh"),
    ],
)
def test_what_is_shared_out_among_hosts_equals_one_rank(line, how, ranks):
    run_across(f"{line} {how} --out run", ranks)
    assert_equals_one_rank("run", line, ranks)


@pytest.mark.skipif("ch4:ucx" not in MPI.Get_library_version(), reason="only MPICH on UCX is known to lose messages")
def test_an_mpi_that_loses_messages_is_refused_before_it_hangs(monkeypatch):
    monkeypatch.setenv("MPIR_CVAR_CH4_NETMOD", "ucx")
    command = [TWO_HOSTS, *command_line(f"{STEADY} --ranks-per-path 2 --out run", 2)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    # A later MPICH may well have been mended.
    assert (done.returncode, done.stderr.count("loses messages")) in [(2, 1), (0, 0)]


def test_both_hosts_are_killed_and_go_on():
    job = subprocess.Popen([TWO_HOSTS, *command_line(f"{LONG} --out run --checkpoint-every 0.05", 2)])
    while len(list(Path("run/checkpoint").glob("case-0-paths-*.npz"))) < 2:
        assert job.poll() is None
        time.sleep(0.01)
    job.kill()
    job.wait()
    assert not Path("run/results.csv").exists()
    run_across("solve --out run --resume", 4)
    assert_equals_one_rank("run", LONG, 4)


def test_unlike_hosts_fill_one_cold_cache_without_locks(monkeypatch):
    line = "solve --hamiltonian shear --initial 1 --noise u --eps 0.1 --spacing 0.4 --paths 4 --time 2^-8 --no-estimate"
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(UNLIKE)
    with monkeypatch.context() as patch:
        for name, folder in {"XDG_CACHE_HOME": "cache", "NUMBA_CACHE_DIR": "kernels", "PYTHONPATH": "site"}.items():
            patch.setenv(name, os.path.abspath(folder))
        run_across(f"{line} --out cold", 4)
        files = {path: path.stat().st_mtime for path in Path().glob("*/**/*.[sn][ob]*") if "cold" not in path.parts}
        run_across(f"{line} --ranks-per-path 2 --out warm", 2)
    assert {".so", ".nbc"} <= {path.suffix for path in files}
    assert all(path.stat().st_mtime == written for path, written in files.items())
    assert_equals_one_rank("cold", line, 4)
    assert_allclose(fegraph.load("warm")["mean"], fegraph.load("cold")["mean"], rtol=1e-9)
