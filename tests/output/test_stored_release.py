"""What the release 4c578d8 stored opens, repeats and resumes. The samples must never be written again.

They lack their pictures and ParaView files. Beside each killed run lies the table of its unbroken twin.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fegraph
from fegraph.cli.main import main
from fegraph.montecarlo.stepper import Stepper

STORED = Path(__file__).parent / "release-4c578d8"
FINISHED = sorted(path.name for path in (STORED / "finished").iterdir())
#: The numbers that a run reports, as against its timings and its estimates of errors.
ANSWERS = {"mean", "variance", "error", "value", "rate", "frequency", "xx", "yy", "area", "x", "y", "unknowns"}


def assert_same_answers(result, table, rtol=1e-6):
    stored = pd.read_csv(table)
    names = ANSWERS & set(stored)
    assert names
    for name in names:
        assert_allclose(result[name], stored[name], rtol=rtol, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("name", FINISHED)
def test_a_result_opens_whole(name):
    folder = STORED / "finished" / name
    result = fegraph.load(folder)
    columns = list(pd.read_csv(folder / "results.csv"))
    assert list(result.table)[: len(columns)] == columns
    assert_same_answers(result, folder / "results.csv")
    with np.load(folder / "arrays.npz") as arrays:
        assert list(result.arrays) == list(arrays)
        for key, values in arrays.items():
            assert_array_equal(result.arrays[key], values)
    assert len(str(result).splitlines()) > 2


@pytest.mark.slow
@pytest.mark.parametrize("name", FINISHED)
def test_a_result_is_drawn_and_its_run_json_gives_its_numbers(name):
    folder = STORED / "finished" / name
    record = json.loads((folder / "run.json").read_text())
    assert {path.name for path in fegraph.load(folder).save("copy").iterdir()} >= set(record["files"])
    assert main([record["command"], str(folder / "run.json"), "--out", "again"]) == 0
    # The mesh of `aligned` depends on the processor's rounding. On another, 4c578d8 itself repeats this gap to 4e-6.
    assert_same_answers(fegraph.load("again"), folder / "results.csv", 1e-5 if name == "ap" else 1e-6)


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("aligned", "solve"),
        pytest.param("graph", "solve", marks=pytest.mark.slow),
        pytest.param("gap", "ap", marks=pytest.mark.slow),
        pytest.param("sea", "solve", marks=pytest.mark.slow),
    ],
)
def test_a_killed_run_goes_on_where_it_stopped(name, command, monkeypatch):
    starts = []
    run = Stepper.run
    monkeypatch.setattr(Stepper, "run", lambda self, batch, go_on: starts.append(batch.step) or run(self, batch, go_on))
    shutil.copytree(STORED / "killed" / name, "folder")
    assert main([command, "--resume", "--out", "folder"]) == 0
    assert starts[0] > 40
    assert_same_answers(fegraph.load("folder"), STORED / "killed" / f"{name}.csv")
    assert not Path("folder/checkpoint").exists()


@pytest.mark.parametrize("command", ["convergence", pytest.param("compare", marks=pytest.mark.slow)])
def test_finished_paths_count_though_they_were_not_kept(command):
    """Half of the paths had finished, and the others had taken three steps."""
    shutil.copytree(STORED / "killed" / command, "folder")
    assert main([command, "--resume", "--out", "folder"]) == 0
    result = fegraph.load("folder")
    assert_same_answers(result, STORED / "killed" / f"{command}.csv")
    stored = pd.read_csv(STORED / "killed" / f"{command}.csv")
    for name in {"stderr", "order", "slope"} & set(stored):
        assert_allclose(result[name], stored[name], rtol=1e-6)
    assert_array_equal(np.isnan(result["differences"]).all(axis=0), np.arange(304) < 152)


def test_new_columns_have_the_values_of_the_old_run():
    gap, order = (fegraph.load(STORED / "finished" / name) for name in ("ap", "convergence"))
    assert_allclose(gap["tau"], gap.settings["tau"])
    assert set(order["integrator"]) == {order.settings["integrator"]}
    assert not order["eps"].any()
