"""Migrating older checkpoints: a run goes on, unless one of its schemes has been corrected since."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fegraph.arrays import Array, gauss
from fegraph.integrators.equation import DiscreteEquation
from fegraph.montecarlo.ensemble import Ensemble


class Correction(NamedTuple):
    """The checkpoints of this `version` were the first with a better `scheme`, which `changes` some equations."""

    version: int
    scheme: str
    changes: Callable[[DiscreteEquation], bool]


def _has_narrow_initial_value(equation: DiscreteEquation) -> bool:
    return equation.operator.project_detail(equation.problem.initial_value) is not None


def _is_aligned(equation: DiscreteEquation) -> bool:
    """With degree 1, the mesh has changed only where it leaves out an edge, which is then below 0.5% of the levels."""
    plane: Any = equation.operator
    graph = plane.graph
    has_sliver = any(edge.length < 5e-3 * (graph.summit - graph.bottom) for edge in graph.edges)
    return plane.plugin_name == "aligned" and (plane.degree == 2 or has_sliver)


def _has_boundary_layer(equation: DiscreteEquation) -> bool:
    return equation.operator.plugin_name == "aligned" and equation.problem.boundary_varies


def _has_peak_of_beta(equation: DiscreteEquation) -> bool:
    """Would one Gauss rule on each regular cell miss a part of β?"""
    line: Any = equation.operator
    for edge in getattr(line, "edges", ()) if line.plugin_name == "fe" else ():
        spans = np.column_stack([edge.nodes[:-1], edge.nodes[1:]])
        regular = spans[int(edge.diverges[0]) : edge.count - edge.diverges[1]]
        if edge.misses_peak(regular, *gauss(line.degree + 3)).any():
            return True
    return False


CORRECTIONS = (
    Correction(6, "the boundary layer of `aligned`", _has_boundary_layer),
    Correction(4, "the quadrature of `fe` on a peak of β", _has_peak_of_beta),
    Correction(3, "the plane `aligned`", _is_aligned),
    Correction(2, "the projection of a narrow initial value", _has_narrow_initial_value),
)


def latest_correction(since: int, equations: Sequence[DiscreteEquation]) -> Correction | None:
    """The latest after this version that changes any of the equations. Collective on their ranks."""
    return next((each for each in CORRECTIONS if since < each.version and any(map(each.changes, equations))), None)


def with_trace(stored: dict[str, Array], ensemble: Ensemble) -> dict[str, Array]:
    """Saved moments in today's form. Before version 7 no path was traced, and what they lack is NaN.

    The numbers of each experiment still begin as they did. Since then, `convergence` has added its weak errors, and
    `compare` has dropped its timings.
    """
    if "trace" in stored:
        return stored
    count = int(stored["count"])
    if not ensemble.traced:
        return stored | {"trace": np.zeros((0, *stored["mean"].shape[1:], count))}
    size = stored["mean"].size
    wanted = ensemble.traced + ensemble.outputs

    def resized(values: Array) -> Array:
        return np.pad(values, ((0, wanted), (0, 0)), constant_values=np.nan)[:wanted]

    return stored | {
        "mean": resized(stored["mean"].reshape(size, 1))[:, 0],
        "sums": resized(stored["sums"].reshape(-1, size).T).T,
        "head": resized(stored["head"].reshape(size, stored["head"].shape[-1])),
        "trace": np.full((ensemble.traced, count), np.nan),
    }
