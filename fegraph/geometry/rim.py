"""A boundary curve H = top, sampled for averages along it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fegraph.arrays import Array, dot
from fegraph.geometry.orbits import Orbits

POINTS = 8192


@dataclass(frozen=True, eq=False)
class Rim:
    """The orbit at the top of an `edge`, with its α and β. `weights` are |∇H| dl/α at its `points` (n, 2)."""

    edge: int
    alpha: float
    beta: float
    length: float
    points: Array
    weights: Array

    @classmethod
    def of(cls, edge: int, orbit: Orbits) -> "Rim":
        points = orbit.points(POINTS)[0]
        gradient = orbit.hamiltonian.gradient(points)
        # The points are equally far apart in time, and |∇H| dl = |∇H|² dt.
        flux = dot(gradient, gradient)
        return cls(edge, orbit.alpha[0], orbit.beta[0], orbit.length[0], points, flux / flux.sum())

    def average(self, function: Callable[[Array], Array]) -> float:
        """The flux average of function(points). That of a constant is exact."""
        values = function(self.points)
        return float(values[0] + self.weights @ (values - values[0]))

    def layer_depth(self, eps: float) -> float:
        """The change of H over which values that vary along the rim fade by 1/e, for the diffusivity ½."""
        return float(np.sqrt(eps * self.alpha / (2 * np.pi)))

    def layer_width(self, eps: float) -> float:
        """The same as a mean distance."""
        return self.layer_depth(eps) * self.beta / self.length
