"""The linear part of a step: exp(τA) under the boundary condition."""

from collections.abc import Mapping

from fegraph.arrays import Array
from fegraph.discretization.null_space import NullSpace
from fegraph.discretization.system import LinearSystem
from fegraph.exponential.propagator import Propagator
from fegraph.integrators.equation import DiscreteEquation


class LinearPart:
    """For a homogeneous condition. `propagators` holds exp(τA) for each τ. Collective."""

    def __init__(self, null_space: NullSpace, propagators: Mapping[float, Propagator]) -> None:
        self._null_space = null_space
        self._propagators = propagators

    def __call__(self, block: Array, tau: float, end: float) -> Array:
        """The block, which may be overwritten, after a step of length τ that ends at the time `end`."""
        return self._null_space.propagate(self._propagators[tau], block)


class LiftedLinearPart(LinearPart):
    """U ← ℓ + exp(τA)(U − ℓ), where the lifting ℓ is the steady state for the Dirichlet data at the step's end.

    That is exact for data that do not change, whatever τ is, and of first order for those that do.
    """

    def __init__(
        self, system: LinearSystem, propagators: Mapping[float, Propagator], equation: DiscreteEquation
    ) -> None:
        super().__init__(system.null_space, propagators)
        self._system = system
        self._equation = equation
        self._fixed = None if equation.problem.boundary.depends_on("t") else self._lifting(0.0)

    def __call__(self, block: Array, tau: float, end: float) -> Array:
        space = self._system.space
        lifting = self._lifting(end) if self._fixed is None else self._fixed
        space.impose(block, lifting[space.constrained, 0])
        block -= lifting
        block = super().__call__(block, tau, end)
        block += lifting
        return block

    def _lifting(self, time: float) -> Array:
        return self._system.lifting(self._equation.boundary_values(time))
