from contextlib import closing

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import fegraph
from fegraph.exponential import check, low_rank, plans, propagator
from fegraph.exponential.generator import Generator
from fegraph.exponential.mfn import Mfn
from fegraph.exponential.plans import Plan
from fegraph.exponential.stored import Stored
from support.running import dense

TAU = 2**-10


@pytest.fixture(scope="module")
def aligned(paper):
    return fegraph.plane_operator(paper, "aligned", 0.25)


def assert_all_equal_the_dense_exponential(generator, tau, exact, ways, ranks):
    block = np.random.default_rng(0).standard_normal((len(exact), 19))
    block[:, 1] = 0
    block[:, 2] *= 1e-30
    scale = np.sqrt(generator.space.mass.getDiagonal().array)[:, None]
    for plan in ways:
        width = 3 if plan.method == "mfn" else 19
        with closing(propagator.build(generator, tau, plan, ranks)) as apply:
            errors = np.linalg.norm(scale * (apply(block[:, :width].copy()) - exact @ block[:, :width]), axis=0)
        assert (errors <= 1e-9 * np.linalg.norm(scale * block[:, :width], axis=0)).all(), plan


@pytest.mark.parametrize("tau", [2**-15, TAU, 0.25])
@pytest.mark.parametrize(
    ("name", "cells", "degree"), [("fv", 100, 0), ("fv", 3, 0), ("fe", 3, 1), ("fe", 36, 4), ("fe", 36, 6)]
)
def test_on_the_graph(paper, ranks, name, cells, degree, tau):
    operator = fegraph.graph_operator(paper, name, cells, degree=degree)
    mass, stiffness = dense(operator.mass), dense(operator.stiffness)
    # Through the shifted inverse, the slow modes keep their digits however stiff the rest is.
    inverse, modes = scipy.linalg.eigh(mass, mass + tau * stiffness)
    inverse = np.maximum(inverse, 1e-6)
    exact = modes * (np.exp(1 - 1 / inverse) / inverse) @ modes.T @ mass
    ways = [Plan(method, 0) for method in ("mfn", "polynomial", "stored")]
    assert_all_equal_the_dense_exponential(Generator(operator.system()), tau, exact, ways, ranks)


@pytest.mark.parametrize(("eps", "tau"), [(1, TAU), (1e-2, 0.1), (1e-4, TAU)])
@pytest.mark.parametrize("name", ["fd", "fe", "aligned"])
def test_on_the_plane(paper, ranks, name, eps, tau):
    generator = Generator(fegraph.plane_operator(paper, name, 0.25).system(eps))
    exact = scipy.linalg.expm(-tau * np.linalg.solve(dense(generator.space.mass), dense(generator.stiffness)))
    ways = [Plan("mfn", 0), Plan("polynomial", 0), Plan("stored", 0), Plan("stored", 0, squarings=5)]
    assert_all_equal_the_dense_exponential(generator, tau, exact, ways, ranks)


@pytest.mark.parametrize("name", ["fd", "fe", "aligned"])
def test_the_spectral_bounds_hold_and_are_close(paper, name):
    operator = fegraph.plane_operator(paper, name, 0.25)
    generator, mass = Generator(operator.system(0.5)), dense(operator.mass)
    decay = scipy.linalg.eigvalsh(dense(operator.system(0.5).symmetric_part), mass).max()
    frequency = scipy.linalg.eigvalsh(1j * dense(operator.advection) / 0.5, mass).max()
    assert decay <= generator.decay < 1.5 * decay
    assert frequency <= generator.frequency < (1.05 if name == "fd" else 1.5) * frequency


def test_mfn_where_its_default_solver_converges_falsely(paper, ranks):
    generator = Generator(fegraph.plane_operator(paper, "fd", 0.05).system(1e-4))
    matrix = generator.stiffness.getValuesCSR()[::-1]
    exact = scipy.sparse.linalg.expm_multiply(-TAU / 0.05**2 * scipy.sparse.csr_array(matrix), generator.probe())
    with closing(Mfn(generator, TAU)) as mfn:
        assert_allclose(mfn(generator.probe()), exact, atol=1e-9)
    with closing(propagator.build(generator, TAU, Plan("polynomial", 0), ranks)) as leapfrog:
        assert_allclose(leapfrog(generator.probe()), exact, atol=1e-9)


def test_mfn_keeps_the_phase_over_many_turns(paper):
    generator = Generator(fegraph.plane_operator(paper, "fd", 0.5).system(2e-7))
    exact = scipy.linalg.expm(-TAU / 0.5**2 * dense(generator.stiffness)) @ generator.probe()
    with closing(Mfn(generator, TAU)) as mfn:
        assert_allclose(mfn(generator.probe()), exact, rtol=0, atol=1e-14 * TAU * generator.frequency)


