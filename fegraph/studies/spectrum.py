"""The slowest modes of graphs and planes. All of it is collective."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.linalg import owned_rows
from fegraph.errors import FegraphError, Unresolved, warn
from fegraph.estimation import budget
from fegraph.estimation.auxiliary import AuxiliaryRuns
from fegraph.estimation.budget import ROUNDING, ErrorTerm
from fegraph.estimation.estimator import estimate_error
from fegraph.estimation.hierarchy import Hierarchy, Level
from fegraph.estimation.observable import Observable
from fegraph.estimation.richardson import Approximation
from fegraph.estimation.time_steps import slowest_rate
from fegraph.problem.findings import Finding, report
from fegraph.problem.medium import Medium
from fegraph.problem.problem import Problem
from fegraph.progress import progress
from fegraph.stationary.krylov import Modes
from fegraph.stationary.mode_search import ModeSearch
from fegraph.stationary.rounding import rounding_share
from fegraph.stationary.symmetric_modes import eigenpairs
from fegraph.studies.cases import Case, common_points
from fegraph.studies.checks import Checks
from fegraph.studies.confirmation import ConfirmingMeshes, Spectrum
from fegraph.studies.result import Goals, StudyResult

#: On a plane, the search takes a shift for almost every mode, and each shift grows with the list.
MOST_PLANE_MODES = 50
#: Up to so many unknowns, a finer mesh is the first to be compared. That covers every default mesh.
FINER_UNKNOWNS = 12_000


def modal_spacing(count: int, area: float) -> float:
    """The distance between unknowns that carries so many pairs of modes: by Weyl's law, a quarter of the last wave."""
    return float(f"{np.sqrt(np.pi * area / (32 * count)):.2g}")


class SlowestModes:
    """The `spectra` of some cases, with so many modes each, less those that no other mesh confirms."""

    def __init__(self, problem: Problem, cases: Sequence[Case], count: int, runs: AuxiliaryRuns) -> None:
        self._medium = problem.medium
        self._problem = problem
        self._count = count
        self.checks = Checks(problem)
        # By Weyl's law, for so many pairs of modes.
        self.meshes = ConfirmingMeshes(
            runs, problem.medium, 8 * np.pi * count * problem.medium.diffusivity / problem.graph.area
        )
        self.spectra = self.meshes.confirmed([self.of_mesh(case) for case in cases])

    def of_mesh(self, case: Case) -> Spectrum:
        progress(case.label)
        count = self._count
        size = case.operator.size
        slowing = self.meshes.slowing(case, case.operator)
        with closing(case.operator.system(slowing.slow_eps, self._medium)) as system:
            if system.is_symmetric:
                if 4 * count > size and case.operator.is_automatic:
                    raise Unresolved("The mesh is too coarse for --modes.", case.operator.mesh_name, 4 * count / size)
                rates, vectors = eigenpairs(system, count)
                if 4 * count > size:
                    warn(f"{size} unknowns resolve only about {size // 4} of the {count} modes. Raise --cells.")
                modes = Modes(rates + 0j, vectors)
                return Spectrum(case, modes, modes[:0], is_symmetric=True)
            if 10 * count > size:
                raise FegraphError(
                    f"The {size} unknowns of `{case.operator.plugin_name}` are too few for {count} mode(s). "
                    "Lower --spacing or --modes."
                )
            report(findings := self.checks.of_mesh(case.operator, case.eps), case.operator.is_supervised)
            rounding = rounding_share(system)
            search = ModeSearch(system)
            search.find_slowest(count)
            fast, complete = search.fast_contenders(count)
        modes = Modes(slowing.true(search.modes.values), search.modes.vectors)
        return Spectrum(case, modes[:count], modes[fast[fast >= count]], False, complete and not findings, rounding)

    def tabulate(self) -> StudyResult:
        """A row for each mode, and its values. Each has the norm one, and is real and positive where it is largest."""
        points = common_points(spectrum.case for spectrum in self.spectra)
        fields = []
        along = []
        for spectrum in self.spectra:
            operator = spectrum.case.operator
            values = (operator.evaluation_matrix(points) @ operator.gather(_normalized(spectrum))).T
            # A graph has its last values along its edges, and those show its extremes best.
            shown = values[:, len(points.in_plane) :] if values.shape[1] > len(points.in_plane) else values
            peaks = np.take_along_axis(shown, np.abs(shown).argmax(axis=1)[:, None], axis=1)
            _, at_points, on_edges = points.split(values / np.sign(peaks))
            fields.append(at_points)
            along.append(on_edges.real)
        modes = np.vstack(fields)
        arrays = points.arrays | {"modes": modes.real, "modes_imag": modes.imag, "graph_modes": np.vstack(along)}
        return StudyResult([row for spectrum in self.spectra for row in _rows(spectrum)], arrays)

    def with_errors(self, runs: AuxiliaryRuns, result: StudyResult) -> StudyResult:
        """With the `space_error` of the rates, and their `frequency_error`."""
        count = len(result.rows)
        of_rates: list[ErrorTerm] = []
        of_frequencies = [ErrorTerm(ROUNDING, np.zeros(count))]
        first = 0
        for spectrum in self.spectra:
            hierarchy = self.meshes.hierarchy(spectrum.case.operator)
            rows = range(first, first := first + len(spectrum.modes))
            own = []
            if spectrum.is_symmetric:
                terms = estimate_error(Rates(spectrum, self._medium), hierarchy)
                own += [term.in_rows(np.array(rows), count) for term in terms]
            else:
                for index, row in enumerate(rows):
                    for term in estimate_error(Eigenvalue(self, spectrum, index), hierarchy):
                        own.append(term.map(lambda errors: errors[0, 0]).in_rows(row, count))
                        of_frequencies.append(term.map(lambda errors: errors[0, 1]).in_rows(row, count))
            of_rates += own
        rates = np.array([row["rate"] for row in result.rows])
        goals = Goals.of(rates, slowest_rate(self._problem))
        return result.with_errors(of_rates, goals, frequency_error=budget.total(of_frequencies))


