"""A function on the domain that is to be projected, with what is known of its detail."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError, place, warn
from fegraph.geometry.reeb import ReebGraph
from fegraph.problem.averages import OrbitAverages, orbit_averages
from fegraph.problem.detail import Detail, find_detail, sampler


@dataclass(frozen=True, eq=False)
class PlaneFunction:
    """function(points (n, 2)), which messages call `name`. `guides` point to the peaks of a formula."""

    name: str
    function: Callable[[Array], Array]
    graph: ReebGraph
    guides: Sequence[Callable[[Array], Array]] | None = None

    def __call__(self, points: Array) -> Array:
        values = self.function(self.graph.periods.wrap(points))
        if not np.isfinite(values).all():
            raise FegraphError(f"The {self.name} is not finite at {place(points[~np.isfinite(values)][0])}. Mend it.")
        return values

    def wherever_finite(self, points: Array, guide: Callable[[Array], Array] | None = None) -> Array:
        """Its values, or those of a `guide`, at points (..., 2) that may lie outside the domain. The rest are NaN."""
        try:
            with np.errstate(all="ignore"):
                values = (guide or self.function)(self.graph.periods.wrap(points.reshape(-1, 2)))
        except FegraphError:
            return np.full(points.shape[:-1], np.nan)
        return np.where(np.isfinite(values), values, np.nan).reshape(points.shape[:-1])

    @cached_property
    def detail(self) -> Detail:
        guides = None if self.guides is None else [sampler(guide, self.graph) for guide in self.guides]
        detail = find_detail(sampler(self.function, self.graph), self.graph, guides)
        if detail.doubt:
            warn(
                f"The {self.name} is singular, or rough at every scale, near {place(detail.centres[-1])}. "
                "Its mass cannot be found reliably: smooth it."
            )
        return detail

    @cached_property
    def averages(self) -> OrbitAverages:
        return orbit_averages(self, self.graph, self.detail)
