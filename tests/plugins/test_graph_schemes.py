import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy.special import jn_zeros

import fegraph
from support.running import dense

RATES = [0.705719, 4.186812, 8.728958, 16.70459, 28.71270]


def test_fv_is_the_papers_matrix(paper):
    """Section 5, cell by cell: fluxes between neighbours, to the saddle's value, and out at the top."""
    cells = (6, 3, 9)
    edges = np.repeat(range(3), cells)
    width = np.array([edge.length / count for edge, count in zip(paper.edges, cells, strict=True)])[edges]
    index = np.concatenate([np.arange(count) for count in cells])
    orbits = paper.orbits(edges, np.array([edge.lower for edge in paper.edges])[edges] + (index + 0.5) * width)
    beside, d = [5, 8, 9], orbits.alpha / width

    def generator(w):
        gain = np.zeros(18)
        for i in np.flatnonzero(edges[:-1] == edges[1:]):
            gain[[i, i + 1]] += (d[i] + d[i + 1]) / 4 * (w[i + 1] - w[i]) * np.array([1, -1])
        gain[beside] += d[beside] * (np.average(w[beside], weights=d[beside]) - w[beside])
        gain[-1] -= d[-1] * w[-1]
        return gain / (orbits.beta * width)

    operator = fegraph.graph_operator(paper, "fv", cells)
    expected = np.column_stack([generator(unit) for unit in np.eye(18)])
    assert_allclose(-np.linalg.solve(dense(operator.mass), dense(operator.stiffness)), expected, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize(("name", "blocks"), [("fv", 3), ("fe", 4)])
def test_the_solver_is_built_from_the_nest(paper, name, blocks):
    operator = fegraph.graph_operator(paper, name, 12)
    assert operator.nest.getType() == "nest"
    assert operator.nest.getNestSize() == (blocks, blocks)
    assert [edge.mesh.topology.dim for edge in operator.edges] == [1, 1, 1]
    vector, image = operator.stiffness.createVecs()
    vector.setRandom()
    operator.nest.mult(vector, image)
    assert_allclose(image.array, dense(operator.stiffness) @ vector.array, rtol=1e-9)


def test_fe_of_degree_four_gives_the_published_rates():
    result = fegraph.slowest_modes(graph="fe", degree=4, cells=36)
    assert_allclose(result["rate"], RATES, rtol=3e-6)
    assert result["index"].tolist() == [1, 2, 3, 4, 5]


def test_fe_functions_are_dolfinx_functions_of_the_height(paper):
    operator = fegraph.graph_operator(paper, "fe", 9, degree=3)
    functions = operator.functions(operator.project(lambda points: paper.top - paper.hamiltonian(points)))
    for edge, function in zip(paper.edges, functions, strict=True):
        heights = function.function_space.tabulate_dof_coordinates()[:, 0]
        assert_allclose(function.x.array, paper.top - edge.lower - heights, atol=1e-7)


@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
@pytest.mark.parametrize(("name", "tolerance"), [("fv", 2e-3), ("fe", 1e-7)])
def test_harmonic_rates_and_exact_solution(name, tolerance):
    rates = fegraph.slowest_modes("harmonic", top=3, graph=name)["rate"]
    assert_allclose(rates, jn_zeros(0, 5) ** 2 / 12, rtol=tolerance)
    result = fegraph.simulate(
        "harmonic",
        top=30,
        initial="exp(-z)",
        eps=0,
        graph=name,
        noise=0,
        paths=1,
        time=0.5,
        tau=0.5,
        probe=[1, 0, 0, 2],
    )
    assert_allclose(result["mean"], np.exp(-np.array([0.5, 2]) / 1.5) / 1.5, rtol=30 * tolerance)


def test_repeated_rates_are_all_found():
    result = fegraph.slowest_modes("(x^2 - 1)^2 + (y^2 - 1)^2", top=6, modes=8)
    operator = result.operators[0]
    exact = 1 / scipy.linalg.eigh(dense(operator.mass), dense(operator.stiffness), eigvals_only=True)[::-1]
    assert_allclose(result["rate"], exact[:8], rtol=1e-7)
    assert np.sum(np.diff(result["rate"]) < 1e-6) >= 2


@pytest.mark.slow
def test_a_very_short_edge_changes_little():
    tied, apart = (fegraph.slowest_modes(f"x^2*(x^2 - 1)^2 + y^2 + {tilt}*x", height=4)["rate"] for tilt in (0, 1e-8))
    assert_allclose(apart, tied, rtol=1e-5)
