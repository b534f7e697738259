"""Spurious modes: one of a nonsymmetric system counts only if a confirming mesh has it too. Collective."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.linalg import Sparse
from fegraph.discretization.output_points import OutputPoints
from fegraph.errors import FegraphError, Unresolved, warn
from fegraph.estimation.auxiliary import AuxiliaryRuns
from fegraph.estimation.hierarchy import Hierarchy
from fegraph.problem.medium import Medium
from fegraph.stationary.isochronous import Slowing
from fegraph.stationary.krylov import Modes
from fegraph.stationary.mode_search import ModeSearch
from fegraph.studies.cases import Case, listed

#: Eigenvalues are near each other within this share of the rate.
RATE_SHARE = 0.25
#: On a mesh that follows the orbits, frequencies may differ by a share of their own too. On any other, such an error
#: carries waves across the orbits. That undoes the shear, and all coarse meshes then have the same spurious modes.
FREQUENCY_SHARE = 0.03
#: So much of a mode's norm must lie in the span of the other mesh's modes with eigenvalues near its own.
OVERLAP = 0.9
#: For a search on another mesh. It binds the farthest eigenvalues of a shift; the partners converge long before.
TOLERANCE = 1e-4
#: Shapes are compared at about so many nodes.
NODES = 1500


@dataclass(frozen=True)
class Spectrum:
    """The slowest `modes` of a case, and the share of them that `rounding` may cost.

    `contenders` are further modes of a plane. They would be among the slowest if the mesh had their rates far too high.
    It is not `complete` if the search has given up somewhere, or the flow is too fast for the mesh.
    """

    case: Case
    modes: Modes
    contenders: Modes
    is_symmetric: bool
    complete: bool = True
    rounding: float = 0.0


class ConfirmingMeshes:
    """Finds the modes of a case again on the meshes of its `hierarchy`. Each search is made once.

    The last of the modes is expected to have about this `rate`.
    """

    def __init__(self, runs: AuxiliaryRuns, medium: Medium, rate: float) -> None:
        self._rate = rate
        self._runs = runs
        self._medium = medium
        self.hierarchy = cache(partial(Hierarchy, runs=runs))
        self._matrix = cache(_evaluation_matrix)
        self._partners: dict[tuple[Case, Discretization, bytes], Array] = {}

    def confirmed(self, spectra: Sequence[Spectrum]) -> list[Spectrum]:
        """Without the modes that only their own mesh has, and with warnings where a list may lack some."""
        kept = []
        shortened: list[Case] = []
        doubted: list[Case] = []
        for spectrum in spectra:
            known = self._known(spectrum, spectrum.modes)
            is_complete = known.all() and spectrum.complete and self._known(spectrum, spectrum.contenders).all()
            kept.append(replace(spectrum, modes=spectrum.modes[known], complete=bool(is_complete)))
            operator = spectrum.case.operator
            if operator.is_supervised and not known.any():
                raise Unresolved("No other mesh confirms any of the modes.", operator.mesh_name)
            if not (is_complete or operator.is_supervised):
                (doubted if known.all() else shortened).append(spectrum.case)
        follows_flow = all(case.operator.preserves_limit for case in shortened + doubted)
        remedy = "a smaller --spacing" if follows_flow else "--plane aligned, or a finer mesh"
        failures = self._runs.failures
        advice = f"One could not be solved: {failures[-1]}" if failures else f"Try {remedy}."
        if not any(len(spectrum.modes) for spectrum in kept):
            raise FegraphError(f"For {listed(shortened)}, no other mesh confirms any of the modes. {advice}")
        if shortened:
            warn(
                f"For {listed(shortened)}, no other mesh confirms some of the modes. They are left out, and the list "
                f"may lack true ones in their place. {advice}"
            )
        if doubted:
            warn(
                f"For {listed(doubted)}, the list may lack slow modes with a frequency of order 1/ε. Where the flow "
                f"has little shear, the mesh's own error mixes those away. Try a larger --eps, or {remedy}."
            )
        return kept

    def slowing(self, case: Case, operator: Discretization) -> Slowing:
        """That of a case on any of its meshes. A mesh that the user has chosen takes the flow as it is."""
        return Slowing.of(operator, case.eps, self._rate * case.operator.is_automatic)

    def partners(self, case: Case, modes: Modes, other: Discretization | None) -> Array:
        """The eigenvalues of some modes of a case on an `other` mesh. They are NaN where it lacks one."""
        lacking = np.full(len(modes), np.nan + 0j)
        if other is None:
            return lacking
        key = case, other, modes.values.tobytes()
        if key not in self._partners:
            found = self._runs.attempt(partial(self._search, case, modes, other))
            self._partners[key] = lacking if found is None else found
        return self._partners[key]

    def _known(self, spectrum: Spectrum, modes: Modes) -> Array:
        """Which of the modes another mesh has. A symmetric system has no spurious ones."""
        known = np.full(len(modes), spectrum.is_symmetric)
        # The coarser mesh costs less, and the finer one may have what that cannot carry.
        for mesh in (-1, 1):
            if not known.all():
                other = self.hierarchy(spectrum.case.operator)[mesh]
                known[~known] = ~np.isnan(self.partners(spectrum.case, modes[~known], other))
        return known

    def _search(self, case: Case, modes: Modes, other: Discretization) -> Array:
        own = case.operator
        slowing = self.slowing(case, other)
        with closing(other.system(slowing.slow_eps, self._medium)) as system:
            search = ModeSearch(system, TOLERANCE)
            search.find_like(slowing.slow(modes.values), (1 + RATE_SHARE) * modes.values.real.max())
        sampled = Modes(modes.values, own.gather(modes.vectors)[_sampled(own)])
        found = Modes(slowing.true(search.modes.values), self._matrix(own, other) @ other.gather(search.modes.vectors))
        return _partners(sampled, found, FREQUENCY_SHARE if own.preserves_limit else 0.0)


def _sampled(plane: Discretization) -> Array:
    """Scattered unknowns, the same however the mesh is shared."""
    places = plane.gather(plane.representative_points()) * np.sqrt(plane.size / plane.graph.area)
    return np.argsort(np.sin(places @ (1e3, 1e3 * np.pi) + 1))[:NODES]


def _evaluation_matrix(own: Discretization, other: Discretization) -> Sparse:
    points = own.gather(own.representative_points())[_sampled(own)]
    return other.evaluation_matrix(OutputPoints(own.graph, {"points": points}))


def _partners(own: Modes, others: Modes, frequency_share: float) -> Array:
    """For each mode, the eigenvalue of the other whose shape is most like its own.

    Modes with nearly one eigenvalue mix in another way on each mesh, and two real ones may become a conjugate pair.
    """
    values = np.r_[others.values, others.values.conj()]
    shapes = np.hstack([others.vectors, others.vectors.conj()])
    shapes = shapes / np.maximum(np.linalg.norm(shapes, axis=0), 1e-300)
    partners = np.full(len(own), np.nan + 0j)
    for index, (value, shape) in enumerate(zip(own.values, own.vectors.T, strict=True)):
        allowed = RATE_SHARE * value.real
        near = np.abs(values.real - value.real) <= allowed
        near &= np.abs(values.imag - value.imag) <= allowed + frequency_share * value.imag
        if not near.any():
            continue
        span = shapes[:, near]
        if np.linalg.norm(span @ np.linalg.lstsq(span, shape, rcond=1e-6)[0]) >= OVERLAP * np.linalg.norm(shape):
            partner = values[near][np.abs(shape.conj() @ span).argmax()]
            partners[index] = complex(partner.real, abs(partner.imag))
    return partners
