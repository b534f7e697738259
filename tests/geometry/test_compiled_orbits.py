import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import DOP853
from scipy.special import ellipk

import fegraph
from fegraph.formula.machine_code import Compiled
from fegraph.geometry.flow import dormand_prince
from fegraph.geometry.flow.compilation import fastest


def is_compiled(graph):
    return isinstance(fastest(gradient_of, graph.hamiltonian, 2).func, Compiled)


def gradient_of(hamiltonian, points):
    return hamiltonian.gradient(points)


def pendulum(x, y):
    return y**2 / 2 - np.cos(x)


def pendulum_on_arrays(x, y):
    return pendulum(np.asarray(x), y)


def pendulum_with_a_default(x, y):
    """While it is compiled, this takes the wrong branch."""
    try:
        return pendulum_on_arrays(x, y)
    except Exception:
        return x**2 + y**2


@pytest.mark.parametrize(
    ("hamiltonian", "compiles"),
    [
        ("y^2/2 - cos(x)", True),
        ("y^2/2 - cos(x) + 1e-30*erf(x)", False),
        (pendulum, True),
        (pendulum_on_arrays, False),
        (pendulum_with_a_default, False),
    ],
)
def test_the_period_of_the_pendulum(hamiltonian, compiles):
    graph = fegraph.reeb_graph(hamiltonian, top=0.9999, box=(-3.14, 3.14, -3, 3))
    assert is_compiled(graph) == compiles
    levels = np.array([-0.999, 0, 0.9, 0.999])
    assert_allclose(graph.orbits(0, levels).beta, 4 * ellipk((1 + levels) / 2), rtol=1e-9)


@pytest.mark.parametrize("name", ["paper", "cats-eye", "cavity"])
def test_compiled_orbits_are_those_of_numpy(name):
    graph = fegraph.Domain(name).reeb_graph(compiled=False)
    assert is_compiled(graph.compiled)
    assert not is_compiled(graph)
    edges = np.repeat(np.arange(len(graph.edges)), 3)
    levels = np.concatenate([edge.lower + edge.length * np.array([1e-4, 0.4, 0.999]) for edge in graph.edges])
    plain, compiled = (each.orbits(edges, levels) for each in (graph, graph.compiled))
    for quantity in ("alpha", "beta", "length", "area", "winding"):
        assert_allclose(getattr(compiled, quantity), getattr(plain, quantity), rtol=1e-9)


def test_rounding_does_not_choose_between_two_bulges():
    graph = fegraph.Domain("(y^2 - 1)^2/4 + x^2/2", height=0.2).reeb_graph(compiled=False)
    levels = np.linspace(0.26, 0.44, 200)
    assert not graph.orbits(0, 0.1).has_tied_origin
    assert_array_equal(graph.orbits_for_averages(2, levels).points(4), graph.orbits(2, levels).points(4))


def test_the_coefficients_are_those_of_scipy():
    for name in ("A", "B", "E5", "E3"):
        assert_array_equal(getattr(dormand_prince, name), getattr(DOP853, name)[:12])
