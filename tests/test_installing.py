"""The ways to install, as far as they need no download. `.ci/run` takes each to its end."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from support.running import ROOT


def test_conda_forge_and_pypi_are_asked_for_the_same_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = {*project["dependencies"], project["optional-dependencies"]["wheels"][1].partition(";")[0]}
    listed = re.findall(r"- (\S+)", (ROOT / "mpi_runs" / "environment.yml").read_text())
    assert wanted <= {each.replace("matplotlib-base", "matplotlib").replace("python-gmsh", "gmsh") for each in listed}


@pytest.mark.parametrize(
    ("name", "programs", "causes"),
    [
        ("a", {"getconf": "echo glibc 2.28"}, ["nor micromamba is on PATH", "this system has glibc 2.28", "Miniforge"]),
        ("a", {"uname": "echo Darwin arm64"}, ["nor micromamba is on PATH", "this is Darwin arm64", "Miniforge"]),
        ("a", {"uname": "echo Linux aarch64", "mamba": "exit 1", "conda": "exit 1"}, ["conda failed", "Linux aarch64"]),
        ("a b", {"conda": "exit 0"}, ["a path with a space", "needs a C compiler"]),
        ("a", {"cc": "exit 0"}, ["needs Python 3.12"]),
    ],
)
def test_where_neither_route_can_work_one_message_says_why(name, programs, causes, tmp_path):
    checkout = tmp_path / name
    for folder in (".ci", "mpi_runs"):
        shutil.copytree(ROOT / folder, checkout / folder)
    shutil.copy(ROOT / "pyproject.toml", checkout)
    Path("bin").mkdir()
    for program in ("awk", "cat", "cksum", "dirname", "rm", "sed", "xargs"):
        Path("bin", program).symlink_to(shutil.which(program))
    for program, script in ({"getconf": "echo glibc 2.36", "uname": "echo Linux x86_64"} | programs).items():
        Path("bin", program).write_text(f"#!/bin/sh\n{script}\n")
        Path("bin", program).chmod(0o755)
    environment = {"PATH": os.path.abspath("bin"), "HOME": str(tmp_path)}
    done = subprocess.run([checkout / "mpi_runs" / "run"], env=environment, capture_output=True, text=True)
    (message,) = re.findall("^fegraph: .*", done.stderr, re.MULTILINE)
    assert done.returncode == 2
    assert all(cause in message for cause in causes)
    assert not (checkout / ".venv").exists()


@pytest.mark.slow
def test_installing_fegraph_and_a_plugin_brings_nothing_beside_an_existing_dolfinx():
    for folder in ("fegraph", "plugins", "docs/example_plugin"):
        shutil.copytree(ROOT / folder, folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, name)
    options = ["--dry-run", "--no-index", "--no-build-isolation", ".", "docs/example_plugin"]
    said = subprocess.check_output([sys.executable, "-m", "pip", "install", *options], text=True)
    assert re.search(r"^Would install fegraph-[\d.]+ fegraph.example-[\d.]+$", said, re.MULTILINE)
    assert "dolfinx" not in said.replace(sys.prefix, "")
