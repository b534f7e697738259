"""Plugins from other packages, installed by pip and found with no change to fegraph."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fegraph
from support.running import ROOT, run


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outside")
    shutil.copytree(ROOT / "docs" / "example_plugin", folder / "source")
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--target", folder / "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, folder / "source"], check=True)
    broken = folder / "site" / "faulty-1.0.dist-info"
    broken.mkdir()
    (broken / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1.0\n")
    (broken / "entry_points.txt").write_text("[fegraph.graph]\nfaulty = no_such_module:Scheme\n")
    return str(folder / "site")


@pytest.mark.slow
def test_the_example_appears_in_compare(site):
    run(
        "compare --hamiltonian three-wells --graph lumped --paths 3 --time 2^-5 --refinements 3 --out run",
        PYTHONPATH=site,
    )
    result = fegraph.load("run")
    assert set(result["graph"]) == {"lumped"}
    assert result["order"][-1] > 1


@pytest.mark.slow
def test_the_example_ends_at_a_figure_and_a_table(site):
    example = ROOT / "docs" / "example_plugin"
    run(f"compare {example / 'study.toml'}", ranks=2, PYTHONPATH=site)
    result = fegraph.load("study")
    assert 1.7 < result["order"][result["graph"] == "lumped"][-1] < 2.3
    assert Path("study/error_unknowns.pdf").read_bytes().startswith(b"%PDF")
    assert Path("study/results.tex").read_text().count("\nlumped & ") == 4
    if shutil.which("pdflatex"):
        subprocess.run(["pdflatex", "-halt-on-error", example / "article.tex"], check=True, capture_output=True)


@pytest.mark.slow
def test_the_example_serves_the_whole_diagram(site):
    common = "--hamiltonian three-wells --graph lumped --cells 40 --paths 4 --time 2^-4"
    plane = f"{common} --height 1 --plane hexagonal --spacing 0.2 --tau 2^-5 2^-6"
    run(f"ap {plane} --eps 1 --save-at 2^-5 2^-4 --no-estimate --out gap", PYTHONPATH=site)
    run(f"convergence {plane} --eps 0 1 --out order", PYTHONPATH=site)
    run(f"compare {common} --heights 1 2 --refinements 2 --out cut", PYTHONPATH=site)
    for folder, rows in (("gap", 6), ("order", 4), ("cut", 1)):
        differences = fegraph.load(folder)["differences"]
        assert differences.shape == (rows, 4)
        assert (differences > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(("contract", "name"), [("GRAPH_CONTRACT", "lumped"), ("PLANE_CONTRACT", "hexagonal")])
def test_the_example_keeps_the_contract(site, contract, name):
    script = f"from fegraph.testing import {contract}\nfor check in {contract}: check({name!r})"
    assert subprocess.run([sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": site}).returncode == 0


@pytest.mark.slow
def test_a_broken_plugin_is_named_and_stops_no_other(site):
    rows = {tuple(line.split()[:2]): line for line in run("plugins", PYTHONPATH=site).stdout.splitlines()}
    assert "no_such_module" in rows.pop(("graph", "faulty"))
    assert {("graph", "lumped"), ("plane", "aligned"), ("hamiltonian", "three-wells")} <= rows.keys()
    assert not any("broken" in row for row in rows.values())
    assert "the package faulty" in run("spectrum --graph faulty", code=2, PYTHONPATH=site).stderr
    assert not list(Path().glob("results/*"))
