"""The cell problem of homogenization, on one plane. All of it is collective.

For each periodic coordinate x_i, θ_i = x_i + χ_i with a periodic χ_i solves (κΔ + ε⁻¹∇⊥H·∇) θ_i = 0. Then
D/κ = ⟨∇θ_i·∇θ_j⟩, which on a torus is I + ⟨∇χ_i·∇χ_j⟩. Nothing crosses a boundary. In a channel the right side is the
mean velocity over ε, so that D is Taylor's dispersion about the mean flow.
"""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.linalg import owned_rows
from fegraph.discretization.plane.operator import PlaneOperator
from fegraph.discretization.system import LinearSystem
from fegraph.problem.medium import STANDARD_DIFFUSIVITY, Medium
from fegraph.stationary.rounding import rounding_share


class Solution(NamedTuple):
    """The `tensor` D/κ, this rank's block (owned, 2) of the `correctors` χ, and the share that `rounding` may cost."""

    tensor: Array
    correctors: Array
    rounding: float


class CellProblem:
    """What it holds does not depend on ε. A steady state needs no stabilization, so it takes none."""

    def __init__(self, plane: PlaneOperator, medium: Medium) -> None:
        self._plane = plane
        self._medium = medium
        self._loads = plane.coordinate_loads()
        self._diffusion = plane.rows(owned_rows(plane.diffusion))
        self._is_periodic = np.greater(plane.graph.periods.lengths, 0)

    def solve(self, eps: float) -> Solution:
        """Along a direction that is not periodic, nothing spreads in the long run: D and χ are 0 there."""
        plane = self._plane
        with closing(LinearSystem(plane, self._medium, plane.diffusion.copy(), plane.advection, eps)) as system:
            rounding = rounding_share(system, has_limit=False)
            correctors = self._correctors(system, polish=rounding > 0)
        mixed = correctors.T @ self._loads.diffusion
        own = mixed + mixed.T + correctors.T @ (self._diffusion @ correctors)
        energy = self._loads.energy + plane.comm.allreduce(own)
        tensor = energy / plane.quadrature_area / STANDARD_DIFFUSIVITY
        tensor[~np.outer(self._is_periodic, self._is_periodic)] = 0
        return Solution(tensor, correctors, rounding)

    def _correctors(self, system: LinearSystem, polish: bool) -> Array:
        """With the mean 0. To `polish` them, a second step takes out the rounding of the factors."""
        load = (self._loads.advection / system.eps - self._medium.scale * self._loads.diffusion) * self._is_periodic

        def solution(load: Array) -> Array:
            return system.null_space.rest(system.steady_solver(system.compatible(load)))

        correctors = solution(load)
        return correctors + solution(load - system.times_stiffness(correctors)) if polish else correctors
