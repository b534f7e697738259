"""Flows whose orbits all have one period. No mesh turns its rings exactly alike, and a fast flow makes shear of that.

By the averaging theorem, the eigenvalues of such a flow are λ + i m ω/ε + O(ε), where m counts the waves on an orbit
and λ does not depend on ε. So the modes are sought in a slower flow, and get their true frequencies afterwards.
"""

from dataclasses import dataclass

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.geometry.checks import spread_of_period

#: The slower flow turns so many times as fast as the modes decay, times the root of the unknowns. So its error falls
#: with that of the mesh, and the estimates count both.
SPEED = 0.3


@dataclass(frozen=True)
class Slowing:
    """A flow at `eps` is replaced by one at `slow_eps`. At ε = 1 its orbits have this `frequency`."""

    eps: float
    slow_eps: float
    frequency: float = 0.0

    @classmethod
    def of(cls, operator: Discretization, eps: float, rate: float) -> "Slowing":
        """For modes that decay at about this `rate`. It changes nothing in a flow whose true shear could matter."""
        graph = operator.graph
        if not (eps and rate and len(graph.edges) == 1):
            return cls(eps, eps)
        (edge,), (profile,) = graph.edges, graph.profiles
        frequency = float(2 * np.pi / np.median(profile.beta))
        if spread_of_period(edge, profile) * frequency / eps > 1e-3 * rate:
            return cls(eps, eps)
        return cls(eps, max(eps, frequency / (SPEED * rate * np.sqrt(operator.size))), frequency)

    def true(self, values: Array) -> Array:
        """The eigenvalues of the true flow, from those of the slower one."""
        return self._moved(values, self.slow_eps, self.eps)

    def slow(self, values: Array) -> Array:
        return self._moved(values, self.eps, self.slow_eps)

    def _moved(self, values: Array, old: float, new: float) -> Array:
        if old == new:
            return values
        waves = np.rint(values.imag * old / self.frequency)
        return values + 1j * waves * self.frequency * (1 / new - 1 / old)
