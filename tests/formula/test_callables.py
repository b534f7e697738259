"""Python functions as people write them give the right value, or are refused."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fegraph
from fegraph.formula.evaluate import Formula
from support.paper import PAPER

DUFFING = PAPER | {"hamiltonian": "duffing", "eps": 0, "noise": 0, "tau": 2**-7, "probe": (1, 0), "paths": 2}


def negated(u):
    u *= -1
    return u


def cut_off(u):
    u[u < 0.5] = 0
    return u


@pytest.mark.parametrize(
    ("options", "right"),
    [
        ({"reaction": negated}, 0.587),
        ({"reaction": cut_off}, 0.9645),
        ({"reaction": lambda u: np.maximum(u, 0)}, 0.5872 * (129 / 127) ** 32),
        ({"initial": lambda x, y: np.exp(-np.hypot(x, y, out=x))}, 0.387),
    ],
)
@pytest.mark.slow
def test_a_callable_may_change_its_argument(options, right):
    assert fegraph.simulate(**DUFFING, **options)["mean"][0] == pytest.approx(right, abs=6e-4)


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("initial", lambda x, y: np.exp(-np.linalg.norm([x, y]))),
        ("reaction", lambda u: np.max(u, 0)),
        ("reaction", lambda u: u - u.mean()),
        ("covariance", lambda r: np.exp(-r / r.max(initial=1e-9))),
        ("hamiltonian", lambda x, y: np.sum([x**2, y**4])),
    ],
)
def test_a_callable_that_mixes_its_entries_is_refused(name, function):
    with pytest.raises(fegraph.FegraphError, match=f"'{name}' does not act point by point"):
        fegraph.simulate(**DUFFING | {"hamiltonian": "shear", "noise": 1, name: function})


@pytest.mark.parametrize(
    "function",
    [
        lambda u: u[0],
        lambda u: u[:, :1],
        lambda u: u.T,
        lambda u: u.ravel(),
        lambda u: np.cumsum(u, axis=0),
        lambda u: np.sort(u, axis=None).reshape(u.shape),
        lambda u: np.random.default_rng().random(u.shape),
        lambda u: u + 1j,
        lambda u: None,
        np.vectorize(lambda u: 0 if u < 0 else u),
    ],
)
def test_wrong_shapes_types_and_orders_are_refused(function):
    with pytest.raises(fegraph.FegraphError, match="function for 'reaction'"):
        Formula.of("reaction", function, ("u",))(np.cos(2 + np.arange(16.0)).reshape(4, 4))


@pytest.mark.parametrize(
    "function",
    [lambda u: 1.0, lambda u: 1, lambda u: [1.0], lambda u: np.ones(u.shape[1]), lambda u: np.float32(u) ** 0],
)
def test_a_true_constant_works(function):
    assert_allclose(
        Formula.of("reaction", function, ("u",))(np.arange(6.0).reshape(2, 3)), np.ones((2, 3)), strict=True
    )


def test_a_collapse_is_seen_at_any_call():
    largest = Formula.of("reaction", np.max, ("u",))
    for _ in range(4):
        assert_allclose(largest(np.ones(3)), 1)
    with pytest.raises(fegraph.FegraphError, match="point by point"):
        largest(np.arange(3.0))


def test_a_shared_buffer_and_a_mask_lose_nothing():
    buffer = np.empty(1)
    double = Formula.of("noise", lambda u: np.multiply(u, 2, out=buffer), ("u",))
    assert_allclose([double(np.array([1.0])), double(np.array([2.0]))], [[2], [4]])
    assert_allclose(Formula.of("noise", np.ma.sqrt, ("u",))(np.array([-1.0, 4])), [np.nan, 2])


def test_the_graphs_own_functions_are_guarded_too(shear):
    with pytest.raises(fegraph.FegraphError, match="point by point"):
        shear.project(lambda x, y: np.linalg.norm([x, y]) + 0 * x, 0, 1.0)
    with pytest.raises(fegraph.FegraphError, match="point by point"):
        shear.lift(lambda edges, levels: levels.max(), np.array([(0.0, 1), (0.5, 0)]))
    with pytest.raises(fegraph.FegraphError, match="point by point"):
        fegraph.graph_operator(shear, "fv", 4).project(np.linalg.norm)


def test_arrays_are_not_read_as_formulas():
    with pytest.raises(fegraph.FegraphError, match="ndarray is no formula"):
        fegraph.simulate(**DUFFING, initial=np.array([1, -2]))


def by_masks(x, y):
    values = x * x + y * y
    values[y > 0] += y[y > 0] ** 2
    values[y <= 0] += y[y <= 0] ** 2
    return values


@pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")
@pytest.mark.parametrize(
    "ellipse",
    [
        by_masks,
        lambda x, y: (x[:, None] ** 2 + 2 * y[:, None] ** 2).sum(axis=1),
        pytest.param(np.vectorize(lambda x, y: x * x + 2 * y * y), marks=pytest.mark.slow),
    ],
)
def test_a_stream_function_may_be_written_for_flat_arrays(ellipse):
    assert fegraph.exit_time(ellipse, top=1, no_estimate=True)["value"][0] == pytest.approx(1 / 3, rel=1e-8)
