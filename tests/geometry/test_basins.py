"""The well or hill around a point."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import fegraph
from fegraph import FegraphError, Grid, reeb_graph

PENDULUM = "y^2/2 - cos(x)"


def test_a_well_ends_at_its_separatrix():
    graph = reeb_graph(PENDULUM, around=(7, 0.5))
    assert graph.top == 1
    assert_allclose(graph.area, 16, rtol=1e-9)
    assert_allclose([point.x for point in graph.critical_points], np.pi * np.array([2, 1, 3]))
    assert graph.contains(np.array([(7, 0.5), (0, 0), (3.1, 0), (3.2, 0)])).tolist() == [True, False, False, True]


def test_a_hill_keeps_the_levels_of_h_and_counts_z_down_from_its_summit():
    options = {"around": (0.3, 0), "top": 2, "eps": 0, "noise": 0, "paths": 1, "time": 0, "boundary": "reflecting"}
    result = fegraph.simulate("3 - x^2 - y^2 - (x^2 + y^2)^2", initial="H + 10*z", probe=[(0.5, 0)], **options)
    assert_allclose(result["mean"], 2.6875 + 10 * 0.3125)


def test_top_may_be_a_critical_level():
    both = reeb_graph("duffing", top=0)
    assert both.pieces == 2
    assert_allclose(both.edge_areas, 4 / 3, rtol=1e-9)
    assert_allclose([profile.alpha[-1] for profile in both.profiles], 16 / 5, rtol=1e-9)
    assert [point.kind for point in both.critical_points] == ["minimum", "minimum", "saddle"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hamiltonian", "options", "top", "area"),
    [
        ("duffing", {"around": (1, 0), "top": 0}, 0, 4 / 3),
        # The level as a message prints it.
        ("y^2/2 - cos(x)*2/3", {"around": (0, 0), "top": 0.6666667}, 2 / 3, 16 * np.sqrt(2 / 3)),
        ("exp(-x^2 - y^2)", {"around": (0, 0), "box": (-2, 3, -3, 3)}, np.exp(-4), 4 * np.pi),
        ("-x^2 - y^2 - (x^2 + y^2)^2", {"around": (0, 0), "height": 2}, -2, np.pi),
        ("sin(x)^2*sin(y)^2", {"around": (1, 1)}, 0, np.pi**2),
        # Hill's vortex. H grows in all directions but along the axis, where the valley is ever narrower.
        ("x^2*(1 - x^2 - y^2)", {"around": (0.7, 0)}, 0, np.pi / 2),
        ("(y - 1)^2*(x^2 + (y - 1)^2 - 4)", {"around": (0.2, 2)}, 0, 2 * np.pi),
        ("double-gyre", {"around": (4, 1)}, 0, np.pi**2),
        ("sin(x)*sin(y)", {"around": (4, 1), "box": (-1, 7, 0, np.pi), "sides": ("open", "wall")}, 0, np.pi**2),
        ("sin(1e6*x)*sin(1e6*y)/1e9", {"around": (1e-6, 1e-6)}, 0, np.pi**2 / 1e12),
        (lambda x, y: y**2 / 2 - np.cos(x), {"around": (0, 0)}, 1, 16),
        # The crater of the hill is a basin of its own.
        ("cos(x^2 + y^2) + x/1e3", {"around": (0, 0), "top": 0}, 0, np.pi**2 / 2),
    ],
)
def test_where_basins_end(hamiltonian, options, top, area):
    graph = reeb_graph(hamiltonian, **options)
    assert_allclose(graph.top, top, atol=1e-12)
    assert_allclose(graph.area, area, rtol=1e-6)


@pytest.mark.slow
def test_a_well_goes_on_through_saddles_while_its_curves_close():
    """The saddle beside the dimple is not the last, although the dimple is tiny."""
    graph = reeb_graph(f"{PENDULUM} - 0.03*exp(-((x - 1)^2 + y^2)/0.02^2)", around=(0.995, 0))
    assert [vertex.kind for vertex in graph.vertices] == ["minimum", "minimum", "saddle", "boundary"]
    assert_allclose(graph.area, 16, rtol=1e-8)


@pytest.mark.slow
def test_an_island_in_a_hole_is_no_part_of_the_basin():
    graph = reeb_graph("(x^2 + y^2)*(x^2 + y^2 - 4)^2 + x", around=(-2, 0), top=5)
    assert len(graph.boundary) == 2
    assert graph.contains(np.array([(2, 0), (0, 0), (1.1, 0)])).tolist() == [True, False, False]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 3, 4, 5])
def test_random_basins_are_those_of_a_flood_on_a_grid(seed):
    rng = np.random.default_rng(seed)
    axis = np.linspace(-3, 3, 901)
    x, y = np.meshgrid(axis, axis, indexing="ij")
    values = sum(a * np.cos(1.3 * (k * x + m * y) + 3 * p) for a, k, m, p in rng.normal(size=(6, 4)))
    sign = (-1) ** seed
    lowest = np.argwhere(sign * values == ndimage.minimum_filter(sign * values, 3))
    start = tuple(lowest[np.argmin(np.abs(lowest - 450).max(axis=1))])
    graph = reeb_graph(Grid(axis[::10], axis[::10], values[::10, ::10]), around=(x[start], y[start]))

    def flood(beyond):
        labels = ndimage.label(sign * (values - graph.top) < beyond)[0]
        return labels == labels[start]

    inside = flood(-3e-4)
    assert inside.sum() == inside[1:-1, 1:-1].sum()
    assert flood(3e-3).sum() > flood(3e-3)[1:-1, 1:-1].sum()
    assert_allclose(inside.sum() / 150**2, graph.area, rtol=0.02)


def test_a_refusal_lists_flags_that_work():
    with pytest.raises(FegraphError, match="--sides wall") as refusal:
        reeb_graph("sin(x)*sin(y)", box=(0, 2 * np.pi, 0, np.pi))
    listed = re.findall(r"--around (\S+) (\S+) +a (\w+)", str(refusal.value))
    assert sorted(listed) == [("1.571", "1.571", "hill"), ("4.712", "1.571", "well")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hamiltonian", "options", "message"),
    [
        (PENDULUM, {}, "--around 0 0 +a well"),
        ("sin(x)*sin(y)", {}, "--around -1.571 1.571 +a well"),
        (PENDULUM, {"around": (0, 3)}, r"(?s)does not close.*--around 0 0"),
        (PENDULUM, {"around": (0, 0), "top": 1.01}, "ends at H = 1, where its level curve meets the saddle"),
        ("exp(-x^2 - y^2)", {"around": (0, 0)}, "No last closed level curve"),
        ("x^4 + y^4", {"around": (0.1, 0), "box": (-1, 1, -1, 1)}, "degenerate"),
        ("cell", {"around": (5, 1)}, "outside the box"),
        ("log(x) + y^2", {"around": (-1, 0)}, "not finite"),
        ("cell", {"around": (1, 1, 2, 2)}, "one point"),
    ],
)
def test_refusals(hamiltonian, options, message):
    with pytest.raises(FegraphError, match=message):
        reeb_graph(hamiltonian, **options)
