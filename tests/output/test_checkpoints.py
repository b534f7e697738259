"""Runs that are killed, and resumed on other ranks."""

import errno
import json
import signal
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose

import fegraph
from fegraph.cli.main import main
from fegraph.output import files
from fegraph.output.checkpoint import CheckpointFiles
from fegraph.problem import noise
from fegraph.toolkit import GraphOperator
from fegraph_plugins.aligned.scheme import Aligned
from fegraph_plugins.graph_fe import FiniteElements
from fegraph_plugins.plane_fd import FiniteDifferences
from fegraph_plugins.plane_fe import Unstructured
from support.paper import PAPER
from support.running import command_line, run

LONG = "solve --hamiltonian shear --top 6 --eps 0 --cells 8 --paths 900 --tau 2^-13 --save-at 0.01 0.25"
LONG += " --initial exp(-z) --noise cos(u) --no-estimate"


@pytest.fixture(scope="module")
def unbroken():
    return fegraph.simulate(
        "shear", **PAPER, top=6, eps=0, cells=8, paths=900, tau=2**-13, save_at=[0.01, 0.25], no_estimate=True
    )


@pytest.mark.parametrize(
    ("number", "before", "after"),
    [
        pytest.param(signal.SIGINT, 0, 1, marks=pytest.mark.slow),
        pytest.param(signal.SIGTERM, 2, 3, marks=pytest.mark.slow),
        (signal.SIGKILL, 2, 1),
    ],
)
def test_resume_after_a_signal(unbroken, number, before, after):
    job = subprocess.Popen(
        command_line(f"{LONG} --out run --checkpoint-every 0.05", before), stderr=subprocess.PIPE, text=True
    )
    while not list(Path("run/checkpoint").glob("case-0*.npz")):
        assert job.poll() is None
        time.sleep(0.01)
    with pytest.raises(fegraph.FegraphError, match=r"run is in use by another run \(process \d+"):
        fegraph.simulate(out="run", overwrite=True)
    with pytest.raises(fegraph.FegraphError, match="in use by another run"):
        unbroken.save("run", overwrite=True)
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
    assert not Path("run/.fegraph-lock").exists()


SHORT = PAPER | {"hamiltonian": "shear", "top": 6, "paths": 310, "time": 0.04, "tau": 0.01, "cells": 8}


@pytest.mark.parametrize(
    ("study", "options", "writes"),
    [
        (fegraph.measure_gap, {"spacing": 0.4, "eps": [1, 0.1]}, 30),
        (fegraph.time_convergence, {}, 2),
        (fegraph.compare_schemes, {"refinements": 2, "degree": 2}, 7),
        (fegraph.simulate, {"eps": 0}, 25),
        (fegraph.measure_gap, {"spacing": 0.4, "eps": 1, "plane": "fd", "reaction": "x*t", "boundary": "y + t"}, 7),
        (fegraph.time_convergence, {"reaction": "t - x*u", "boundary": "reflecting", "integrator": "milstein"}, 2),
    ],
)
@pytest.mark.slow
def test_resume_after_a_full_disk_repeats_no_saved_step(study, options, writes, monkeypatch):
    calls = []

    def additive(u):
        calls.append(u.shape)
        return 1 + 0 * u

    # The timings of `compare` take steps of their own, which no checkpoint holds.
    monkeypatch.setattr("fegraph.montecarlo.timing._for_one_path", lambda stepper, width: 1.0)
    options = SHORT | options | {"noise": additive}
    expected = study(**options)
    whole, room, savez = len(calls), iter(range(writes)), files.np.savez

    def filling(file, **arrays):
        if "setup-" not in Path(file.name).name and next(room, None) is None:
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


def shifted(offset):
    return lambda x, y: np.exp(-((x - offset) ** 2 + y**2) / 1e-4)


def tabulated(entry):
    def reaction(u):
        if np.abs(u).max() > 4:
            raise ValueError("beyond the table")
        return np.interp(u, np.linspace(-4, 4, 801), np.arange(801) == entry)

    return reaction


def grid(bump):
    axis = np.linspace(-3, 3, 41)
    values = axis[:, None] ** 2 + axis**2 + axis[:, None] ** 4
    values[20, 20] -= bump
    return fegraph.Grid(axis, axis, values)