class Rates(Observable):
    """The eigenvalues of a symmetric system, which any mesh has in the same order."""

    def __init__(self, spectrum: Spectrum, medium: Medium) -> None:
        self._eps = spectrum.case.eps
        self._medium = medium
        self.shape = 1, len(spectrum.modes)
        self.reported = spectrum.modes.values.real[None, :, None]

    def evaluate(self, operator: Discretization, level: Level) -> Array:
        with closing(operator.system(self._eps, self._medium)) as system:
            return eigenpairs(system, self.shape[1])[0][None, :, None]


class Eigenvalue(Observable):
    """One of a nonsymmetric system, on the meshes that carry its mode. Its cases are the rate and the frequency.

    The frequency is judged on the scale of the rate, and so has that added.
    """

    shape = 1, 2

    def __init__(self, study: SlowestModes, spectrum: Spectrum, index: int) -> None:
        self._meshes = study.meshes
        self._spectrum = spectrum
        self._index = index
        self._value = spectrum.modes.values[index]
        self.reported = self._samples(self._value)
        self.findings = study.checks.of_mesh(spectrum.case.operator, spectrum.case.eps)
        if spectrum.case.operator.is_supervised and not spectrum.complete:
            self.findings = [*self.findings, Finding("", "the list may lack slow modes that turn fast", refinement=1.6)]

    def evaluate(self, operator: Discretization, level: Level) -> Array | None:
        value = self._meshes.partners(self._spectrum.case, self._spectrum.modes, operator)[self._index]
        return None if np.isnan(value) else self._samples(value)

    def further_errors(self) -> Iterator[ErrorTerm]:
        if self._spectrum.rounding:
            yield ErrorTerm(ROUNDING, np.array([self._spectrum.rounding * self._value.real, 0]))

    def meshes(self, hierarchy: Hierarchy) -> Iterator[int]:
        """Coarse meshes often agree on an eigenvalue by chance. So the next finer one always has a say."""
        is_cheap = hierarchy.own.expected_size(1) <= FINER_UNKNOWNS
        yield from [1] * is_cheap
        yield from (mesh for mesh in hierarchy.meshes() if mesh != 1)
        yield from [1] * (not is_cheap)

    def extrapolate(self, sequence: Sequence[Approximation], order: float, **options: Any) -> Array:
        rate, frequency = super().extrapolate(sequence, order, **options)[0]
        frequencies = np.array([each.samples[0, 1, 0] for each in sequence]) - self._value.real
        if not frequencies.any():
            return np.array([[rate, 0.0]])
        # Meshes that agree on one of the two alone do so by chance. The rate comes from the shear, and is no surer
        # than the frequency. On a mesh that ignores the flow, an error in the frequency undoes some shear outright.
        rate = max(rate, self._value.real * min(frequency, np.ptp(frequencies)) / abs(self._value))
        frequency = max(frequency, rate)
        return np.array([[rate if self._spectrum.case.operator.preserves_limit else frequency, frequency]])

    def _samples(self, value: complex) -> Array:
        return np.array([value.real, self._value.real + value.imag]).reshape(1, 2, 1)


def _normalized(spectrum: Spectrum) -> Array:
    operator = spectrum.case.operator
    vectors = spectrum.modes.vectors
    weighted = owned_rows(operator.mass) @ operator.gather(vectors)
    return vectors / np.sqrt(operator.comm.allreduce(np.sum(vectors.conj() * weighted, axis=0).real))


def _rows(spectrum: Spectrum) -> list[dict[str, Any]]:
    operator = spectrum.case.operator
    return [
        {
            "graph": "",
            "index": index,
            "rate": value.real,
            "degree": operator.degree,
            "space_error": np.nan,
            "eps": spectrum.case.eps,
            "frequency": value.imag,
            "frequency_error": np.nan,
            "plane": "",
            "unknowns": operator.size,
        }
        | {operator.plugin_group: operator.plugin_name}
        for index, value in enumerate(spectrum.modes.values, 1)
    ]
