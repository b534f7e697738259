"""The covariance, χ, b and g in a periodic box."""

from math import pi

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fegraph
from fegraph.problem import noise
from fegraph.problem.covariance import covariance_of
from fegraph.problem.kernel import Kernel
from fegraph.problem.problem import Problem
from support.periodic import CYCLE

OFFSETS = np.random.default_rng(1).uniform(-6.5, 6.5, (40, 2))


@pytest.fixture(scope="module")
def cycle():
    return fegraph.reeb_graph(**CYCLE)


@pytest.mark.parametrize(
    ("covariance", "transform"),
    [
        ("exp(-r^2)", lambda k: pi * np.exp(-(k**2) / 4)),
        ("exp(-r^2/100)", lambda k: 100 * pi * np.exp(-25 * k**2)),
        ("matern(4.5, 3)", lambda k: 18 * pi / (1 + k**2) ** 5.5),
        ("(1 + r^2)^(-3/2)", lambda k: 2 * pi * np.exp(-k)),
    ],
)
def test_sum_over_the_images_is_poissons_series(cycle, covariance, transform):
    waves = np.mgrid[-40:41, -40:41].reshape(2, -1)
    series = np.cos(OFFSETS @ waves) @ transform(np.hypot(*waves)) / (4 * pi**2)
    assert_allclose(Kernel.on(cycle, covariance_of(covariance))(OFFSETS), series, atol=1e-9 * series.max())


def test_slow_decay_has_a_sum_on_a_cylinder_but_none_on_a_torus(cycle):
    formula = covariance_of("1/(1 + r^2)")
    across = np.hypot(1, OFFSETS[:, 1])
    exact = np.sinh(across) / (np.cosh(across) - np.cos(OFFSETS[:, 0])) / (2 * across)
    assert_allclose(Kernel.on(fegraph.reeb_graph("pendulum"), formula)(OFFSETS), exact, rtol=1e-9)
    with pytest.raises(fegraph.FegraphError, match="decays too slowly"):
        Kernel.on(cycle, formula)


def test_constant_part_counts_once(cycle):
    assert_allclose(Kernel.on(cycle, covariance_of("2"))(OFFSETS), 2)
    assert Kernel.on(cycle, covariance_of("2 + exp(-r^2)")).variance == pytest.approx(3)


def test_wide_covariance_stays_positive_definite(cycle):
    """With the distance to the nearest image alone, it would not."""
    kernel = Kernel.on(cycle, covariance_of("exp(-r^2/9)"))
    field = noise.factorize(kernel, cycle, noise.TOLERANCE, 200)
    features = field(OFFSETS)
    assert_allclose(features @ features.T, kernel.between(OFFSETS, OFFSETS), atol=1e-6)
    assert_allclose(field(OFFSETS + np.array([2 * pi, -4 * pi])), features, atol=1e-9)


def problem_of(graph, **equation):
    return Problem.of(fegraph.Domain(), fegraph.Equation(**equation), graph)


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        ({"initial": "x"}, "--initial is not periodic in x: it jumps by 6.283"),
        ({"initial": "exp(-x^2 - y^2)"}, "--initial is not periodic in x: it jumps by 1 "),
        ({"initial": lambda x, y: y / 2}, "--initial is not periodic in y: it jumps by 3.142"),
        ({"reaction": "t*y"}, "--reaction is not periodic in y"),
        ({"noise": "u + cos(x/2)"}, "--noise is not periodic in x: it jumps by 2 "),
    ],
)
def test_jump_across_a_seam_is_refused(cycle, equation, message):
    with pytest.raises(fegraph.FegraphError, match=message):
        problem_of(cycle, **equation)


def test_boundary_values_must_be_periodic_along_the_boundary_only():
    pendulum = fegraph.reeb_graph("pendulum")
    assert problem_of(pendulum, boundary="y + cos(x)").boundary_varies
    with pytest.raises(fegraph.FegraphError, match="--boundary is not periodic in x"):
        problem_of(pendulum, boundary="x")


def test_own_jumps_and_drops_within_the_box_are_periodic(cycle):
    drop = problem_of(cycle, initial="exp(-4((x - 3)^2 + (y - 3)^2))", reaction="step(sin(x))").initial_value
    assert_allclose(drop(np.array([(3 - 2 * pi, 3 + 4 * pi)])), 1)
    with pytest.warns(fegraph.FegraphWarning, match="jumps by 0.0001"):
        problem_of(cycle, initial="exp(-(x - 3)^2)")
