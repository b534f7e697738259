"""What a container, a scheduler or a launcher tells a process."""

import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fegraph
from fegraph.cli.main import main
from fegraph.runtime import cgroup, machine
from fegraph.runtime.stack import MPI
from support.running import MPIRUN


@pytest.fixture
def groups(monkeypatch):
    """Lays out a tree of control groups."""
    monkeypatch.setattr(cgroup, "MEMBERSHIP", Path("membership"))
    monkeypatch.setattr(cgroup, "ROOT", Path("tree"))

    def lay_out(membership, files):
        Path("membership").write_text(membership)
        for name, content in files.items():
            Path("tree", name).parent.mkdir(parents=True, exist_ok=True)
            Path("tree", name).write_text(f"{content}\n")

    return lay_out


def test_the_tightest_limits_of_version_two(groups):
    groups(
        "0::/job/step\n",
        {
            "job/memory.max": 4_000_000_000,
            "job/memory.current": 3_500_000_000,
            "job/memory.stat": "anon 2500000000\nactive_file 400000000\ninactive_file 600000000",
            "job/cpu.max": "150000 100000",
            "job/step/memory.max": "max",
            "job/step/memory.high": 3_000_000_000,
            "job/step/memory.current": 1_000_000_000,
            "job/step/cpu.max": "max 100000",
        },
    )
    assert (cgroup.free_memory(), cgroup.cpu_quota(), machine.usable(64)) == (1.5e9, 1.5, 2)


def test_version_one_in_a_container_that_sees_only_its_own_group(groups):
    groups(
        "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n1:name=systemd:/\n",
        {
            "memory/memory.limit_in_bytes": 2_000_000_000,
            "memory/memory.usage_in_bytes": 1_990_000_000,
            "memory/memory.stat": "inactive_file 1\ntotal_inactive_file 10000000",
            "cpu/cpu.cfs_quota_us": 30_000,
            "cpu/cpu.cfs_period_us": 100_000,
        },
    )
    assert (cgroup.free_memory(), machine.usable(64)) == (2e7, 1)
    with pytest.raises(fegraph.FegraphError, match="GB are available"):
        fegraph.simulate("shear", initial=1, noise=1, plane="fd", spacing=0.01)


def test_no_limits(groups):
    groups("1:cpu:/\n0::/\n", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100_000})
    assert (cgroup.free_memory(), machine.usable(64)) == (math.inf, 64)


@pytest.mark.parametrize(
    ("allowed", "working"),
    [
        ([{0, 1}] * 3, [0, 1]),
        ([{0}, {0}, {1}, {1}], [0, 2]),
        ([{0, 1}, {0}], [0, 1]),
        ([{0, 1}] * 3 + [{2}], [0, 1, 3]),
    ],
)
def test_pinned_ranks_that_share_a_core_do_not_both_work(allowed, working):
    assert machine.with_own_core(allowed) == working


def test_ranks_beyond_the_quota_sit_out(groups):
    groups("0::/\n", {"cpu.max": "100000 100000"})
    script = (
        "import fegraph, pathlib, sys\n"
        "from fegraph.runtime import cgroup\n"
        "from mpi4py import MPI\n"
        "cgroup.MEMBERSHIP, cgroup.ROOT = pathlib.Path('membership'), pathlib.Path('tree')\n"
        "assert fegraph.describe_graph('shear').record['working_ranks'] == 1\n"
        "assert ('fegraph.geometry.reeb' in sys.modules) == (MPI.COMM_WORLD.rank == 0)\n"
    )
    assert subprocess.run([MPIRUN, "-n", "2", sys.executable, "-c", script], timeout=200).returncode == 0


@pytest.mark.parametrize(("variable", "inside"), [("MKL", 1), ("OPENBLAS", 2), ("OMP", 2)])
def test_a_thread_variable_counts_for_its_own_library_only(monkeypatch, variable, inside):
    for name in ("OMP", "OPENBLAS", "MKL"):
        monkeypatch.delenv(f"{name}_NUM_THREADS", raising=False)
    monkeypatch.setenv(f"{variable}_NUM_THREADS", "2")
    with threadpool_limits(2), machine.threads(1):
        counts = [library["num_threads"] for library in threadpool_info() if library["internal_api"] == "openblas"]
    assert max(counts) == inside


@pytest.mark.parametrize(("variable", "message"), [("SLURM_STEP_NUM_TASKS", "--mpi=pmi2"), ("PMI_SIZE", "another MPI")])
def test_copies_that_believe_they_are_alone_are_refused(monkeypatch, capsys, variable, message):
    monkeypatch.setenv(variable, "4")
    assert main(["reeb"]) == 2
    assert message in capsys.readouterr().err
    assert not os.listdir()
    with pytest.raises(fegraph.FegraphError, match=message):
        fegraph.describe_graph()


@pytest.mark.parametrize(
    ("environment", "comm"),
    [
        ({"SLURM_NTASKS": "4"}, None),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "1"}, None),
        ({"SLURM_STEP_NUM_TASKS": "4", "FEGRAPH_INDEPENDENT": "1"}, None),
        ({"SLURM_STEP_NUM_TASKS": "4"}, MPI.COMM_SELF),
    ],
    ids=["batch script", "interactive shell", "task farm", "own communicator"],
)
def test_a_run_that_is_meant_to_be_alone_goes_on(monkeypatch, environment, comm):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert fegraph.describe_graph("shear", comm=comm).record["ranks"] == 1
