from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fegraph
from fegraph.exponential import plans, propagator
from fegraph.exponential.generator import Generator
from fegraph.exponential.mfn import Mfn
from fegraph.exponential.plans import Plan
from fegraph.exponential.stored import Stored

TAU = 2**-10


def row(cells):
    return {"hamiltonian": "sin(x)*sin(y)", "box": (0, cells * np.pi, 0, np.pi), "sides": "wall"}


def test_the_columns_that_are_computed_do_not_grow_with_the_length(ranks):
    def columns_for(size):
        widths = []

        def average(block):
            widths.append(block.shape[1])
            return (np.roll(block, 1, axis=0) + block + np.roll(block, -1, axis=0)) / 3

        block = np.random.default_rng(0).standard_normal((size, 7))
        with closing(Stored(ranks, size, average, 2, 1e-16, band=300)) as stored:
            computed = sum(widths)
            assert_allclose(stored(block), average(average(average(average(block)))), atol=1e-14)
        return computed

    assert max(columns_for(800), columns_for(8000)) <= 500


@pytest.mark.parametrize(("name", "eps"), [("aligned", 0.01), ("aligned", 1e-4), ("fd", 0.01)])
def test_a_sparse_stored_matrix_is_the_exponential(ranks, name, eps):
    plane = fegraph.plane_operator(fegraph.reeb_graph(**row(6)), name, 0.22)
    generator = Generator(plane.system(eps, tau=TAU))
    block = np.random.default_rng(0).standard_normal((plane.size, 2))
    plan = Plan("stored", 0, squarings=4, band=500)
    with closing(propagator.build(generator, TAU, plan, ranks)) as stored, closing(Mfn(generator, TAU)) as mfn:
        assert_allclose(stored(block.copy()), mfn(block.copy()), atol=1e-9)


@pytest.mark.slow
def test_the_planned_memory_grows_like_the_row(ranks):
    def memory(cells):
        plane = fegraph.plane_operator(fegraph.reeb_graph(**row(cells)), "aligned", 0.1)
        plan = plans.candidates(Generator(plane.system(0.01, tau=TAU)), TAU, 256, 100, ranks, "stored")[0]
        return plan.memory / plane.size

    assert memory(20) < 1.5 * memory(10)


@pytest.mark.slow
def test_each_cell_of_a_row_has_the_value_of_two_cells():
    """A neighbour of the other sign acts like an absorbing wall."""
    two, eight = (fegraph.simulate(**row(cells), initial="sin(x/2)", eps=0.01) for cells in (2, 8))
    assert_allclose(np.abs(eight["mean"]), two["mean"][0], atol=2e-4)


def test_a_few_exact_steps_give_what_many_do():
    options = {"hamiltonian": "cell", "initial": "x*H", "eps": 0.05, "spacing": 0.15, "no_estimate": True}
    options |= {"save_at": [2**-13, 0.25], "probe": [(1, 1)]}
    few, many = fegraph.simulate(**options), fegraph.simulate(**options, tau=TAU)
    assert few.facts["steps"] < 10
    assert few["mean"][0] == pytest.approx(many["mean"][0], rel=1e-9)
    assert few["mean"][1] == pytest.approx(many["mean"][1], rel=1e-5)
