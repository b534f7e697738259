"""Initial values that are narrower than the mesh, against the heat kernel of a disk."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import j0, j1, jn_zeros

import fegraph
from support.paper import PAPER
from support.running import dense

#: Its orbits are circles, so the graph equation is the radial heat equation. The domain has the radius 2.
DISK = PAPER | {"hamiltonian": "shear", "top": 6, "noise": 0, "paths": 1, "tau": 0.25, "probe": (0, 0)}


def drop(width, x, y):
    return f"exp(-((x - ({x}))^2 + (y - ({y}))^2)/(2*{width}^2))/(2*pi*{width}^2)"


def at_centre(radius, width=0.0, time=0.25):
    """u(0) from a Gaussian of mass one at this radius, by Bessel modes."""
    zeros = jn_zeros(0, 200)
    return np.sum(j0(zeros * radius / 2) * np.exp(-(zeros**2) * (time + width**2) / 8) / j1(zeros) ** 2) / (4 * np.pi)


@pytest.mark.parametrize(("width", "distance", "right"), [(0.01, 0, 0.6364), (0.03, 0, 0.6343), (0.02, 1, 0.0863)])
def test_a_drop_of_dye_spreads_like_the_free_heat_kernel(width, distance, right):
    options = DISK | {"hamiltonian": "(x^2+y^2)/2+(x^2+y^2)^2/20", "top": None, "eps": 0}
    result = fegraph.simulate(**options, initial=drop(width, distance, 0))
    assert result["mean"][0] == pytest.approx(right, abs=6e-5)
    assert not result.warnings


@pytest.mark.parametrize(("width", "radius"), [(0.01, 0.37), (0.01, 1.93), (0.1, 1.1), (0.25, 0.5), (1e-6, 0.8)])
def test_a_drop_of_any_width_anywhere(width, radius):
    result = fegraph.simulate(**DISK, eps=0, initial=drop(width, 0.6 * radius, -0.8 * radius))
    assert result["mean"][0] == pytest.approx(at_centre(radius, width), rel=1e-3)


@pytest.mark.parametrize(
    ("initial", "radii"),
    [
        (lambda x, y: np.exp(-((x - 0.3) ** 2 + (y - 0.4) ** 2) / 2e-6) / (2e-6 * np.pi), [0.5]),
        ("(sqrt((x - 0.3)^2 + (y - 0.4)^2) < 0.002)/(pi*0.002^2)", [0.5]),
        ("(abs(x - 0.3) < 0.001)*(abs(y - 0.4) < 0.001)/0.002^2", [0.5]),
        ("exp(-(sqrt(x^2 + y^2) - 0.7)^2/(2*0.003^2))/(sqrt(2pi)*0.003*2pi*0.7)", [0.7]),
        (f"{drop(0.05, 1, 0)} + {drop(1e-4, 0, -0.2)}", [1, 0.2]),
    ],
    ids=["callable", "disk", "square", "ring", "two drops"],
)
@pytest.mark.slow
def test_other_narrow_shapes(initial, radii):
    result = fegraph.simulate(**DISK, eps=0, initial=initial)
    assert result["mean"][0] == pytest.approx(sum(map(at_centre, radii)), rel=3e-3)


def test_a_faint_drop_on_a_sloping_background():
    with_drop, without = (
        fegraph.simulate(**DISK, eps=0, initial=f"2 + x + {mass}*{drop(1e-4, 0.3, 0.4)}")["mean"][0]
        for mass in (0.01, 0)
    )
    assert with_drop - without == pytest.approx(0.01 * at_centre(0.5), rel=1e-2)


@pytest.mark.parametrize("point", [(0, 0), (0.004, 0.003), (1, 0), (-3.1, 0.6)])
@pytest.mark.slow
def test_the_projection_keeps_the_mass_at_a_saddle_and_in_a_well(paper, point):
    for name in ("fe", "fv"):
        operator = fegraph.graph_operator(paper, name)
        projected = operator.project(lambda points: np.exp(-np.sum((points - point) ** 2, axis=1) / 2e-4))
        assert np.sum(dense(operator.mass) @ projected) == pytest.approx(2e-4 * np.pi, rel=1e-4)


def test_each_column_keeps_its_mass_and_the_points_are_safe(shear):
    def columns(points):
        points -= (0.5, 0.2)
        return np.exp(-np.sum(points**2, axis=1)[:, None] / [2e-4, 0.02])

    operator = fegraph.graph_operator(shear)
    before = operator.quadrature.points.copy()
    masses = np.sum(dense(operator.mass) @ operator.project(columns), axis=0)
    assert_allclose(masses, np.pi * np.array([2e-4, 0.02]), rtol=1e-4)
    assert_array_equal(operator.quadrature.points, before)


def test_a_broad_drop_that_few_orbit_points_would_miss(shear):
    operator = fegraph.graph_operator(shear, "fv", orbit_points=4)
    projected = operator.project(lambda points: np.exp(-np.sum((points - (0.7, 0)) ** 2, axis=1) / 0.18))
    assert np.sum(dense(operator.mass) @ projected) == pytest.approx(0.18 * np.pi, rel=1e-3)


@pytest.mark.parametrize(
    ("plane", "degree"),
    [("fd", 1), ("fe", 1), ("fe", 2), ("aligned", 2), pytest.param("aligned", 1, marks=pytest.mark.slow)],
)
def test_a_plane_keeps_the_mass_and_says_that_it_blurs(plane, degree):
    options = {"eps": 1, "plane": plane, "plane_degree": degree, "spacing": 0.12}
    with pytest.warns(fegraph.FegraphWarning, match="misses the initial value.*--spacing"):
        result = fegraph.simulate(**DISK, **options, initial=drop(1e-3, 0.3, 0.4))
    assert result["mean"][0] == pytest.approx(at_centre(0.5), rel=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"save_at": [1e-3, 0.25]}, "Values before t = .* --cells"),
        ({"graph": "fv"}, "Values before t = .* --cells"),
        ({"reaction": "u(1 - u)", "time": 0.25, "tau": 1e-3}, "nonlinear --reaction"),
        ({"initial": drop(0.01, 3, 0)}, "zero wherever it was sampled"),
        ({"initial": "1/((x - 0.3)^2 + y^2)"}, r"singular.* near \(0\.(3|29)"),
        ({"noise": 1, "covariance": "exp(-r^2/0.1)", "graph": "fv", "noise_rank": 9}, "too narrow for 16 points"),
        (
            {"noise": 1, "covariance": "exp(-r^2/0.02)", "eps": 1, "plane": "fd", "spacing": 0.3, "noise_rank": 9},
            "narrower than the spacing",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
def test_what_a_mesh_cannot_carry_gets_a_warning(options, message):
    with pytest.warns(fegraph.FegraphWarning, match=message):
        fegraph.simulate(**DISK | {"eps": 0, "initial": drop(0.01, 0, 0), "no_refine": True} | options)


def test_a_weight_narrower_than_the_mesh_gets_a_warning():
    with pytest.warns(fegraph.FegraphWarning, match="weight is narrower"):
        fegraph.measure_gap("shear", top=6, weight="z < 1e-3", plane="fd", spacing=0.3, eps=1, noise=0, time=0)


@pytest.mark.parametrize("name", ["fe", "fv"])
def test_smooth_data_keep_the_schemes_own_rule(paper, name):
    def smooth(points):
        return np.exp(-paper.hamiltonian(points))

    operator = fegraph.graph_operator(paper, name, 24)
    assert_array_equal(operator.project(smooth), operator.project_smooth(smooth))


@pytest.mark.slow
@pytest.mark.parametrize("hamiltonian", ["paper", "tilted-hat", "himmelblau"])
def test_drops_at_random_places_obey_reciprocity(hamiltonian):
    """The heat kernel is symmetric: a drop at a, seen at b, equals a drop at b, seen at a."""
    graph = fegraph.reeb_graph(hamiltonian)
    for point in graph.critical_points[-2:]:
        a, b = point.point + np.random.default_rng(0).uniform(-0.4, 0.4, (2, 2))
        options = {"eps": 0, "noise": 0, "paths": 1, "tau": 0.25}
        there, back = (
            fegraph.simulate(hamiltonian, **options, initial=drop(0.01, *start), probe=end)["mean"]
            for start, end in ((a, b), (b, a))
        )
        assert_allclose(there, back, rtol=1e-2)
