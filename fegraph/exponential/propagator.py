"""Choosing a propagator by a cost estimate, building it, and checking it against MFN."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError, warn
from fegraph.exponential import faber, stencil
from fegraph.exponential.generator import Generator
from fegraph.exponential.mfn import STIFF, Mfn
from fegraph.exponential.polynomial import Polynomial, ResolventPolynomial
from fegraph.exponential.stencil import StencilPolynomial
from fegraph.exponential.stored import Stored, can_share
from fegraph.kernels.dense import CACHED_ROWS, PATHS
from fegraph.kernels.lattice import panel_widths
from fegraph.kernels.sparse import PANEL_PATHS
from fegraph.runtime.collective import exchange
from fegraph.runtime.ranks import Ranks

#: Nominal speeds of one core: floating-point operations in dense products, entries of sparse ones,
#: and nodes of a lattice.
DENSE_RATE = 32e9
SPARSE_RATE = 11e9
LATTICE_RATE = 2.8e9


class Propagator(Protocol):
    def __call__(self, block: Array) -> Array:
        """exp(τA) block, for a C-ordered block (owned, paths), which may be overwritten."""

    def close(self) -> None:
        """Free what it holds. Collective."""


@dataclass(frozen=True)
class Plan:
    """One way to apply exp(τA) throughout a run, with its nominal seconds and its bytes on a node."""

    method: str
    seconds: float
    memory: float = 0.0
    squarings: int = 0

    def __str__(self) -> str:
        return self.method + (f", {self.squarings} squarings" if self.squarings else "")


def candidates(generator: Generator, tau: float, blocks: float, width: int, ranks: Ranks, method: str) -> list[Plan]:
    """The plans that `method` allows, the fastest first, for so many blocks of `width` paths on each group."""
    if method == "mfn":
        return [Plan("mfn", blocks * width * _mfn_seconds(generator, tau))]
    plans = []
    applications = blocks * max(width, PATHS)
    if method != "stored":
        padded = sum(panel_widths(width)) if generator.lattice else PANEL_PATHS * -(-width // PANEL_PATHS)
        lanes = PANEL_PATHS + blocks * padded
        copying = 2e-9 * generator.operator.size / generator.comm.size
        plans.append(Plan("polynomial", lanes * (_polynomial_seconds(generator, tau) + copying)))
    if method != "polynomial" and ranks.group.size == 1:
        size = generator.operator.size
        # On a graph, one step reaches only as many neighbours as its series has terms.
        reach = faber.split(tau * generator.decay, 0)[1].degree * generator.entries / size
        band = size if generator.frequency else min(size, reach)
        # Halving the step saves nothing once the flow turns by less than a radian in it.
        for squarings in range(1 + int(np.log2(1 + tau * generator.frequency))):
            copies = 1 + bool(squarings)
            builders = ranks.per_node if can_share(ranks, size) else 1
            column = (_polynomial_seconds if generator.frequency else _mfn_seconds)(generator, tau / 2**squarings)
            building = (size * column + squarings * 2 * size**3 / DENSE_RATE / ranks.threads) / builders
            seconds = building + applications * 2 * size * band / DENSE_RATE / ranks.threads
            plans.append(Plan("stored", seconds, 8 * size**2 * copies * ranks.per_node / builders, squarings))
    if not plans:
        raise FegraphError("--propagator stored needs --ranks-per-path 1. Use auto, polynomial or mfn.")
    return sorted(plans, key=lambda plan: plan.seconds)


def _uses_resolvent(generator: Generator, tau: float) -> bool:
    return not generator.frequency and tau * generator.decay > (STIFF if generator.comm.size > 1 else 1e3)


def _product_seconds(generator: Generator) -> float:
    """One product with A for one path. Solving with a consistent mass costs a few products."""
    size = generator.operator.size
    entries = generator.entries
    work = (entries if generator.has_diagonal_mass else entries * (1 + np.log10(size))) + 2 * size
    sharing = 3 if generator.has_diagonal_mass else 8
    return float(work / SPARSE_RATE * (1 if generator.comm.size == 1 else sharing / generator.comm.size))


def _polynomial_seconds(generator: Generator, tau: float) -> float:
    if _uses_resolvent(generator, tau):
        return 20 * ResolventPolynomial.TERMS * _product_seconds(generator)
    if lattice := generator.lattice:
        return stencil.sweeps(lattice, generator.frequency, tau)[0] * len(lattice.stencil) / LATTICE_RATE
    substeps, ellipse = faber.split(tau * generator.decay, tau * generator.frequency)
    return substeps * ellipse.degree * _product_seconds(generator)


def _mfn_seconds(generator: Generator, tau: float) -> float:
    products = 40 + (3 * tau * generator.frequency + 10 * np.sqrt(tau * generator.decay) if generator.frequency else 0)
    return float(products * (12 * _product_seconds(generator) + 1e-8 * generator.operator.owned + 1e-5))


def build(generator: Generator, tau: float, plan: Plan, ranks: Ranks) -> Propagator:
    """The propagator of a plan, checked. Collective on all ranks."""
    if plan.method == "mfn":
        return Mfn(generator, tau)
    propagator: Propagator
    affordable = 1 + plan.seconds / 50
    if plan.method == "polynomial":
        propagator = _polynomial(generator, tau)
    elif generator.frequency:
        short = tau / 2**plan.squarings
        series = _polynomial(generator, short)
        if _mfn_seconds(generator, tau) > affordable > _mfn_seconds(generator, short):
            _check(series, generator, short, compare=True)
        propagator = Stored(ranks, generator.operator.size, series, plan.squarings)
    else:
        with closing(Mfn(generator, tau)) as mfn:
            size = generator.operator.size
            propagator = Stored(ranks, size, _shared_out(mfn, size, ranks) if size <= CACHED_ROWS else mfn, 0)
    _check(propagator, generator, tau, compare=_mfn_seconds(generator, tau) < affordable)
    return propagator


def _shared_out(mfn: Mfn, size: int, ranks: Ranks) -> Callable[[Array], Array]:
    """The same map. Each rank holds a small matrix for itself, but need not compute all its columns. Collective."""
    own = np.array_split(np.eye(size), ranks.world.size, axis=1)[ranks.world.rank]
    matrix = np.hstack(exchange(ranks.world, mfn(own.copy())))
    return lambda block: matrix @ block


def _polynomial(generator: Generator, tau: float) -> Propagator:
    if _uses_resolvent(generator, tau):
        return ResolventPolynomial(generator, tau)
    if generator.lattice:
        return StencilPolynomial(generator.lattice, generator.frequency, tau)
    return Polynomial(generator, tau)


def _check(propagator: Callable[[Array], Array], generator: Generator, tau: float, compare: bool) -> None:
    """No propagator may amplify a probe vector, and each must agree with MFN on it."""
    probe = generator.probe()
    length = generator.norm(probe)
    probe = generator.moving(probe)
    image = generator.moving(propagator(probe.copy()))
    error = generator.norm(image) / length - 1
    if compare and error < 1:
        with closing(Mfn(generator, tau)) as mfn:
            error = max(error, generator.norm(image - generator.moving(mfn(probe))) / length)
    if not error <= 1e-9 + 1e-14 * tau * min(generator.bound, generator.frequency + 1e8 / tau):
        raise FegraphError(
            f"The fast propagator failed its check by {error:.1e}. The plugin's stiffness may have a "
            "growing mode; otherwise use a smaller --tau, or --propagator mfn."
        )


def check_phases(generator: Generator, time: float, eps: float) -> None:
    """Double precision loses the phase of the fastest modes once they turn too many times."""
    doubt = 1e-16 * generator.frequency * time
    if not doubt < 2e-2:
        raise FegraphError(
            f"At ε = {eps:g} the flow turns too often for double precision. "
            f"Keep ε above {eps * doubt / 2e-2 if np.isfinite(doubt) else 1e-10:.0e}, or solve on the graph."
        )
    if doubt > 2e-4:
        warn(f"At ε = {eps:g}, rounding alone may change the solution by a share of {doubt:.0e}.")
