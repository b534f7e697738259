"""What a run says about its errors, and what it leaves as it was."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fegraph
from fegraph.cli.main import main
from fegraph.estimation.hierarchy import Hierarchy
from fegraph.output.tables import known_digits
from fegraph_plugins.plane_fd import FiniteDifferences
from support.paper import PAPER
from support.running import ROOT, run

STORED = ROOT / "tests" / "output" / "version-1"
SMALL = PAPER | {"hamiltonian": "shear", "top": 6, "paths": 20, "time": 0.08, "tau": 0.01, "covariance": "exp(-r^2/4)"}
FD = SMALL | {"plane": "fd", "spacing": 0.2}
STILL = SMALL | {"noise": 0, "covariance": None}
FV = {"eps": 0, "graph": "fv", "cells": 20}


def shows_errors(result):
    panels = [axes for figure in result.figures().values() for axes in figure.axes]
    return any("all errors" in axes.get_legend_handles_labels()[1] or "±" in axes.get_title() for axes in panels)


@pytest.mark.parametrize(
    ("study", "options", "column"),
    [
        (fegraph.simulate, FD | {"eps": 1}, "mean"),
        (fegraph.measure_gap, FD | {"eps": [1, 0.3], "graph": "fv", "cells": 30}, "error"),
        (fegraph.slowest_modes, {"hamiltonian": "shear", "graph": "fv", "cells": 30}, "rate"),
    ],
)
def test_estimates_change_no_number(study, options, column):
    bare = study(**options, no_estimate=True)
    full = study(**options)
    assert_array_equal(bare[column], full[column])
    for name, values in bare.arrays.items():
        assert_array_equal(values, full.arrays[name])
    assert (bare.notes, bare.warnings, len(bare.operators)) == (full.notes, full.warnings, len(full.operators))
    assert np.isnan(bare["space_error"]).all()
    assert ((full["space_error"] > 0) & (full["space_error"] < full[column] / 2)).all()
    assert "space_error" not in str(bare)
    assert "largest error" not in str(bare)
    assert [shows_errors(result) for result in (bare, full)] == [False, True]


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"eps": 0, "graph": "fv", "cells": 40, "probe": (1, 0)}, "--paths"),
        ({"eps": 0, "graph": "fv", "cells": 3, "noise": 0}, "--cells"),
        ({"eps": 0, "graph": "fv", "cells": 40, "noise": 0, "reaction": "-20*u"}, "--tau"),
        ({"eps": 1, "plane": "fd", "spacing": 0.3, "noise": 0}, "--spacing"),
    ],
)
@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
def test_one_line_names_the_largest_error_and_its_option(options, remedy):
    line = str(fegraph.simulate(**SMALL | options)).splitlines()[-1]
    assert re.fullmatch(rf"The largest error, \S+, is that of .*\. Lower it with .*{remedy}.*", line)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.619168, 0.017, "0.62"),
        (0.619168, 0.0996, "0.6"),
        (-0.705719357, 2.5e-8, "-0.70571936"),
        (4.3e-4, 1.2e-3, "0.0004"),
        (-1e-17, 1e-5, "0.00000"),
        (1.23456e-9, 3e-12, "1.235e-09"),
        (123456.0, 300.0, "1.235e+05"),
        (0.0747, np.inf, "0.075"),
    ],
)
def test_a_table_has_the_digits_that_are_known(value, error, text):
    assert known_digits(value, error) == text


def test_one_path_of_a_noise_is_not_passed_off_as_a_mean():
    result = fegraph.simulate(**SMALL | {"paths": 1}, eps=0, graph="fv", cells=200)
    assert str(result).splitlines()[-1].startswith("One path leaves the sampling error unknown")


def test_a_mesh_that_the_flow_outruns_is_unconverged_in_every_output():
    with pytest.warns(fegraph.FegraphWarning, match=r"ε = 1e-06, the mesh of `fd` is not converging.*--plane aligned"):
        fegraph.measure_gap(**FD, eps=[1, 1e-6], graph="fv", cells=30, out="folder")
    result = fegraph.load("folder")
    assert np.isinf(result["space_error"]).tolist() == [False, True]
    assert [row["space_error"] for row in csv.DictReader(Path("folder/results.csv").read_text().splitlines())][
        1
    ] == "inf"
    assert str(result).count("unconverged") == 1
    assert "unconverged" in result.plot().axes[0].get_legend_handles_labels()[1]


@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
@pytest.mark.parametrize(
    ("options", "column"),
    [
        ({"reaction": "exp(-((t - 0.0137)/1e-5)^2)"}, "time_error"),
        ({"reaction": 1, "initial": 0, "time": 2000, "tau": 1000}, "time_error"),
        ({"reaction": "u*exp(-((x - 0.1)^2 + y^2)/1e-4)", "eps": 1, "plane": "fd", "spacing": 0.3}, "space_error"),
    ],
)
def test_what_no_level_would_see_is_unconverged(options, column):
    base = PAPER | {
        "hamiltonian": "shear",
        "top": 6,
        "eps": 0,
        "graph": "fv",
        "cells": 20,
        "noise": 0,
        "time": 0.02,
        "tau": 0.01,
    }
    result = fegraph.simulate(**base | options)
    assert np.isinf(result[column]).all()
    assert any("not converging" in message for message in result.warnings)


@pytest.mark.parametrize(
    "data", [{"initial": "x"}, {"initial": 0, "reaction": "y"}, {"initial": 0, "boundary": "x"}, {"initial": 0}]
)
def test_data_whose_averages_vanish_leave_rounding_which_is_no_failure_to_converge(data):
    result = fegraph.simulate(
        "shear", **PAPER, top=6, eps=0, graph="fv", cells=200, noise=0, paths=1, tau=1 / 32, **data
    )
    assert abs(result["mean"]) <= result["space_error"] + result["time_error"] < 1e-8


@pytest.mark.parametrize("space", [FV, {"eps": 1, "plane": "fd", "spacing": 0.2}])
def test_nor_are_dirichlet_data_that_vanish_on_the_boundary(space):
    """The exact solution serves as the boundary, too."""
    data = {"initial": "4 - x^2 - y^2", "reaction": "6 + 2*t - x^2 - y^2", "boundary": "4 + 4*t - (1 + t)*(x^2 + y^2)"}
    result = fegraph.simulate(**STILL, **space, **data, probe=(1, 0))
    assert abs(result["mean"] - 3 * 1.08) < result["space_error"] + result["time_error"] < 0.2
    assert not result.warnings


def test_a_plugin_that_serves_one_spacing_only_still_runs(monkeypatch):
    discretize = FiniteDifferences.discretize

    def fussy(self):
        if self.spacing != 0.2:
            raise fegraph.FegraphError("It has one mesh.")
        self.order = self.model = "names of its own"
        return discretize(self)

    monkeypatch.setattr(FiniteDifferences, "discretize", fussy)
    with pytest.warns(fegraph.FegraphWarning, match="no run to compare it with .It has one mesh"):
        result = fegraph.simulate(**FD, eps=1)
    assert np.isinf(result["space_error"]).all()
    assert np.isfinite(result["time_error"]).all()


def test_a_level_that_fails_leaves_its_error_unknown(monkeypatch):
    def refuse(*arguments):
        raise fegraph.FegraphError("No room.")

    monkeypatch.setattr("fegraph.studies.solution_errors.delayed", refuse)
    with pytest.warns(fegraph.FegraphWarning, match="the time step is not converging.*No room"):
        assert np.isinf(fegraph.simulate(**STILL, **FV, reaction="1 + t")["time_error"])


@pytest.mark.slow
@pytest.mark.parametrize("study", [fegraph.simulate, fegraph.measure_gap])
def test_so_does_that_with_the_usual_damping(monkeypatch, study):
    monkeypatch.setattr(Hierarchy, "_with_default_damping", None)
    with pytest.warns(fegraph.FegraphWarning, match="the damping is not converging.*--damping 1"):
        result = study(**STILL, eps=1, plane="aligned", spacing=0.3, damping=3)
    assert np.isinf(result["space_error"])


@pytest.mark.parametrize("name", ["reaction", "boundary"])
def test_data_need_no_values_after_the_end(name):
    result = fegraph.simulate(**STILL | {"time": 0.3, "tau": 0.3 / 37}, **FV, **{name: "sqrt(0.300000001 - t)"})
    assert 0 < result["time_error"] < 0.01


@pytest.mark.slow
def test_a_variance_is_unconverged_with_a_warning_and_never_by_rounding():
    rounding = fegraph.simulate(**SMALL | FV | {"covariance": 1}, noise="x")
    assert rounding["variance"] <= rounding["variance_error"] < 1e-18
    with pytest.warns(fegraph.FegraphWarning, match="Those variances are unconverged|too narrow"):
        result = fegraph.simulate(
            **SMALL | FV | {"covariance": "exp(-r^2/0.1)", "cells": 4, "time": 0.25, "tau": 0.125}, noise=1
        )
    assert np.isinf(result["variance_error"]) and np.isfinite(result["space_error"])
    assert "Those variances are unconverged" in result.warnings[-1]
    titles = [axes.get_title() for axes in result.figures()["solution"].axes]
    assert [title for title in titles if "unconverged" in title] == ["variance of u at t = 0.25, unconverged"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:At t", "ignore:The step")
def test_a_blow_up_that_only_a_finer_run_finds():
    options = STILL | FV | {"initial": "8*exp(-x^2 - y^2)", "reaction": "u^2", "time": 0.25, "tau": 0.125}
    options["cells"] = 12
    with pytest.warns(fegraph.FegraphWarning, match="on a finer run the solution blows up"):
        assert np.isinf(fegraph.simulate(**options)["time_error"])
    with pytest.raises(fegraph.FegraphError, match=r"those before it have missed\. The solution blew up"):
        fegraph.simulate(**options, tolerance=0.01)


def test_without_reaction_and_noise_the_steps_make_no_error():
    result = fegraph.simulate(
        "shear", **PAPER, top=6, eps=0, graph="fv", cells=20, noise=0, paths=1, tau=0.1, save_at=[0, 0.2]
    )
    assert not result.arrays["time_error"].any()
    assert result.arrays["graph_space_error"].shape == result.arrays["graph_mean"].shape


@pytest.mark.slow
def test_a_level_that_blows_up_gives_way_to_finer_ones():
    """Twice the step is unstable. The run itself has long been at rest."""
    options = {"reaction": "900*(1 - u)", "boundary": "reflecting", "noise": 0, "paths": 1, "tau": 2**-10, "time": 0.5}
    result = fegraph.simulate("shear", **PAPER, top=6, eps=0, graph="fv", cells=8, **options)
    assert abs(result["mean"] - 1) <= result["space_error"] + result["time_error"] < 1e-8


@pytest.mark.slow
def test_the_error_of_the_variance():
    """With g = 1, a flat noise and b = −4u, the variance is that of Ornstein and Uhlenbeck."""
    options = {"initial": 0, "noise": 1, "covariance": 1, "reaction": "-4*u", "boundary": "reflecting", "paths": 2000}
    result = fegraph.simulate("shear", **PAPER, top=6, eps=0, graph="fv", cells=2, time=1, tau=1 / 4, **options)
    true = abs(result["variance"] - (1 - np.exp(-8)) / 8)
    assert 10 * result["variance_stderr"] < true < result["variance_error"] < 3 * true


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The covariance is rough")
def test_the_cut_off_of_the_noise_counts():
    options = FD | {"plane": "fe", "spacing": 0.12, "eps": 1, "covariance": "exp(-r)", "cells": 8}
    whole = fegraph.measure_gap(**options, no_estimate=True)
    cut = fegraph.measure_gap(**options, noise_rank=12)
    assert 10 * cut["stderr"] / 4 < abs(cut["error"] - whole["error"]) < cut["space_error"]
    assert "--noise-rank" in cut.facts["largest_error"]


@pytest.mark.slow
def test_a_solution_of_the_release_opens_and_its_checkpoint_gains_the_estimates():
    old = fegraph.load(STORED / "solution")
    assert "stderr" in str(old)
    assert set(old.figures()) == {"solution", "probes"}
    unbroken = fegraph.simulate(**old.settings | {"out": None})
    for options in ({}, {"no_estimate": True}):
        shutil.copytree(STORED / "solving", "folder")
        resumed = fegraph.simulate(out="folder", resume=True, **options)
        assert_allclose(resumed["mean"], old["mean"], rtol=1e-9)
        assert_allclose(resumed["samples"], old["samples"], atol=1e-9)
        assert_allclose(resumed["time_error"], np.nan if options else unbroken["time_error"], rtol=1e-6)
        shutil.rmtree("folder")


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "solve --eps 0.1 --spacing 0.2 --reaction t*x-u --boundary x --tau 2^-7",
        "solve --eps 0 --cells 3 --reaction=-900*u",
        f"solve --eps 1 --noise 0 --mesh {ROOT / 'meshes' / 'disk.msh'}",
        "ap --eps 1 1e-6 --spacing 0.2 --cells 6 --plane fd --tau 2^-6",
        "spectrum --graph fv --cells 5 --modes 4 --tolerance 0.1",
    ],
)
def test_the_estimates_do_not_depend_on_the_ranks(line):
    line = line.replace(" ", " --hamiltonian shear --top 6 --paths 5 --time 0.0625 ", 1)
    line = line.replace("solve", "solve --initial exp(-z)" + " --noise cos(u)" * ("--noise" not in line), 1)
    assert main([*line.split(), "--out", "one"]) == 0
    run(f"{line} --out two --ranks-per-path 2", 2)
    one, two = map(fegraph.load, ("one", "two"))
    for name in {"space_error", "time_error"} & set(one.table):
        assert_allclose(two[name], one[name], rtol=1e-3, atol=1e-9)
    assert one.warnings == two.warnings
