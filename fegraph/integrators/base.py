"""The base class of integrator plugins, and the step that they are given."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fegraph import kernels
from fegraph.arrays import Array
from fegraph.errors import FegraphError
from fegraph.integrators import safeguards
from fegraph.integrators.equation import DiscreteEquation
from fegraph.integrators.linear import LinearPart
from fegraph.integrators.noise import NodalNoise
from fegraph.integrators.safeguards import Instant
from fegraph.integrators.terms import in_step

_NOTHING = np.zeros(())


@dataclass(slots=True)
class Step:
    """What a formula for one step may use. b and g are taken at the time of its start.

    A *block* is an array (this rank's unknowns, paths). The methods take a block of values of u and
    leave it alone; what they return broadcasts against it. Under MPI they are collective.
    """

    _equation: DiscreteEquation
    _linear: LinearPart
    _instant: Instant
    _increment: Array

    @property
    def tau(self) -> float:
        """The length of the step."""
        return self._instant.tau

    @property
    def dW(self) -> Array:
        """The increment δW of the noise at the unknowns. Do not change it."""
        self._nodal_noise()
        return self._increment

    @property
    def variance(self) -> Array:
        """Var W: the variance of δW at each unknown, divided by τ."""
        return self._nodal_noise().variance

    def drift(self, u: Array) -> Array:
        """τ b(u)."""
        reaction = self._equation.reaction
        return _NOTHING if reaction is None else self.tau * reaction(u, self._instant)

    def noise(self, u: Array) -> Array:
        """g(u) δW. On a graph it is the average of that product over the orbits."""
        return self._equation.noise(u, self._instant, self._increment)

    def noise_times_slope(self, u: Array) -> Array:
        """g(u) ∂g/∂u."""
        return self._nodal_noise().times_slope(u, self._instant)

    def propagate(self, u: Array, *terms: Array) -> Array:
        """exp(τA)[u + terms], under the boundary condition. It raises if that sum is not finite."""
        total, bounded = kernels.pointwise.bounded_sum(u, [term for term in terms if term is not _NOTHING])
        with in_step(self._equation.operator.comm):
            if not bounded:
                raise self._failure(u, total)
        return self._linear(total, self.tau, self._instant.time + self.tau)

    def _nodal_noise(self) -> NodalNoise:
        return self._equation.noise.pointwise()

    def _failure(self, u: Array, total: Array) -> FegraphError:
        reaction = self._equation.reaction
        for term in (self._equation.noise.term, reaction and reaction.term):
            if term:
                term.require_defined(u, self._instant)
        if reaction and reaction.term.coefficient.depends_on("u"):
            safeguards.require_stable(reaction.term.coefficient, *reaction.term.sites(u), self._instant)
        return safeguards.overflow(total, self._instant)


class Integrator(ABC):
    """One step of du = Au dt + b dt + g dW. A plugin writes `advance`, and declares its strong `order`."""

    order: ClassVar[float]

    @abstractmethod
    def advance(self, u: Array, step: Step) -> Array:
        """The block u after one step."""

    def check(self, equation: DiscreteEquation) -> None:  # noqa: B027
        """Raise FegraphError if the formula does not apply to this equation. By default it applies to all."""
