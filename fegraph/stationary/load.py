"""The reaction in Galerkin's form."""

import numpy as np
import scipy.sparse as sp

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.discretization.linalg import assemble, owned_rows
from fegraph.errors import FegraphError
from fegraph.problem.problem import Problem
from fegraph.runtime.collective import together
from fegraph.runtime.stack import PETSc

#: Slopes are differences over this share of u. Near the cube root of the rounding, central ones are best.
_NUDGE = 1e-6


class Load:
    """∫ b(u) φ dx for this rank's basis functions φ, which on a graph averages b over the orbits. Collective.

    Unlike the mass times nodal values, it counts what b adds between the last unknowns and an absorbing boundary.
    """

    def __init__(self, problem: Problem, operator: Discretization) -> None:
        self._reaction = problem.reaction
        self._operator = operator
        # Where all basis functions vanish, as on an absorbing boundary, b need not have a value.
        self._counted = np.diff(operator.basis.matrix.indptr) > 0
        self._places = {name: at[self._counted] for name, at in operator.quadrature_places(self._reaction).items()}
        self._missed = _missed_sources(problem, operator)

    def __call__(self, u: Array) -> Array:
        """A block of one column, like u. It is not finite where b has no value."""
        operator = self._operator
        with together(operator.comm):
            means = self._values(self._at_points(u)).mean(axis=1)
        load = operator.basis.matrix.T @ self._weighted(means)
        return operator.basis.halo.accumulate(load[:, None]) + self._missed

    def slopes(self, u: Array) -> Array:
        """∂b/∂u at this rank's quadrature points. It is one-sided where b ends, and 0 where it has no value."""
        at_points = self._at_points(u)
        largest = max(self._operator.comm.allgather(np.abs(u).max(initial=0)))
        nudges = _NUDGE * (np.abs(at_points) + (1e-3 * largest or 1.0))
        with together(self._operator.comm), np.errstate(all="ignore"):
            values = np.array([self._values(at_points + side * nudges) for side in (-1, 0, 1)])
            sides = np.diff(values, axis=0) / nudges
        known = np.isfinite(sides)
        return (np.where(known, sides, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)).mean(axis=1)

    def derivative(self, slopes: Array) -> PETSc.Mat:
        """That of the load where b has these `slopes`, as a new matrix. Constrained unknowns have no part in it."""
        basis = self._operator.quadrature.basis * ~self._operator.gather(self._operator.constrained)
        piece = basis.T @ sp.diags_array(self._weighted(slopes)) @ basis
        return assemble(self._operator.comm, piece, self._operator.owned)

    def require_defined(self, u: Array) -> None:
        """At the values from which a solver starts."""
        at_points = self._at_points(u)
        with together(self._operator.comm):
            for point, member in np.argwhere(~np.isfinite(self._values(at_points)))[:1]:
                known = {"u": at_points[point, 0]} | {name: at[point, member] for name, at in self._places.items()}
                where = ", ".join(f"{name} = {known[name]:.4g}" for name in self._reaction.variables)
                remedy = "Mend it there."
                if self._reaction.depends_on("u"):
                    remedy = "Choose another --initial, or define it for every u, as in sqrt(max(u, 0))."
                raise FegraphError(f"--reaction is not finite{f' at {where}' * bool(where)}. {remedy}")

    def _at_points(self, u: Array) -> Array:
        return (self._operator.basis @ u)[self._counted]

    def _values(self, u: Array) -> Array:
        """b (points, members of their orbits), for values u (points, 1)."""
        shape = self._places["H"].shape
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._reaction(u, 0.0, self._places), shape) if len(u) else np.zeros(shape)

    def _weighted(self, means: Array) -> Array:
        weighted = np.zeros(len(self._counted))
        weighted[self._counted] = self._operator.quadrature.weights[self._counted] * means
        return weighted


def _missed_sources(problem: Problem, operator: Discretization) -> Array:
    """The load of the sources in b that lies between the points of the scheme's own rule, as a block."""
    missed = np.zeros((operator.owned, 1))
    for product, shape in problem.sources:
        if (refined := operator.project_detail(shape)) is not None:
            change = refined - operator.project_smooth(shape)
            missed += product.factor(None, 0.0, {}) * (operator.rows(owned_rows(operator.mass)) @ change[:, None])
    return missed
