"""b and g that depend on place and time, and the diffusivity."""

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

import fegraph
from support.paper import PAPER
from support.spaces import GRAPHS, PLANES, spaces

DISK = PAPER | {"hamiltonian": "shear", "top": 6}
#: Fields that are reported at many times take long, and one point is enough here.
ONE_POINT = {"points": np.zeros((1, 2)), "edge": np.zeros(1, int), "level": np.ones(1)}
SHORT = DISK | {"paths": 2, "time": 2**-4, "tau": 2**-6, "covariance": "exp(-r^2/4)"}


@pytest.mark.filterwarnings("ignore:β is constant")
@pytest.mark.parametrize("space", GRAPHS)
def test_a_source_enters_the_graph_by_its_time_average(space):
    """u = (2 − z)(1 + t)."""
    problem = {"top": 2, "initial": "2 - H", "reaction": "3 - x^2 + t", "noise": 0, "paths": 1}
    errors = []
    for tau in (2**-6, 2**-9):
        result = fegraph.simulate("harmonic", **problem, **GRAPHS[space] | {"cells": 60}, tau=tau)
        inner = result["level"] > 0.1
        errors.append(np.abs(result["graph_mean"][0] - 1.25 * (2 - result["level"]))[inner].max())
    assert errors[0] / errors[1] == pytest.approx(8, rel=0.2)
    assert errors[1] < 2e-3


@pytest.mark.parametrize(
    ("space", "tolerance"), [("fd", 0.02), ("fe-1", 3e-3), ("fe-2", 2e-3), ("aligned-1", 5e-3), ("aligned-2", 2e-3)]
)
@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
@pytest.mark.slow
def test_a_manufactured_solution_on_the_plane(space, tolerance):
    x, y, t, u = sympy.symbols("x y t u")
    exact = sympy.cos(x + t) + y**2 / 4
    turning = (1 + x**2 + y**2) * (x * exact.diff(y) - y * exact.diff(x))
    rest = exact.diff(t) - 0.8 * (exact.diff(x, 2) + exact.diff(y, 2)) - turning / 2
    equation = fegraph.Equation(
        initial=exact.subs(t, 0), reaction=rest + x * (exact**2 - u**2) / 4, noise=0, diffusivity=0.8, boundary=exact
    )
    probes = np.array([(0.6, 0.4), (-1.2, 0.8), (0.2, -1.6)])
    result = fegraph.simulate(
        "shear", top=6, equation=equation, **PLANES[space] | {"spacing": 0.1}, eps=2, paths=1, probe=probes
    )
    assert_allclose(result["mean"], sympy.lambdify((x, y), exact.subs(t, 0.25))(*probes.T), atol=tolerance)


@pytest.mark.parametrize(("noise", "variance"), [("1", 0.0208806), ("x", 0.00738708)])
def test_noise_enters_the_graph_by_the_average_of_its_product(noise, variance, monkeypatch):
    """x has the average 0. The problem is linear, so its variance is the sum of its squared responses to impulses."""

    def impulses(seed, step, paths, count, scale):
        return scale * (step == 0) * np.equal.outer(np.arange(count), paths)

    monkeypatch.setattr("fegraph.kernels.normals.normals", impulses)
    monkeypatch.setattr("fegraph.discretization.graph.operator.graph_points", lambda graph: ONE_POINT)
    paths = 200
    options = {"initial": 0, "eps": 0, "cells": 16, "probe": (1, 0), "save_at": np.arange(1, 257) / 1024}
    result = fegraph.simulate(**DISK, **options, noise=noise, paths=paths)
    assert result.facts["noise_rank"] <= paths
    squares = (paths - 1) * result["variance"] + paths * result["mean"] ** 2
    assert squares.sum() == pytest.approx(variance, rel=2e-5)


@pytest.mark.slow
def test_sampled_paths_have_that_variance():
    result = fegraph.simulate(**DISK, initial=0, noise="x", eps=0, cells=8, probe=(1, 0), paths=2000)
    assert abs(result["variance"][0] - 0.00738708) < 3.5 * result["variance_stderr"][0] < 0.001


