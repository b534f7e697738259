"""Flags and run files as people write them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fegraph
from fegraph.cli.flags import parse_flags
from fegraph.cli.main import main
from fegraph.cli.runfile import read_run_file
from fegraph.running.command import command_named
from fegraph.running.settings import settings_for
from support.running import ROOT

TEXT = 'hamiltonian = "2y² + x⁴ − x²"\norbit-points = 8\neps = [0.5]\ntau = "2^-3"\n'
MEANT = {"hamiltonian": "2y² + x⁴ − x²", "orbit_points": 8, "eps": (0.5,), "tau": 0.125}


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r")),
        *(TEXT.replace("orbit-points", key).encode() for key in ("orbit_points", "Orbit-Points", "orbitPoints")),
        *(TEXT.replace("[0.5]", value).encode() for value in ("0.5", '"0.5"', '["1/2"]')),
        *(TEXT.replace("= 8", value).encode() for value in ('= "8"', "= 8.0", "= [8]")),
        b"version = 1\n" + TEXT.encode(),
    ],
    ids=lambda _: "",
)
def test_run_files_as_people_save_them(data):
    Path("run.toml").write_bytes(data)
    assert read_run_file("run.toml", command_named("ap")) == MEANT


def test_flags_win_and_may_be_negative():
    line = "--reaction -u --probe -1 -2e-1 --top=-0.1 --probe 0 1 --eps 1 2^-2 run.toml"
    run_file, options = parse_flags(command_named("solve"), line.split())
    settings = settings_for(command_named("solve"), {"height": 2, "reaction": "u", "paths": 7}, options)
    assert (run_file, settings["reaction"], settings["paths"]) == ("run.toml", "-u", 7)
    assert (settings["height"], settings["top"]) == (None, -0.1)
    assert (settings["probe"], settings["eps"]) == (((-1, -0.2), (0, 1)), (1, 0.25))


@pytest.mark.parametrize(
    ("line", "content", "message"),
    [
        ("ap --pahts 3", "", "Did you mean 'paths'"),
        ("sovle", "", "Did you mean 'solve'"),
        ("ap --tau 0", "", "greater than 0"),
        ("ap --time nan", "", "finite"),
        ("ap --eps 1 -1", "", "at least 0"),
        ("ap --eps 0", "", "must be positive"),
        ("ap --paths 2.5", "", "whole number"),
        ("ap --paths", "", "expected one argument"),
        ("ap --height 1 --top 2", "", "exclude each other"),
        ("ap --resume", "", "--out"),
        ("ap missing.toml", "", "No such file"),
        ("ap run.toml", "tau = 2^-10", "not valid TOML"),
        ("ap run.toml", "[run]\npaths = 3", "no sections"),
        ("ap run.toml", "paths = true", "must be a number"),
        ("ap run.toml", "save-at = 1\nsave_at = 2", "given twice"),
        ("ap run.toml", "hamiltonain = 'x'", "Did you mean 'hamiltonian'"),
        ("ap run.toml", "", "is empty"),
        ("ap run.toml", "version = 2", "Upgrade"),
    ],
)
def test_bad_input_gets_one_message_and_code_two(line, content, message, capsys):
    Path("run.toml").write_text(content)
    assert main(line.split()) == 2
    output = capsys.readouterr()
    assert message in output.err
    assert (output.err.count("fegraph: "), output.out) == (1, "")


@pytest.mark.slow
def test_run_json_repeats_the_run():
    assert (
        main(
            [
                "solve",
                "--hamiltonian",
                "shear",
                "--top",
                "6",
                "--initial",
                "1",
                "--noise",
                "u",
                "--eps",
                "0",
                "--seed",
                "4",
                "--paths",
                "3",
            ]
        )
        == 0
    )
    (first,) = Path("results").iterdir()
    assert main(["solve", str(first / "run.json"), "--out", "again"]) == 0
    assert_array_equal(fegraph.load("again")["samples"], fegraph.load(first)["samples"])


def test_reeb_prints_one_json_object(capsys):
    assert main(["reeb", "--hamiltonian", "duffing", "--at", "-0.2", "0.5", "--json"]) == 0
    graph = json.loads(capsys.readouterr().out)
    assert [point["kind"] for point in graph["critical_points"]] == ["minimum", "minimum", "saddle"]
    assert_allclose(
        [(edge["lower"], edge["upper"]) for edge in graph["edges"]],
        [(-0.25, 0), (-0.25, 0), (0, 4)],
        atol=1e-14,
    )
    assert [orbit["edge"] for orbit in graph["orbits"]] == [0, 1, 2]
    assert_allclose([orbit["beta"] for orbit in graph["orbits"]], [4.63067530415] * 2 + [6.78447877543], rtol=1e-9)
    assert_allclose(
        [branch["probability"] for branch in graph["vertices"][2]["branching"]], [0.25, 0.25, 0.5], rtol=1e-8
    )


@pytest.mark.parametrize("path", sorted((ROOT / "mpi_runs").glob("*.toml")), ids=lambda path: path.name)
@pytest.mark.slow
def test_the_shipped_run_files_plan(path, capsys):
    commands = re.findall(r"-m fegraph\.(\w+) mpi_runs/" + path.name, path.read_text())
    assert commands
    for command in commands:
        assert main([command, str(path), "--dry-run"]) == 0
        output = capsys.readouterr()
        assert "propagator" in output.out
        assert "does not use" not in output.err
    assert not Path("results").exists()


def test_import_and_help_load_nothing_heavy():
    script = (
        "import sys, fegraph.cli.main as m; m.main(['ap', '--help']); assert not {'numpy', 'mpi4py'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.startswith("usage: fegraph ap")
    assert not done.stderr
