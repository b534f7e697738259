"""A result keeps the data that it used."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import fegraph
from fegraph import FegraphError, FegraphWarning
from fegraph.errors import Interrupted
from fegraph.montecarlo.sampler import Sampler
from support.eddy import AREA, CENTRE, TOP, archive, area_below, eddy, labelled, on_globe, table
from support.paper import TERMS
from support.running import run

pytestmark = pytest.mark.slow

SMALL = {"around": CENTRE, "top": TOP, "eps": 0, "paths": 4, "tau": 2**-5, "cells": 6, **TERMS}


def interrupt(monkeypatch, source):
    def stop(*arguments):
        raise Interrupted("Stopped.")

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(Sampler, "run", stop)
        fegraph.simulate(source, **SMALL, out="out")


@pytest.mark.parametrize("save", [archive, labelled])
def test_a_run_resumes_without_its_file(monkeypatch, save):
    unbroken = fegraph.simulate(save(), **SMALL)
    interrupt(monkeypatch, save())
    Path("eddy.npz").unlink(missing_ok=True)
    resumed = fegraph.simulate(resume=True, out="out")
    assert np.array_equal(resumed.arrays["mean"], unbroken.arrays["mean"])
    assert not Path("out/checkpoint").exists()
    assert fegraph.simulate(resume=True, out="out")["mean"] == unbroken["mean"]


def test_changed_data_does_not_resume_but_moved_data_does(monkeypatch):
    interrupt(monkeypatch, archive())
    with pytest.raises(FegraphError, match="its values have changed"):
        fegraph.simulate(archive(psi=1.001 * eddy()), resume=True, out="out")
    assert fegraph.simulate(archive("moved.npz"), resume=True, out="out").folder


def test_kept_data_serves_another_domain_and_says_so():
    fegraph.describe_graph(archive(), around=CENTRE, top=TOP).save("first")
    fegraph.load("first").save("second")
    kept = "second/used-data.npz"
    assert fegraph.reeb_graph(kept, around=CENTRE, top=-0.1).area == pytest.approx(area_below(-0.1), rel=1e-5)
    os.remove("eddy.npz")
    assert fegraph.reeb_graph(kept, around=CENTRE, top=TOP).area == pytest.approx(AREA, rel=1e-5)
    with pytest.warns(FegraphWarning, match="kept only the part"):
        assert fegraph.reeb_graph(kept, around=CENTRE, top=-0.6).area == pytest.approx(area_below(-0.6), rel=1e-5)


def test_data_of_a_later_format_is_refused():
    np.savez("later.npz", **{"fegraph-data": np.array(json.dumps({"format": "fegraph-data", "version": 3}))})
    with pytest.raises(FegraphError, match="Upgrade"):
        fegraph.reeb_graph("later.npz")


@pytest.mark.filterwarnings("error")
def test_names_stay_text():
    name = r"$\frac{[/bold]$ =海"
    fegraph.describe_graph(table(head=f"x ($\\bad{{$),y,{name}\x1b\n"), out="out")
    result = fegraph.load("out")
    assert result.facts["data"]["field"] == name
    assert result.plot().axes[0].get_xlabel() == "x ($\\bad{$)"


def test_from_the_command_line_on_several_ranks_and_again_without_the_file():
    near = np.arange(-5, 5.1, 0.25)
    os.mkdir("project")
    on_globe(near + 30, near + 42, (30, 42), 90).to_netcdf("project/sea.nc")
    Path("project/run.toml").write_text(
        'initial = 1\nnoise = 1\nhamiltonian = "sea.nc"\npaths = 4\ntau = "2^-4"\nspacing = 10\n'
    )
    assert "--around 30 42" in run("reeb project/run.toml --out map", ranks=2).stdout
    assert Path("map/field.png").exists()
    assert run("solve project/run.toml", ranks=3, code=2).stderr.count("--around 30 42") == 1
    first = run("solve project/run.toml --around 30 42 --top 0.4 --out first", ranks=2)
    assert "--covariance exp(-(r/70)^2)/pi" in first.stderr
    shutil.rmtree("project")
    run("solve first/run.json --out second")
    assert fegraph.load("second").arrays["mean"] == pytest.approx(fegraph.load("first").arrays["mean"], abs=1e-12)
    reeb = json.loads(run("reeb second/run.json --json").stdout)
    assert (reeb["top"], reeb["area"]) == pytest.approx((0.4, 2 * np.pi * 90**2 * np.log(2.5)), rel=1e-4)


def test_every_plane_agrees_with_the_formula():
    formula = f"-exp(-(((x - {CENTRE[0]})/1.25)^2 + (1.25(y - {CENTRE[1]}))^2)/2)".replace("- -", "+ ")
    options = {"around": CENTRE, "top": TOP, "plane": ("fd", "fe", "aligned"), "spacing": 0.15, "eps": 0.05}
    options |= {"initial": "exp(x)", "noise": 0, "tau": 2**-4}
    measured, exact = (fegraph.measure_gap(source, **options)["error"] for source in (archive(), formula))
    assert measured == pytest.approx(exact, rel=5e-3)


def test_aligned_meshes_a_field_with_many_wells_and_a_slow_flow_gets_fe():
    """Wells of unlike depths make thin bands between their separatrices."""
    x, y = np.linspace(-5, 5, 81), np.linspace(-3, 3, 49)
    values = np.cos(2.1 * x[:, None] + 0.3) * np.cos(1.7 * y + 0.2 * x[:, None]) / 2 + x[:, None] ** 2 / 10 + y**2 / 3.3
    usual = fegraph.simulate(labelled(values, x, y), top=1.9, initial=0, eps=0.1, dry_run=True)
    assert len(usual.graph.edges) == 13
    assert usual["scheme"].tolist() == ["fe"]
    plane = fegraph.plane_operator(usual.graph, "aligned", spacing=0.15)
    depth = plane.project(lambda points: 1.9 - usual.graph.hamiltonian(points))
    nodes = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)[values < 1.8]
    assert plane.evaluate(depth, nodes) == pytest.approx(1.9 - values[values < 1.8], abs=0.02)
