import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fegraph
from support.paper import PAPER
from support.paraview import read_vtu

QUICK = PAPER | {"hamiltonian": "shear", "top": 6, "paths": 3, "time": 0.02, "tau": 0.01}
STILL = {"hamiltonian": "shear", "top": 6, "eps": [1, 0.1, 0], "spacing": 0.2}
STORED = Path(__file__).parent / "version-1"


@pytest.mark.parametrize(
    ("study", "options", "plots"),
    [
        (fegraph.measure_gap, QUICK | {"spacing": 0.3, "eps": [1, 0.1]}, ["gap", "fields"]),
        (fegraph.simulate, QUICK | {"eps": 0, "paths": 1}, ["solution", "probes", "graph"]),
        (fegraph.time_convergence, QUICK | {"cells": 8}, ["convergence", "weak"]),
        (fegraph.compare_schemes, QUICK | {"refinements": 2, "degree": 2}, ["error_unknowns", "error_time"]),
        (fegraph.slowest_modes, {"hamiltonian": "shear", "modes": 2}, ["modes"]),
        pytest.param(fegraph.slowest_modes, STILL | {"modes": 3}, ["rates", "modes"], marks=pytest.mark.slow),
        (fegraph.steady_state, STILL, ["steady", "probes", "graph"]),
        (fegraph.describe_graph, {"hamiltonian": "tilted-hat", "top": 0.2}, ["reeb", "coefficients"]),
    ],
)
def test_a_saved_result_comes_back_whole(study, options, plots):
    result = study(**options)
    loaded = fegraph.load(result.save("folder"))
    for part in ("table", "arrays"):
        assert list(getattr(loaded, part)) == list(getattr(result, part))
        for name, values in getattr(result, part).items():
            assert_array_equal(getattr(loaded, part)[name], values)
    assert (loaded.settings, loaded.facts, str(loaded)) == (result.settings, result.facts, str(result))
    assert list(loaded.figures()) == plots
    assert all(Path("folder", f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in plots)


@pytest.mark.parametrize("eps", [0, 1])
def test_paraview_reads_the_time_series(eps):
    result = fegraph.simulate(**QUICK, eps=eps, spacing=0.2 if eps else None, save_at=[0, 0.02], out="folder")
    series = list(ElementTree.parse("folder/solution.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in series] == [0, 0.02]
    for index, entry in enumerate(series):
        points, fields, area = read_vtu(Path("folder", entry.get("file")))
        assert area == pytest.approx(4 * np.pi, rel=0.02)
        assert_array_equal(fields["variance"], result.arrays["variance"][index])
        assert_array_equal(fields["path_2"], result["samples"][2, index])
        if index == 0:
            assert_allclose(fields["mean"], np.exp(-result.graph.hamiltonian(points)), atol=0.01)


@pytest.mark.slow
def test_paraview_reads_a_steady_state_for_each_eps():
    fegraph.steady_state(**STILL, out="folder")
    series = list(ElementTree.parse("folder/solution.pvd").iter("DataSet"))
    assert sorted(float(entry.get("timestep")) for entry in series) == [0, 0.1, 1]
    for entry in series:
        points, fields, area = read_vtu(Path("folder", entry.get("file")))
        assert area == pytest.approx(4 * np.pi, rel=0.02)
        assert_allclose(fields["value"], 2 - np.sum(points**2, axis=1) / 2, atol=5e-3)
        assert np.median(fields["space_error"]) < 5e-3


@pytest.mark.slow
def test_results_are_replaced_only_on_request_and_other_files_never():
    fegraph.simulate(**QUICK, eps=0, save_at=[0.01, 0.02], out="folder")
    Path("folder/notes.txt").write_text("mine")
    before = Path("folder/results.csv").read_text()
    with pytest.raises(fegraph.FegraphError, match="--overwrite"):
        fegraph.simulate(**QUICK, eps=0, out="folder")
    with pytest.raises(fegraph.FegraphError, match="outside"):
        fegraph.simulate(**QUICK, eps=0, out="folder", overwrite=True, probe=(9, 9))
    assert Path("folder/results.csv").read_text() == before
    fegraph.simulate(**QUICK, eps=0, out="folder", overwrite=True)
    assert [path.name for path in Path("folder").glob("*.vtu")] == ["solution_0000.vtu"]
    assert Path("folder/notes.txt").read_text() == "mine"


def test_an_unwritable_folder_is_found_before_the_work():
    Path("file").touch()
    with pytest.raises(fegraph.FegraphError, match="Cannot write file/folder"):
        fegraph.simulate("this would be the next error +", initial=0, out="file/folder")


def test_results_of_format_version_one_open():
    result = fegraph.load(STORED / "result")
    again = fegraph.time_convergence(**result.settings)
    assert_allclose(result["error"], again["error"], rtol=1e-6)


def test_checkpoints_of_format_version_one_resume():
    shutil.copytree(STORED / "interrupted", "folder")
    resumed = fegraph.time_convergence(out="folder", resume=True)
    assert_allclose(resumed["error"], fegraph.load(STORED / "result")["error"], rtol=1e-6)
    assert not Path("folder/superseded-checkpoint").exists()


@pytest.mark.parametrize(
    ("name", "study", "scheme"),
    [
        ("drop", fegraph.time_convergence, "a narrow initial value"),
        pytest.param("aligned", fegraph.measure_gap, "`aligned`", marks=pytest.mark.slow),
        pytest.param("peak", fegraph.time_convergence, "a peak of β", marks=pytest.mark.slow),
    ],
)
def test_a_checkpoint_of_a_corrected_scheme_begins_again_on_the_same_noise(name, study, scheme):
    shutil.copytree(STORED / name, "folder")
    Path("folder/superseded-checkpoint").write_text("mine")
    resumed = study(out="folder", resume=True)
    assert [line for line in resumed.notes if f"{scheme} has been corrected" in line and "checkpoint-2" in line]
    assert_allclose(
        resumed["error"],
        study(**resumed.settings | dict.fromkeys(("out", "resume", "checkpoint-every")))["error"],
        rtol=1e-9,
    )
    assert not np.allclose(resumed["error"], np.loadtxt(STORED / name / "unbroken.txt"), rtol=1e-5, atol=0)
    assert Path("folder/superseded-checkpoint").read_text() == "mine"
    for old in (STORED / name / "checkpoint").glob("*.npz"):
        assert Path("folder/superseded-checkpoint-2", old.name).read_bytes() == old.read_bytes()


def test_a_newer_format_is_refused():
    shutil.copytree(STORED / "result", "folder")
    Path("folder/run.json").write_text(json.dumps({"format": "fegraph-run", "version": 99}))
    with pytest.raises(fegraph.FegraphError, match="Upgrade fegraph"):
        fegraph.load("folder")
