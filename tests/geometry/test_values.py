"""α, β and critical points against published values and 40-digit quadrature."""

import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

import fegraph
from fegraph_plugins.hamiltonians import PAPER
from support.separable import alpha_beta, paper_potential

EDGES = [0, 0, 1, 0, 1, 2, 2, 2]
LEVELS = np.array([0.1, 0.5, 0.5, 0.595, 0.595, 0.6, 1, 4])
ALPHA = [
    1.68015613056,
    8.62103685495,
    0.12731419697,
    10.5651777945,
    1.9631884018,
    12.8238015085,
    25.5207664749,
    91.8755914029,
]
BETA = [
    3.53851810559,
    4.28695080323,
    3.67145053643,
    7.44962047486,
    6.94262678174,
    12.7722787337,
    6.01250260624,
    4.27290236301,
]
SADDLE = 0.596293279077651


def moved(x, y):
    return PAPER.source.replace("y", "(Y)").replace("x", f"({x})").replace("Y", y)


def test_paper(paper):
    found = [(point.x, point.y, point.level) for point in paper.critical_points]
    assert_allclose(found, [(-2, 0, 0), (1, 0, 0.49263452850054), (0, 0, SADDLE)], atol=1e-13)
    orbits = paper.orbits(EDGES, LEVELS)
    assert_allclose([orbits.alpha, orbits.beta], [ALPHA, BETA], rtol=1e-10)
    alphas = np.array([10.6068035589, 2.00360973663, 12.61041329553])
    assert_allclose(list(paper.branching(2).values()), alphas / alphas.sum(), rtol=1e-9)


@pytest.mark.parametrize(
    ("formula", "scale", "shift", "stretch"),
    [
        (moved("0.6*x + 0.8*y", "0.8*x - 0.6*y"), 1, 0, 1),
        (moved("-x", "y"), 1, 0, 1),
        (moved("x - 1000", "y + 5000"), 1, 0, 1),
        (moved("1e6*x", "1e6*y"), 1, 0, 1e-6),
        (moved("1e-6*x", "1e-6*y"), 1, 0, 1e6),
        (f"{PAPER.source} + 1000", 1, 1000, 1),
        (f"1e6*({PAPER.source})", 1e6, 0, 1),
        (f"1e-6*({PAPER.source})", 1e-6, 0, 1),
    ],
    ids=["rotated", "mirrored", "far", "tiny", "huge", "raised", "steep", "flat"],
)
def test_tolerances_are_relative(formula, scale, shift, stretch):
    orbits = fegraph.reeb_graph(formula, height=4 * scale).orbits(EDGES, scale * LEVELS + shift)
    assert_allclose([orbits.alpha / scale, orbits.beta * scale / stretch**2], [ALPHA, BETA], rtol=1e-9)


@pytest.mark.parametrize("shift", [0, 1000])
@pytest.mark.slow
def test_near_the_vertices(shift):
    graph = fegraph.reeb_graph(f"{PAPER.source} + {shift}")
    cases = [
        (0, 1e-8, [(-3, -2), (-2, -1)], None),
        (0, 1 - 1e-8, [(-4, -2), (-2, 0)], None),
        (1, 1 - 1e-8, [(0, 1), (1, 3)], None),
        (2, 1e-8, [(-4, -2), (1, 3)], 0),
    ]
    for index, share, brackets, saddle in cases:
        level = graph.edges[index].lower + share * graph.edges[index].length
        orbit = graph.orbits(index, level)
        exact = alpha_beta(paper_potential, 2, level - shift, brackets, saddle)
        assert_allclose([orbit.alpha[0], orbit.beta[0]], exact, rtol=1e-6)


def duffing(x, y):
    return y**2 / 2 - x**2 / 2 + x**4 / 4


AXIS = np.linspace(-4, 4, 81)


@pytest.mark.parametrize(
    "source",
    [
        "duffing",
        duffing,
        duffing(*sympy.symbols("x y")),
        fegraph.Grid(AXIS[::-1], AXIS, duffing(AXIS[::-1, None], AXIS)),
    ],
    ids=["name", "callable", "sympy", "grid"],
)
def test_duffing_by_every_way_in(source):
    graph = fegraph.reeb_graph(source)
    orbits = graph.orbits([0, 1, 2, 2], [-0.2, -1e-6, 1e-6, 0.5])
    assert_allclose(orbits.alpha, [0.66212767785, 3.19998799998, 6.40002399996, 17.7557597661], rtol=1e-9)
    assert_allclose(orbits.beta, [4.63067530415, 16.5881092213, 33.1761786783, 6.78447877543], rtol=1e-8)
    lobe = graph.orbits(0, 0.0)
    assert_allclose([lobe.area[0], lobe.alpha[0]], [4 / 3, 16 / 5], rtol=1e-9)


def test_tilted_hat_has_an_edge_up_to_its_hill():
    graph = fegraph.reeb_graph("tilted-hat")
    found = [(point.x, point.level) for point in graph.critical_points]
    assert_allclose(found, [(-1.046681, -0.1023861), (0.945649, 0.0973606), (0.101031, 0.2550255)], atol=6e-7)
    tree = graph.to_networkx()
    kinds = {(tree.nodes[a]["kind"], tree.nodes[b]["kind"]) for a, b in tree.edges}
    assert kinds == {("minimum", "saddle"), ("saddle", "maximum"), ("saddle", "boundary")}


def test_himmelblau():
    levels = [point.level for point in fegraph.reeb_graph("himmelblau").critical_points]
    assert_allclose(levels, [0, 0, 0, 0, 13.3119263, 67.7191501, 104.0151629, 178.3372392, 181.6165215], atol=1e-7)


def test_harmonic_warns_that_the_limit_fails():
    with pytest.warns(fegraph.FegraphWarning, match="β is constant"):
        orbits = fegraph.reeb_graph("harmonic").orbits(0, [1e-8, 0.3, 4])
    assert_allclose([orbits.alpha / orbits.level, orbits.beta], [[4 * np.pi] * 3, [2 * np.pi] * 3], rtol=1e-10)


@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
def test_a_narrow_curved_valley():
    """A shear that keeps areas maps it to an ellipse, and ΔH is a polynomial in x and y − x²."""
    orbit = fegraph.reeb_graph("(1 - x)^2 + 400*(y - x^2)^2", top=2).orbits(0, 1.0)
    assert_allclose([orbit.beta[0], orbit.alpha[0]], np.pi / 20 * np.array([1, 802 + 3200 * 1.25]), rtol=1e-9)


def test_projection_and_lift(shear, paper):
    radius_squared = np.sqrt(1 + 4 * np.array([0.5, 3])) - 1
    assert_allclose(shear.project(lambda x, y: x**2, 0, [0.5, 3]), radius_squared / 2, rtol=1e-10)
    points = np.array([(-2, 0), (1, 0), (-1e-5, 0), (1e-5, 0), (0, 1e-5), (3, 0), (9, 9)])
    assert_allclose(paper.lift(lambda edges, levels: edges + 1, points), [1, 2, 1, 2, 3, 3, 0])


def test_orbits_stay_in_their_well_where_a_long_step_would_look_sound():
    """From this well's seed, the gradient is the same at the start, the middle and the end of a step to the next."""
    graph = fegraph.reeb_graph("y^2/2 - x^2/2 + x^4/4 + x/10", height=1)
    orbits = graph.orbits(0, np.linspace(graph.edges[0].lower, graph.edges[0].upper, 400))
    assert max(nodes[:, 0].max() for nodes in orbits.nodes) < graph.critical_points[-1].x
