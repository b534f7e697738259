"""The functions that the stiffness matrix takes to zero. All of it is collective."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import connected_components

from fegraph.arrays import Array
from fegraph.discretization.linalg import owned_rows, whole
from fegraph.runtime.stack import PETSc


class NullSpace:
    """Under a Dirichlet condition it holds nothing but zero."""

    #: One unknown for each basis function, at which only that one is not zero. The numbers are global.
    pivots = np.zeros(0, dtype=int)

    @property
    def dimension(self) -> int:
        return len(self.pivots)

    def part(self, block: Array) -> Array:
        """The L² projection of a block. It broadcasts against the block."""
        return np.zeros((1, block.shape[1]))

    def even_source(self, load: Array) -> Array:
        """The loads of sources that are constant on each component, and add up to as much there as these loads."""
        return np.zeros_like(load)

    def rest(self, block: Array) -> Array:
        return block - self.part(block)

    def propagate(self, propagator: Callable[[Array], Array], block: Array) -> Array:
        """exp(τA) of a block, which may be overwritten."""
        return propagator(block)


class Constants(NullSpace):
    """Where nothing leaves, the constants on each component of a mesh, which may be known to be `connected`."""

    def __init__(self, mass: PETSc.Mat, stiffness: PETSc.Mat, connected: bool) -> None:
        self._comm = mass.comm.tompi4py()
        # One index stands for all unknowns, by broadcasting.
        self._component = self.pivots = np.zeros(1, dtype=int)
        if not connected:
            # A mesh may join pieces of the domain that almost touch, so its own are found.
            _, component = connected_components(whole(stiffness))
            self._component = component[slice(*mass.owner_range)]
            self.pivots = np.unique(component, return_index=True)[1]
        self._members = (self._component == np.arange(self.dimension)[:, None]) * np.ones(mass.local_size[0])
        weights = owned_rows(mass).sum(axis=1) * self._members
        self._shares = weights / self._comm.allreduce(weights.sum(axis=1, keepdims=True))

    def part(self, block: Array) -> Array:
        return self._comm.allreduce(self._shares @ block)[self._component]

    def even_source(self, load: Array) -> Array:
        return self._shares.T @ self._comm.allreduce(self._members @ load)

    def propagate(self, propagator: Callable[[Array], Array], block: Array) -> Array:
        """Nothing damps the means, so their rounding would grow like ‖τA‖. They are kept apart."""
        means = self.part(block)
        block -= means
        block = propagator(block)
        block += means - self.part(block)
        return block
