"""The ways to apply exp(τA) in a run, with estimates of their time and memory.

The rates are those of the cost model in docs/performance.md, and the other factors are nominal overheads.
They only choose among methods whose results are all checked. The benchmark's part `propagators` tests that choice.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fegraph import kernels
from fegraph.exponential import faber, low_rank, resolvent, stencil
from fegraph.exponential.generator import Generator
from fegraph.exponential.mfn import STIFF
from fegraph.exponential.stored import CACHED_ROWS, builders
from fegraph.runtime.ranks import Ranks

#: Nominal speeds of one core: floating-point operations in dense products, entries of sparse ones,
#: and nodes of a lattice.
DENSE_RATE = 32e9
SPARSE_RATE = 11e9
LATTICE_RATE = 2.8e9
#: The seconds of a solve on a graph, for each unknown and path. A call costs as much as so many unknowns more.
_SOLVE_SECONDS = 2e-8
_SOLVE_OVERHEAD = 2000
#: The seconds of building and checking the smallest propagator.
_LEAST_BUILDING = 3e-3
#: Up to so many rows, a step reaches most of a plane's mesh, and it is not worth finding out how much.
_DENSE_ROWS = 3000
#: The entries of the blocks that are kept, over those that matter; and the longest row of them, over the mean one.
_WHOLE_BLOCKS = 2.2
_LONGEST_ROW = 2.3
#: The method of the runs that estimate errors.
FASTEST = "fastest"
#: The same, among those whose errors fall off with the distance from the data, as the exponential itself does.
LOCAL = "local"
#: The method of the fastest steps, however long it takes to build. It is for timings that keep the two apart.
FASTEST_STEPS = "fastest steps"


@dataclass(frozen=True)
class Plan:
    """One way to apply exp(τA) throughout a run, with its nominal seconds and its bytes on a node.

    `building` is the part of the seconds before the first step. A graph's stored matrix is built `by_mfn`, or else by
    a series. A plane's matrix has a finite `band` if a row keeps only so many entries, which are a small part of it.
    """

    method: str
    seconds: float
    memory: float = 0.0
    squarings: int = 0
    building: float = 0.0
    by_mfn: bool = True
    band: float = np.inf

    @property
    def is_sparse(self) -> bool:
        return bool(np.isfinite(self.band))

    def __str__(self) -> str:
        return self.method + (f", {self.squarings} squarings" if self.squarings else "")


def candidates(generator: Generator, tau: float, blocks: float, width: int, ranks: Ranks, method: str) -> list[Plan]:
    """The plans that `method` allows, the fastest first, for so many blocks of `width` paths on each group.

    MFN builds a graph's matrix, one column at a time. In `auto` a series builds it if even the series alone would end
    the run sooner than that, and in fegraph's own methods always.
    """
    one_vector = mfn_seconds(generator, tau)
    by_vectors = Plan("mfn", blocks * width * one_vector)
    if method == "mfn":
        return [by_vectors]
    plans = [] if method == "stored" else [_polynomial_plan(generator, tau, blocks, width)]
    if method == "stored" or (method != "polynomial" and _may_store(generator, tau)):
        applications = blocks * max(width / generator.comm.size, kernels.dense.PATHS)
        stored = partial(_stored_plans, generator, tau, applications, ranks)
        by_mfn = method in ("auto", "stored") and not generator.frequency
        plans += stored(by_mfn and all(stored(True)[0].seconds < plan.seconds for plan in plans))
    if method in ("auto", FASTEST) and low_rank.applies(generator, tau):
        plans.append(_low_rank_plan(generator, blocks * width, ranks))
    plans = [_with_check(plan, one_vector) for plan in plans]
    # It can win for a few steps of one path, which fill no panel and repay no matrix.
    if method == "auto" and all(by_vectors.seconds < plan.seconds for plan in plans):
        plans.append(by_vectors)
    return sorted(plans, key=lambda plan: plan.seconds - plan.building * (method == FASTEST_STEPS))


def is_checked_by_mfn(plan: Plan, seconds: float) -> bool:
    """The `seconds` of that may be 2% of the run, and more for a polynomial, which has no other check."""
    return seconds < plan.seconds / 50 + (1 if plan.method == "polynomial" else 0.1)


def _with_check(plan: Plan, seconds: float) -> Plan:
    added = _LEAST_BUILDING + (seconds if is_checked_by_mfn(plan, seconds) else 0.0)
    return replace(plan, seconds=plan.seconds + added, building=plan.building + added)


def _polynomial_plan(generator: Generator, tau: float, blocks: float, width: int) -> Plan:
    """The compiled series fill whole panels of paths. That in the resolvent pays for each call of PETSc instead."""
    if uses_resolvent(generator, tau):
        lanes = blocks * (width + _SOLVE_OVERHEAD / generator.space.size)
    else:
        panel = kernels.sparse.PANEL_PATHS
        padded = sum(kernels.lattice.panel_widths(width)) if generator.lattice else panel * -(-width // panel)
        lanes = panel + blocks * padded
    # Seconds for each path, to copy it into a panel and back.
    copying = 2e-9 * generator.space.size / generator.comm.size
    return Plan("polynomial", lanes * (_polynomial_seconds(generator, tau, generator.comm.size) + copying))


def _may_store(generator: Generator, tau: float) -> bool:
    """Those who share a mesh want to save memory, so a large one is gathered only where a series takes far longer."""
    return generator.comm.size == 1 or generator.space.size <= CACHED_ROWS or tau * generator.frequency > 100


def _stored_plans(generator: Generator, tau: float, applications: float, ranks: Ranks, by_mfn: bool) -> list[Plan]:
    size = generator.space.size
    band = _band(generator, tau)
    is_sparse = bool(generator.frequency) and band < size
    sharing = builders(ranks, size).size
    plans = []
    # Halving the step saves nothing once its series is short.
    halvings = int(np.log2(1 + tau * (generator.frequency + generator.decay / 8))) if generator.frequency else 0
    for squarings in range(1 + halvings):
        short = tau / 2**squarings
        column = mfn_seconds(generator, short) if by_mfn else _polynomial_seconds(generator, short, 1)
        products = squarings * (1.0 if is_sparse else _squaring_cost(generator, squarings))
        kept = band if is_sparse else size
        columns = min(size, _LONGEST_ROW * kept)
        building = columns * (column + products * 2 * size * kept / DENSE_RATE / ranks.threads) / sharing
        seconds = building + applications * 2 * size * band / DENSE_RATE / ranks.threads
        memory = 8 * size * kept * (1 + bool(squarings)) * ranks.per_node / sharing
        plans.append(Plan("stored", seconds, memory, squarings, building, by_mfn, band if is_sparse else np.inf))
    return plans


def _band(generator: Generator, tau: float) -> float:
    """About the entries that a row of the stored matrix keeps."""
    size = generator.space.size
    if not generator.frequency:
        # On a graph, one step reaches only as many neighbours as its series has terms.
        return min(size, faber.split(tau * generator.decay, 0)[1].degree * generator.entries / size)
    reach = _WHOLE_BLOCKS * generator.reach(tau) if size > _DENSE_ROWS else size
    return reach if reach < size / 2 else size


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
        return resolvent.TERMS * _SOLVE_SECONDS * generator.space.size * (1 if sharing == 1 else 8 / sharing)
    if lattice := generator.lattice:
        return stencil.sweeps(lattice, generator.frequency, tau)[0] * len(lattice.stencil) / LATTICE_RATE
    substeps, ellipse = faber.split(tau * generator.decay, tau * generator.frequency)
    return substeps * ellipse.degree * _product_seconds(generator, sharing)


def mfn_seconds(generator: Generator, tau: float) -> float:
    """For one vector. On a graph, most of the time goes to the calls from SLEPc back to Python."""
    size = generator.space.size / generator.comm.size
    if not generator.frequency:
        return float(np.clip(tau * generator.decay, 10, 50) * (1.2e-4 + 2 * _SOLVE_SECONDS * size))
    # Its Krylov spaces have a fixed size, so very stiff diffusion costs in proportion to ‖τA‖.
    products = 40 + 3 * tau * generator.frequency + 10 * np.sqrt(tau * generator.decay) + tau * generator.decay / 20
    return float(products * (12 * _product_seconds(generator, generator.comm.size) + 1e-8 * size + 1e-5))
