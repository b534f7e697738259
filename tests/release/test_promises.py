"""What a program written against the release b3ca829 relies on. Later releases may only add to it."""

import functools
import importlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fegraph
from fegraph.cli.main import main
from release import calls
from release.schemes import PLUGINS
from support.paper import PAPER
from support.running import dense

RELEASED = json.loads(Path(__file__).with_name("b3ca829.json").read_text())
COMMANDS = {"ap": "gap", "solve": "graph"} | {name: name for name in ("convergence", "compare", "spectrum", "reeb")}
DISK = PAPER | {"hamiltonian": "shear", "top": 6, "paths": 2, "time": 0.02, "tau": 0.01, "covariance": "exp(-r^2/4)"}


def test_the_names_exist():
    for module, names in RELEASED["names"].items():
        assert set(names) <= set(dir(importlib.import_module(module))) | set(fegraph.__all__)
    assert all(getattr(fegraph, name) for name in RELEASED["names"]["fegraph"])


@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
@pytest.mark.parametrize("name", calls.CALLS)
def test_defaults_and_columns(name):
    old = RELEASED[name]
    new = calls.record(name)
    # `solve` chooses these for itself, as the changelog says.
    left_open = ("height", "tau", "noise-rank", "plane") if calls.CALLS[name][0] == "simulate" else ()
    for key, value in old["settings"].items():
        assert new["settings"][key] == value or (key in left_open and new["settings"][key] is None)
    assert old["arrays"].items() <= new["arrays"].items()
    assert set(old["facts"]) <= set(new["facts"])
    assert set(old["record"]) <= set(new["record"])
    assert old["operators"] == new["operators"]
    assert list(new["table"])[: len(old["table"])] == old["table"]


@pytest.mark.parametrize("command", COMMANDS)
def test_the_flags(command, capsys):
    assert main([command, "--help"]) == 0
    assert {f"--{key}" for key in RELEASED[COMMANDS[command]]["settings"]} <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize("command", [*COMMANDS, "plugins"])
def test_each_command_runs_as_a_module(command):
    done = subprocess.run([sys.executable, "-m", f"fegraph.{command}", "--help"], capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()[:3], done.stderr) == (0, ["usage:", "fegraph", command], "")


def test_none_means_the_default_and_a_stray_option_gets_a_message():
    with pytest.warns(fegraph.FegraphWarning, match="does not use --paths"):
        result = fegraph.slowest_modes(None, comm=None, height=None, modes=1, paths=3)
    assert result["rate"][0] == pytest.approx(0.705719, rel=2e-6)
    with pytest.raises(fegraph.FegraphError, match="Did you mean 'paths'"):
        fegraph.simulate(pahts=3)


class Decay:
    def __call__(self, value):
        return -value


@pytest.mark.parametrize(
    "reaction",
    [
        np.negative,
        Decay(),
        lambda v: -v,
        lambda u, t=1: -t * u,
        lambda *values: -values[0],
        functools.partial(lambda u, z: z * u, z=-1),
        np.vectorize(lambda value: -value, otypes=[float]),
    ],
)
@pytest.mark.slow
def test_a_callable_of_one_argument_gets_u_unless_it_names_another_variable(reaction):
    given, meant = (fegraph.simulate(**DISK, eps=0, cells=4, reaction=each) for each in (reaction, "-u"))
    assert_allclose(given["samples"], meant["samples"], atol=1e-13)
    assert given.warnings == meant.warnings


def test_the_operators(paper):
    line = fegraph.graph_operator(paper, "fv", (3, 2, 4), orbit_points=8)
    assert (line.size, line.nest.size, line.stiffness.size, line.mass.size) == (9, *[(9, 9)] * 3)
    line = fegraph.graph_operator(graph=paper, name="fe", cells=(3, 2, 4), degree=2)
    assert (line.size, line.at(np.array([2]), np.array([paper.top])).sum()) == (18, pytest.approx(0, abs=1e-12))
    with fegraph.plane_operator(graph=paper, name="fd", spacing=0.4, degree=1, mesh_file=None) as plane:
        assert set(dense(plane.diffusion).diagonal()) == {2}
        assert plane.nodes.shape == (plane.size, 2)


@pytest.mark.usefixtures("released_plugins")
def test_released_plugins_run(shear):
    rates = fegraph.slowest_modes("shear", top=6, graph="hats own-constructor own-zero", modes=1)["rate"]
    assert_allclose(rates, 0.722898245, rtol=1e-3)
    assert fegraph.graph_operator(shear, "own-constructor", flavour="sweet").flavour == "sweet"
    gaps = fegraph.measure_gap(**DISK, graph="hats", plane="squares convex fd", spacing=0.15, eps=1)["error"]
    assert_allclose(gaps, gaps[-1], rtol=0.1)


@pytest.mark.usefixtures("released_plugins")
@pytest.mark.parametrize(
    "space",
    [{"eps": 0, "graph": name} for name in PLUGINS["graph"]]
    + [{"eps": 1, "plane": name, "spacing": 0.15} for name in PLUGINS["plane"]],
)
@pytest.mark.slow
def test_a_released_plugin_is_right_about_each_new_option_or_refused(space):
    """Those that leave the boundary to fegraph serve every one."""
    options = DISK | {"reaction": "x^2 - t*u", "noise": "y + u", "diffusivity": 2, "probe": (1, 0.5), "time": 0.1}
    known = {"eps": 0} if space["eps"] == 0 else {"eps": 1}
    name = space.get("graph") or space["plane"]
    for boundary in (0, "reflecting", "2 + x"):
        if boundary and name not in ("hats", "convex"):
            with pytest.raises(fegraph.FegraphError, match=f"`{name}` cannot serve this run.*boundary"):
                fegraph.simulate(**options, **space, boundary=boundary)
        else:
            found, expected = (
                fegraph.simulate(**options, **each, boundary=boundary)["mean"] for each in (space, known)
            )
            assert_allclose(found, expected, atol=0.02)