@pytest.mark.slow
def test_with_x_in_b_and_g_the_gap_closes():
    problem = {"reaction": "x*u + sin(3y + t)", "noise": "x cos(u) + sin(y*u)/2", "covariance": "exp(-r^2/2)"}
    result = fegraph.measure_gap(**DISK, **problem, plane="aligned", spacing=0.12, eps=[1, 1e-8], paths=4, tau=2**-7)
    assert result["error"][0] > 0.1
    assert result["error"][1] < 2e-3


@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
@pytest.mark.parametrize("space", spaces(0))
@pytest.mark.slow
def test_the_diffusivity_changes_the_unit_of_time(space):
    """(κ, ε, t) is (½, 2κε, 2κt). The boundary's values vary, and `aligned` has its damping and its layer."""
    problem = DISK | {"initial": "x + z", "boundary": "6 + x", "noise": 0, "paths": 1}
    ours = fegraph.simulate(**problem, **spaces(1e-4)[space], diffusivity=3, time=0.02, tau=0.01)
    theirs = fegraph.simulate(**problem, **spaces(6e-4)[space], time=0.12, tau=0.06)
    assert_allclose(ours.arrays["mean"], theirs.arrays["mean"], atol=1e-7)


@pytest.mark.parametrize("space", ["graph-fe", "graph-fv", "fd"])
@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("x^2 u + t y", lambda u, x, y, t: x**2 * u + t * y),
        ("sin(x*u + t)", lambda t, x, u: np.sin(x * u + t)),
        ("(z - H/2) cos(u)", lambda u, *, H, z: (z - H / 2) * np.cos(u)),
        ("y + x^2", lambda x, y: y + x**2),
        ("u(t > 0.02)", lambda u, t: u if t > 0.02 else 0 * u),
    ],
)
@pytest.mark.slow
def test_a_callable_gets_the_variables_that_it_names(space, formula, function):
    """The formulas that are sums of products take another way through the graph than the callables."""
    options = SHORT | spaces(1)[space]
    meant, given = (fegraph.simulate(**options, reaction=each, noise=each) for each in (formula, function))
    assert_allclose(given["samples"], meant["samples"], atol=1e-11)


@pytest.mark.slow
def test_z_is_measured_from_the_lowest_level():
    """H and z are taken at the unknowns, and x and y on the orbits."""
    options = SHORT | {"hamiltonian": "5 + x^2 + y^2 + x^4", "top": 8, "eps": 0}
    found = [fegraph.simulate(**options, reaction=f"u({z})", noise=z) for z in ("z", "H - 5", "x^2 + y^2 + x^4")]
    assert_allclose(found[1]["samples"], found[0]["samples"], atol=1e-12)
    assert_allclose(found[2]["probe_samples"], found[0]["probe_samples"], atol=1e-6)


@pytest.mark.slow
def test_halved_steps_take_b_and_g_at_their_own_times():
    options = DISK | {"graph": "fe", "cells": 6, "height": None, "tau": 2**-5, "halvings": 3}
    result = fegraph.time_convergence(**options, reaction="x^2 cos(3t) - u", noise=0, boundary="t + x", paths=1)
    assert_allclose(result["order"][1:], 1, atol=0.15)


@pytest.mark.parametrize("space", ["graph-fe", "fd"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reaction": "sqrt(x)"}, "--reaction is not finite at|source in --reaction is not finite"),
        ({"noise": "u log(x + 1)"}, "--noise is undefined at u = .*, x = -1"),
        ({"reaction": "1/(t - 2^-5)"}, "--reaction is not finite at t = 0.03125"),
        ({"reaction": "r"}, "Unknown name 'r'"),
        ({"noise": lambda u, s: u}, "asks for 's'"),
        ({"noise": lambda u, x: u * x.mean()}, "does not act point by point"),
        ({"diffusivity": 0}, "greater than 0"),
        ({"diffusivity": 1e300}, "at most"),
    ],
)
@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
@pytest.mark.slow
def test_what_is_refused(space, options, message):
    with pytest.raises(fegraph.FegraphError, match=message):
        fegraph.simulate(**SHORT, **spaces(1)[space], **options)
