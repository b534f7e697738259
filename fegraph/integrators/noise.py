"""The noise g δW on a space. Its increments are linear in the normal numbers, so that those of two steps add up."""

from functools import cached_property

import numpy as np
import sympy

from fegraph import kernels
from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.errors import FegraphError
from fegraph.formula.parser import symbol
from fegraph.integrators.safeguards import Instant
from fegraph.integrators.terms import NodalTerm, OrbitTerm
from fegraph.problem.coefficient import Coefficient
from fegraph.problem.noise import NoiseField


class NodalNoise:
    """g at each unknown, times the projection of W, which has the `features` (owned, count)."""

    def __init__(self, coefficient: Coefficient, operator: Discretization, features: Array) -> None:
        self.term = NodalTerm(coefficient, operator)
        self._operator = operator
        self._count = features.shape[1]
        self._times_features = kernels.thin.multiplier(features)
        #: The variance (owned, 1) that W gains in unit time.
        self.variance = np.einsum("ij,ij->i", features, features)[:, None]

    def increment(self, numbers: Array) -> Array:
        """δW at the unknowns."""
        return self._times_features(numbers[: self._count])

    def __call__(self, u: Array, instant: Instant, increment: Array) -> Array:
        g = self.term(u, instant)
        # Values that were computed from u are ours to overwrite. The formula `u` gives back its argument.
        ours = "u" in self.term.coefficient.variables and not np.may_share_memory(g, u)
        return np.multiply(g, increment, out=g if ours else None)

    def pointwise(self) -> "NodalNoise":
        """The noise as the product of g and δW at each unknown."""
        return self

    def times_slope(self, u: Array, instant: Instant) -> Array:
        """g ∂g/∂u. It is zero where g is, even if the slope of a root is infinite there."""
        if not self.term.coefficient.depends_on("u"):
            return np.zeros(())
        if self._product is None:
            return self._times_difference(u, instant)
        product = self._product(u, instant)
        if not all(self._operator.comm.allgather(bool(np.isfinite(product.sum())))):
            product = np.where(self.term(u, instant) == 0, 0, product)
        return product

    @cached_property
    def _product(self) -> NodalTerm | None:
        coefficient = self.term.coefficient
        if coefficient.expression is None:
            return None
        product = coefficient.expression * sympy.diff(coefficient.expression, symbol("u"))
        if product.has(sympy.Derivative):
            return None
        return NodalTerm(Coefficient.from_expression(coefficient.name, product), self._operator)

    def _times_difference(self, u: Array, instant: Instant) -> Array:
        """By a central difference, which gives way to the smaller one-sided one at a jump or a kink."""
        g = self.term(u, instant)
        # u and the noise of one step give the scale, each path its own.
        nudge = 1e-5 * (np.abs(u) + np.abs(g) * np.sqrt(instant.tau * self.variance)) + 1e-300
        above = self.term(u + nudge, instant) - g
        below = g - self.term(u - nudge, instant)
        above, below = np.where(np.isnan(above), below, above), np.where(np.isnan(below), above, below)
        limit = 2 * np.minimum(np.abs(above), np.abs(below))
        return g * np.clip((above + below) / 2, -limit, limit) / nudge


class OrbitNoise:
    """On a graph, a g that varies along the orbits: the average of its product with each feature."""

    def __init__(self, coefficient: Coefficient, operator: Discretization, field: NoiseField) -> None:
        self.term = OrbitTerm(coefficient, operator, field)
        self.variance = np.zeros((1, 1)) + field.covariance.variance
        self._count = field.rank

    def increment(self, numbers: Array) -> Array:
        """The amplitudes of the features."""
        return numbers[: self._count].copy()

    def __call__(self, u: Array, instant: Instant, increment: Array) -> Array:
        return self.term(u, instant, increment)

    def pointwise(self) -> NodalNoise:
        raise FegraphError(
            "This --integrator needs g and δW apart, but on the graph a --noise in x or y enters as the average "
            "of their product. Use --integrator euler."
        )


def jumps_in_u(coefficient: Coefficient) -> bool:
    """Does a formula jump as u varies? One like u·step(u) only bends."""
    if coefficient.expression is None:
        return False
    u = symbol("u")
    size = sympy.Dummy()
    slope = sympy.diff(coefficient.expression, u)
    for spike in slope.atoms(sympy.DiracDelta):
        argument = spike.args[0]
        if argument.diff(u).has(u):
            return True
        root = -argument.subs(u, 0) / argument.diff(u)
        height = slope.subs(spike, size).diff(size).subs(u, root)
        if not (height.is_zero or (height.is_number and abs(height) < 1e-12)):
            return True
    return False
