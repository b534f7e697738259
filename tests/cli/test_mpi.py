"""Parallel results against serial ones, under a real mpirun."""

import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import fegraph
from support.running import MPIRUN, run

GAP = {
    "height": 1,
    "covariance": "exp(-r^2/4)",
    "graph": "fv fe",
    "plane": "fd fe aligned",
    "cells": "3 2 9",
    "spacing": 0.12,
    "eps": "1 1e-3",
    "paths": 5,
    "time": 2**-8,
}


def flags(options):
    return " ".join(f"--{name} {value}" for name, value in options.items())


def assert_same(folder, serial, column):
    parallel = fegraph.load(folder)
    assert_allclose(parallel[column], serial[column], rtol=1e-9)
    for name in serial.arrays.keys() - {"triangles"}:
        assert_allclose(parallel.arrays[name], serial.arrays[name], atol=1e-9)
    return parallel


@pytest.fixture(scope="module")
def serial_gap():
    return fegraph.measure_gap(**GAP)


@pytest.mark.parametrize(("ranks", "propagator"), [(3, "stored"), (4, "polynomial")])
def test_ranks_share_out_the_paths(serial_gap, ranks, propagator):
    run(f"ap {flags(GAP)} --propagator {propagator} --out run", ranks, FEGRAPH_ALL_RANKS="1")
    assert assert_same("run", serial_gap, "error").record["working_ranks"] == ranks


def test_more_ranks_than_cores_paths_or_cells():
    options = {"hamiltonian": "shear", "cells": 2, "graph": "fv", "plane": "fd", "eps": 1e-3, "paths": 5, "time": 2**-8}
    run(f"ap {flags(options)} --spacing 0.12 --propagator stored --out run", 8, FEGRAPH_ALL_RANKS="1")
    assert_same("run", fegraph.measure_gap(**options, spacing=0.12), "error")


@pytest.mark.parametrize("share", [2, 4])
def test_ranks_share_out_the_mesh(serial_gap, share):
    run(f"ap {flags(GAP)} --ranks-per-path {share} --out run", 4)
    assert_same("run", serial_gap, "error")


def test_mfn_on_a_shared_mesh():
    options = {"hamiltonian": "shear", "plane": "fd", "spacing": 0.3, "eps": 0.01, "paths": 2, "time": 2**-9}
    run(f"ap {flags(options)} --ranks-per-path 2 --propagator mfn --out run", 2)
    assert_same("run", fegraph.measure_gap(**options), "error")


@pytest.mark.parametrize(
    ("command", "study", "options", "column"),
    [
        ("convergence", fegraph.time_convergence, {"paths": 3, "time": 2**-9, "halvings": 2}, "error"),
        ("spectrum", fegraph.slowest_modes, {"modes": 3}, "rate"),
        (
            "solve",
            fegraph.simulate,
            {"plane": "fe", "spacing": 0.3, "eps": 1, "paths": 2, "time": 2**-9},
            "mean",
        ),
    ],
)
def test_other_commands_on_a_shared_mesh(command, study, options, column):
    run(f"{command} {flags(options)} --ranks-per-path 2 --out run", 2)
    assert_same("run", study(**options), column)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ap --paths -3", "--paths cannot be '-3'"),
        ("reeb --hamiltonian x^4+y^4", "degenerate"),
        (
            "solve --hamiltonian shear --eps 0 --paths 3 --initial 0 --noise 1 --reaction sqrt(0.3-u)",
            "on path",
        ),
        ("solve --hamiltonian shear --eps 0 --initial sqrt(3.9-z) --ranks-per-path 3", "not finite"),
    ],
)
def test_an_error_on_any_rank_ends_all_with_one_message(line, message):
    done = run(line, 3, code=2)
    assert done.stderr.count("fegraph: ") == done.stderr.count(message) == 1
    assert not list(Path().glob("results/*"))


def test_a_script_gets_its_result_on_every_rank_and_an_error_too():
    Path("script.py").write_text(
        "from mpi4py import MPI\n"
        "import fegraph\n"
        "options = dict(eps=0, paths=6, time=0.01, tau=0.01)\n"
        "result = fegraph.simulate('shear', **options)\n"
        "result.save('saved')\n"
        "try:\n"
        "    fegraph.simulate('shear', reaction=lambda u: u * (1 // MPI.COMM_WORLD.rank), **options)\n"
        "except fegraph.FegraphError as error:\n"
        "    open(f'rank{MPI.COMM_WORLD.rank}', 'w').write(f'{result[\"mean\"][0]} {error}')\n"
    )
    subprocess.run([MPIRUN, "-n", "3", sys.executable, "script.py"], check=True, timeout=200)
    (said,) = {Path(f"rank{rank}").read_text() for rank in range(3)}
    assert said.startswith(f"{fegraph.load('saved')['mean'][0]} The function for 'reaction' failed")
