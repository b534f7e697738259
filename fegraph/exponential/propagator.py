"""Building the propagator of a plan, and checking it."""

from contextlib import closing
from functools import partial
from typing import Protocol

from fegraph.arrays import Array
from fegraph.exponential import check, red_black
from fegraph.exponential.generator import Generator
from fegraph.exponential.low_rank import LowRank
from fegraph.exponential.mfn import Mfn
from fegraph.exponential.plans import Plan, is_checked_by_mfn, mfn_seconds, squares_by_colour, uses_resolvent
from fegraph.exponential.polynomial import chebyshev_series
from fegraph.exponential.resolvent import ResolventPolynomial
from fegraph.exponential.stencil import stencil_series
from fegraph.exponential.stored import Gathered, Reordered, Stored, StoredRows, local_order
from fegraph.runtime.ranks import Ranks

#: Smaller entries of a stored matrix are dropped. That keeps its band narrow, and subnormal numbers out of products.
_NEGLIGIBLE_ON_PLANE = 1e-13
_NEGLIGIBLE_ON_GRAPH = 1e-16


class Propagator(Protocol):
    def __call__(self, block: Array) -> Array:
        """exp(τA) block, for a C-ordered block (owned, paths), which may be overwritten."""

    def close(self) -> None:
        """Free what it holds. Collective."""


def build(generator: Generator, tau: float, plan: Plan, ranks: Ranks) -> Propagator:
    """The propagator of a plan, checked. Collective on all ranks."""
    if plan.method == "mfn":
        return Mfn(generator, tau)
    propagator: Propagator
    if plan.method == "polynomial":
        propagator = _polynomial(generator, tau)
    elif plan.method == "low rank":
        propagator = LowRank(generator, tau, ranks)
    else:
        propagator = _stored(generator, tau, plan, ranks)

    check.check_growth(propagator, generator, tau)
    if is_checked_by_mfn(plan, mfn_seconds(generator, tau)):
        check.check_by_mfn(propagator, generator, tau)
    elif plan.method == "stored" and generator.frequency:
        check.check_turning_modes(propagator, generator, tau)
    elif plan.method != "polynomial":
        check.check_slow_modes(propagator, generator, tau)
    return propagator


def _polynomial(generator: Generator, tau: float) -> Propagator:
    if uses_resolvent(generator, tau):
        return ResolventPolynomial(generator, tau)
    if generator.lattice:
        return stencil_series(generator.lattice, generator.frequency, tau)
    return chebyshev_series(generator, tau)


def _stored(generator: Generator, tau: float, plan: Plan, ranks: Ranks) -> Propagator:
    operator = generator.space
    if not generator.frequency:
        with closing(Mfn(generator, tau) if plan.by_mfn else _polynomial(generator, tau)) as source:
            if generator.comm.size > 1:
                return StoredRows(operator, source)
            return Stored(ranks, operator.size, source, 0, _NEGLIGIBLE_ON_GRAPH)
    squarings = plan.squarings
    short = tau / 2**squarings
    if squares_by_colour(generator, squarings) and not plan.is_sparse:
        assert generator.lattice
        columns = red_black.squared(generator.lattice, tau, _polynomial(generator, short), squarings, ranks)
        return Stored(ranks, operator.size, columns, 0, _NEGLIGIBLE_ON_PLANE)
    store = partial(
        Stored,
        ranks,
        operator.size,
        squarings=squarings,
        negligible=_NEGLIGIBLE_ON_PLANE,
        reentrant=True,
        band=plan.band,
    )
    if generator.comm.size == 1 and not plan.is_sparse:
        return store(_polynomial(generator, short))
    order = local_order(operator, ranks.world)
    stored = store(chebyshev_series(generator, short, order))
    if generator.comm.size == 1:
        return Reordered(stored, order)
    return Gathered(stored, order, operator.owned, generator.comm)
