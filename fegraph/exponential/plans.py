"""The ways to apply exp(τA) in a run, with estimates of their time and memory.

The rates are those of the cost model in docs/reference/performance.md. The other factors are nominal overheads, of
which no measurement is on record. They only choose among methods whose results are all checked.
"""

from dataclasses import dataclass

import numpy as np

from fegraph.exponential import faber, low_rank, resolvent, stencil
from fegraph.exponential.generator import Generator
from fegraph.exponential.mfn import STIFF
from fegraph.exponential.stored import CACHED_ROWS, builders
from fegraph.kernels.dense import PATHS
from fegraph.kernels.lattice import panel_widths
from fegraph.kernels.sparse import PANEL_PATHS
from fegraph.runtime.ranks import Ranks

#: Nominal speeds of one core: floating-point operations in dense products, entries of sparse ones,
#: and nodes of a lattice.
DENSE_RATE = 32e9
SPARSE_RATE = 11e9
LATTICE_RATE = 2.8e9
#: The method of the runs that estimate errors.
FASTEST = "fastest"
#: The same, among those whose errors fall off with the distance from the data, as the exponential itself does.
LOCAL = "local"


@dataclass(frozen=True)
class Plan:
    """One way to apply exp(τA) throughout a run, with its nominal seconds and its bytes on a node.

    `building` is the part of the seconds before the first step. A graph's stored matrix is built `by_mfn`, or else by
    a series.
    """

    method: str
    seconds: float
    memory: float = 0.0
    squarings: int = 0
    building: float = 0.0
    by_mfn: bool = True

    def __str__(self) -> str:
        return self.method + (f", {self.squarings} squarings" if self.squarings else "")


def candidates(generator: Generator, tau: float, blocks: float, width: int, ranks: Ranks, method: str) -> list[Plan]:
    """The plans that `method` allows, the fastest first, for so many blocks of `width` paths on each group.

    FASTEST is `auto`, but without MFN, whose columns come one at a time.
    """
    by_mfn = method not in (FASTEST, LOCAL) and not generator.frequency
    may_compress = method in ("auto", FASTEST)
    method = "auto" if method in (FASTEST, LOCAL) else method
    if method == "mfn":
        return [Plan("mfn", blocks * width * mfn_seconds(generator, tau))]
    plans = []
    if method != "stored":
        padded = sum(panel_widths(width)) if generator.lattice else PANEL_PATHS * -(-width // PANEL_PATHS)
        lanes = PANEL_PATHS + blocks * padded
        # Seconds for each path, to copy it into a panel and back.
        copying = 2e-9 * generator.space.size / generator.comm.size
        plans.append(Plan("polynomial", lanes * (_polynomial_seconds(generator, tau, generator.comm.size) + copying)))
    if method == "stored" or (method == "auto" and _may_store(generator, tau)):
        plans += _stored_plans(generator, tau, blocks * max(width / generator.comm.size, PATHS), ranks, by_mfn)
    if may_compress and low_rank.applies(generator, tau):
        plans.append(_low_rank_plan(generator, blocks * width, ranks))
    return sorted(plans, key=lambda plan: plan.seconds)


def _may_store(generator: Generator, tau: float) -> bool:
    """Those who share a mesh want to save memory, so a large one is gathered only where a series takes far longer."""
    return generator.comm.size == 1 or generator.space.size <= CACHED_ROWS or tau * generator.frequency > 100


def _stored_plans(generator: Generator, tau: float, applications: float, ranks: Ranks, by_mfn: bool) -> list[Plan]:
    size = generator.space.size
    # On a graph, one step reaches only as many neighbours as its series has terms.
    reach = faber.split(tau * generator.decay, 0)[1].degree * generator.entries / size
    band = size if generator.frequency else min(size, reach)
    sharing = builders(ranks, size).size
    plans = []
    # Halving the step saves nothing once its series is short.
    halvings = int(np.log2(1 + tau * (generator.frequency + generator.decay / 8))) if generator.frequency else 0
    for squarings in range(1 + halvings):
        short = tau / 2**squarings
        column = mfn_seconds(generator, short) if by_mfn else _polynomial_seconds(generator, short, 1)
        products = squarings * _squaring_cost(generator, squarings)
        building = (size * column + products * 2 * size**3 / DENSE_RATE / ranks.threads) / sharing
        seconds = building + applications * 2 * size * band / DENSE_RATE / ranks.threads
        copies = 1 + bool(squarings)
        plans.append(
            Plan("stored", seconds, 8 * size**2 * copies * ranks.per_node / sharing, squarings, building, by_mfn)
        )
    return plans


def squares_by_colour(generator: Generator, squarings: int) -> bool:
    return bool(squarings > 1 and generator.space.size > CACHED_ROWS and generator.lattice)


def _squaring_cost(generator: Generator, squarings: int) -> float:
    """As a share of a dense product. Along level curves, the flow keeps the matrix of a short step within a band."""
    if generator.space.preserves_limit:
        return 0.3
    return 0.5 if squares_by_colour(generator, squarings) else 1.0


def _low_rank_plan(generator: Generator, applications: float, ranks: Ranks) -> Plan:
    size = generator.space.size
    rank = low_rank.expected_rank(size)
    sharing = generator.comm.size
    building = 2 * rank * 2 * resolvent.TERMS * _product_seconds(generator, sharing)
    building /= ranks.world.size if sharing == 1 else 1
    seconds = building + applications * 4 * size * rank / DENSE_RATE / ranks.threads / sharing
    # Six arrays like a factor while they are made, and the sparse LU factors.
    memory = ranks.per_node * size * (48 * rank + 4000 * np.log10(size)) / sharing
    return Plan("low rank", seconds, memory, building=building)


def uses_resolvent(generator: Generator, tau: float) -> bool:
    """At ‖τA‖ = 1000 the Chebyshev series takes 185 products, and the series in the resolvent always 39 solves.

    On a shared mesh, a term of either kind sends messages, so the series with fewer terms is taken.
    """
    return not generator.frequency and tau * generator.decay > (STIFF if generator.comm.size > 1 else 1e3)


def _product_seconds(generator: Generator, sharing: int) -> float:
    """One product with A for one path, on so many ranks. Solving with a consistent mass costs a few products."""
    size = generator.space.size
    entries = generator.entries
    work = (entries if generator.has_diagonal_mass else entries * (1 + np.log10(size))) + 2 * size
    # On a shared mesh, each product sends messages, and the solves with the mass leave the compiled kernels.
    overhead = 3 if generator.has_diagonal_mass else 8
    return float(work / SPARSE_RATE * (1 if sharing == 1 else overhead / sharing))


def _polynomial_seconds(generator: Generator, tau: float, sharing: int) -> float:
    if uses_resolvent(generator, tau):
        return 20 * resolvent.TERMS * _product_seconds(generator, sharing)
    if lattice := generator.lattice:
        return stencil.sweeps(lattice, generator.frequency, tau)[0] * len(lattice.stencil) / LATTICE_RATE
    substeps, ellipse = faber.split(tau * generator.decay, tau * generator.frequency)
    return substeps * ellipse.degree * _product_seconds(generator, sharing)


def mfn_seconds(generator: Generator, tau: float) -> float:
    """For one vector."""
    products = 40 + (3 * tau * generator.frequency + 10 * np.sqrt(tau * generator.decay) if generator.frequency else 0)
    product = _product_seconds(generator, generator.comm.size)
    return float(products * (12 * product + 1e-8 * generator.space.size / generator.comm.size + 1e-5))