@pytest.mark.parametrize(
    ("steps", "paths", "method", "by_mfn"),
    [(1, 1, "mfn", True), (4, 4, "polynomial", True), (32, 8, "stored", False), (256, 100, "stored", True)],
)
def test_a_stiff_graph_is_stored_once_that_pays(paper, ranks, steps, paths, method, by_mfn):
    """A column of MFN takes 25 times as long as one of the series, and a stored step a fiftieth of the series."""
    generator = Generator(fegraph.graph_operator(paper, "fe", cells=112, degree=2).system())
    plan = plans.candidates(generator, 2**-7, steps, paths, ranks, "auto")[0]
    assert (plan.method, plan.by_mfn) == (method, by_mfn)
    with closing(propagator.build(generator, 2**-7, plan, ranks)) as step:
        assert_allclose(step(generator.probe()), exponential_of(generator, 2**-7) @ generator.probe(), atol=1e-8)


def test_a_wrong_fast_propagator_is_caught(paper, ranks, monkeypatch):
    generator = Generator(fegraph.plane_operator(paper, "fd", 0.3).system(1e-2))
    real = propagator._polynomial
    monkeypatch.setattr(propagator, "_polynomial", lambda generator, tau: real(generator, tau * 1.000001))
    with pytest.raises(fegraph.FegraphError, match="failed its check"):
        propagator.build(generator, TAU, Plan("polynomial", 0), ranks)


def exponential_of(generator, tau):
    return scipy.linalg.expm(-tau * np.linalg.solve(dense(generator.mass), dense(generator.stiffness)))


def test_squaring_by_colour_keeps_the_phase_over_many_turns(paper, ranks):
    generator = Generator(fegraph.plane_operator(paper, "fd", 0.19).system(1e-6))
    ways = [Plan("stored", 0, squarings=count) for count in (2, 9)]
    assert all(plans.squares_by_colour(generator, plan.squarings) for plan in ways)
    assert_all_equal_the_dense_exponential(generator, TAU, exponential_of(generator, TAU), ways, ranks)


def test_low_rank_equals_the_dense_exponential(aligned, ranks):
    generator = Generator(aligned.system(1e-7, tau=4 * TAU))
    assert low_rank.applies(generator, 4 * TAU)
    exact = exponential_of(generator, 4 * TAU)
    assert_all_equal_the_dense_exponential(generator, 4 * TAU, exact, [Plan("low rank", 0)], ranks)


def test_low_rank_is_not_offered_while_a_turning_mode_survives(aligned):
    assert not low_rank.applies(Generator(aligned.system(1e-5, tau=TAU)), TAU)
    assert not low_rank.applies(Generator(fegraph.plane_operator(aligned.graph, "fd", 0.25).system(1e-8)), TAU)


def test_neither_the_cost_nor_the_rank_grows_as_eps_falls(aligned, ranks):
    generators = [Generator(aligned.system(eps, tau=TAU)) for eps in (1e-8, 1e-10)]
    first, second = (plans.candidates(generator, TAU, 256, 50, ranks, "auto")[0] for generator in generators)
    assert first == second
    assert first.method == "low rank"
    assert max(low_rank.LowRank(generator, TAU, ranks).rank for generator in generators) < 3 * np.sqrt(aligned.size)


@pytest.mark.parametrize("fault", ["slow modes", "phase"])
def test_the_final_matrix_is_checked_where_mfn_is_too_slow(paper, fault):
    """Both faults leave the matrix a contraction."""
    plane = fegraph.plane_operator(paper, "fd", 0.4)
    generator = Generator(plane.system(1e-8))
    exact = exponential_of(generator, TAU)
    check.check_turning_modes(lambda block: exact @ block, generator, TAU)
    wrong = exponential_of(Generator(plane.system(1.00001e-8)), TAU) if fault == "phase" else 0.99999 * exact
    with pytest.raises(fegraph.FegraphError, match="failed its check"):
        check.check_turning_modes(lambda block: wrong @ block, generator, TAU)


def test_a_low_rank_that_misses_a_mode_is_caught(aligned, ranks, monkeypatch):
    real = low_rank.LowRank._range
    monkeypatch.setattr(low_rank.LowRank, "_range", lambda *given, **named: real(*given, **named)[:, 1:])
    with pytest.raises(fegraph.FegraphError, match="failed its check"):
        propagator.build(Generator(aligned.system(1e-8, tau=TAU)), TAU, Plan("low rank", 0), ranks)


@pytest.mark.parametrize("width", [1, 5, 11, 12, 13, 69])
@pytest.mark.parametrize(("size", "band"), [(1, 1), (6, 9), (83, 4), (160, 90), (500, 20), (501, 300), (590, 7)])
def test_stored_products_for_any_size_band_and_width(ranks, size, band, width):
    random = np.random.default_rng(0)
    matrix = random.standard_normal((size, size)) * (np.abs(np.subtract.outer(*[np.arange(size)] * 2)) < band)
    block = random.standard_normal((size, width))
    with closing(Stored(ranks, size, lambda columns: matrix @ columns, 1, 1e-16)) as stored:
        assert_allclose(stored(block), matrix @ matrix @ block, atol=1e-9)