@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("reaction", lambda u: -u, lambda u: -2 * u),
        ("reaction", lambda u: u, lambda u: abs(u)),
        ("noise", lambda u: u, lambda u: np.minimum(u, 1000)),
        ("reaction", lambda u, x: u * x, lambda u, y: u * y),
        ("reaction", lambda x, t: x * (t < 0.02), lambda x, t: x * (t < 0.03)),
        ("boundary", lambda x: x, lambda x: np.minimum(x, 1.99)),
        ("reaction", tabulated(431), tabulated(432)),
        ("initial", shifted(-0.5), shifted(-0.51)),
        ("covariance", lambda r: np.exp(-(r**2) / 9), lambda r: np.exp(-(r**2) / 9) + 1e-3 * np.exp(-1e5 * r**2)),
        ("hamiltonian", grid(0), grid(1e-9)),
        pytest.param(
            "hamiltonian",
            lambda x, y: x**2 + y**2 + x**4,
            lambda x, y: x**2 + y**2 + x**4 + np.minimum(x, 0) ** 6,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_another_callable_or_grid_is_another_setting(name, first, second, monkeypatch):
    monkeypatch.setattr(fegraph.Result, "figures", lambda result: {})
    options = SHORT | {"eps": 0, "paths": 2, "out": "run"}
    fegraph.simulate(**options | {name: first})
    assert fegraph.simulate(**options | {name: first}, resume=True).folder == Path("run")
    with pytest.raises(fegraph.FegraphError, match=f"--{name} was"):
        fegraph.simulate(**options | {name: second}, resume=True)


def stopped_run(monkeypatch, **options):
    """A run that has taken all its steps, and then fails to write its result."""
    with monkeypatch.context() as patch:
        patch.setattr(fegraph.Result, "figures", lambda result: Path("/dev/full").write_text("full"))
        with pytest.raises(fegraph.FegraphError, match="--resume"):
            fegraph.simulate(**SHORT | {"eps": 0, "out": "run"} | options)


def test_an_unfinished_run_refuses_a_changed_callable_and_keeps_its_warnings(monkeypatch):
    rate = [-250.0]

    def reaction(u):
        return np.where(u < 0, rate[0], -250.0) * u

    with pytest.warns(fegraph.FegraphWarning, match="too long"):
        stopped_run(monkeypatch, reaction=reaction)
    rate[0] = -1.0
    with pytest.raises(fegraph.FegraphError, match="its values have changed"):
        fegraph.simulate(out="run", resume=True, reaction=reaction)
    rate[0] = -250.0
    for _ in ("unfinished", "finished"):
        with pytest.warns(fegraph.FegraphWarning, match="too long"):
            assert fegraph.simulate(out="run", resume=True, reaction=reaction).warnings


def stopped_in_flight(monkeypatch, options):
    with monkeypatch.context() as patch:
        patch.setattr(CheckpointFiles, "keep_moments", lambda *arguments: Path("/dev/full").write_text("full"))
        with pytest.raises(OSError, match="No space"):
            fegraph.simulate(**options, out="run", checkpoint_every=1e-9)


@pytest.mark.parametrize("source", ["checkpoint", "stored settings"])
def test_a_resumed_run_says_where_it_goes_on(source, monkeypatch, capsys):
    stopped_in_flight(monkeypatch, SHORT | {"eps": 0, "paths": 3, "no_estimate": True})
    if source == "stored settings":
        for path in Path("run/checkpoint").glob("case-*.npz"):
            path.unlink()
    assert "Resuming" not in capsys.readouterr().err
    assert main(["solve", "--resume", "--out", "run"]) == 0
    printed = capsys.readouterr()
    assert printed.err.count(f"note: Resuming the run in run from its {source}.") == 1
    assert "Resuming" not in printed.out


def test_a_plane_that_meshes_anew_and_differently_is_refused(monkeypatch):
    stopped_in_flight(monkeypatch, SHORT | {"eps": 1, "plane": "fd", "spacing": 0.3, "cells": None, "paths": 3})
    discretize = FiniteDifferences.discretize
    with monkeypatch.context() as patch:
        patch.setattr(
            FiniteDifferences, "discretize", lambda self: replace(own := discretize(self), nodes=0.98 * own.nodes)
        )
        with pytest.raises(fegraph.FegraphError, match="`fd` now makes another mesh"):
            fegraph.simulate(out="run", resume=True)
    assert list(Path("run/checkpoint").glob("case-*.npz"))


@pytest.mark.parametrize(
    "space", [{"eps": 0}, *({"eps": 0.1, "plane": name, "spacing": 0.3, "cells": None} for name in ("fe", "aligned"))]
)
def test_a_resumed_run_keeps_its_mesh_and_its_noise(space, monkeypatch):
    """However a later release, or another processor, would make them."""
    options = SHORT | space | {"paths": 3, "no_estimate": True}
    expected = fegraph.simulate(**options)
    stopped_in_flight(monkeypatch, options)
    monkeypatch.setattr(noise, "CANDIDATES", 700)
    monkeypatch.setattr(FiniteElements, "nodes", GraphOperator.nodes)
    for plane in (Unstructured, Aligned):
        monkeypatch.setattr(plane, "triangulate", lambda self: pytest.fail("It has meshed again."))
    assert_allclose(fegraph.simulate(out="run", resume=True)["samples"], expected["samples"], rtol=1e-12, atol=1e-14)


def test_options_that_one_release_lacks_are_compared(monkeypatch):
    stopped_run(monkeypatch)
    path = Path("run/checkpoint/settings.json")
    stored = json.loads(path.read_text())
    path.write_text(json.dumps(stored | {"settings": stored["settings"] | {"viscosity": 2}}))
    with pytest.raises(fegraph.FegraphError, match=r"'viscosity'.*Upgrade"):
        fegraph.simulate(out="run", resume=True)

    del stored["settings"]["seed"]
    path.write_text(json.dumps(stored))
    with pytest.raises(fegraph.FegraphError, match="--seed was 0 and is now 1"):
        fegraph.simulate(out="run", resume=True, seed=1)
    assert fegraph.simulate(out="run", resume=True, seed=0).settings["seed"] == 0
