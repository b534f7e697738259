"""Flows between four walls, by Galerkin's method with Legendre polynomials and without any of fegraph. κ = ½."""

import numpy as np
import sympy
from numpy.polynomial import legendre

#: A formula, the box's far corner, and the polynomials in x and y that are enough for the slow modes down to ε = 0.02.
FLOWS = {
    "double-gyre": ("sin(x)*sin(y)", (2 * np.pi, np.pi), (56, 26)),
    "cavity": ("sin(x)**2*sin(y)**2", (np.pi, np.pi), (36, 36)),
    "uneven": ("sin(x)*sin(y) + 0.9*sin(3*x)*sin(y) + 0.2*sin(2*x)*sin(2*y)", (np.pi, np.pi), (40, 36)),
}


def flow(name):
    formula, (width, height), _ = FLOWS[name]
    return {"hamiltonian": formula, "box": (0, width, 0, height), "sides": "wall"}


class Side:
    """Orthonormal polynomials on [0, length]. They vanish at both ends unless those reflect."""

    def __init__(self, length, count, reflects):
        self._length = length
        self._series = np.eye(count + 2, count) - (not reflects) * np.eye(count + 2, count, -2)
        where, weights = legendre.leggauss(count + 16)
        self.points = (where + 1) * length / 2
        self.weights = weights * length / 2
        triangle = np.linalg.qr(self.at(self.points) * np.sqrt(self.weights)[:, None], mode="r")
        self._series = self._series @ np.linalg.inv(triangle)
        self.values = self.at(self.points)
        self.slopes = legendre.legval(where, legendre.legder(self._series)).T * 2 / length
        self.diffusion = self.slopes.T @ (self.weights[:, None] * self.slopes) / 2

    def at(self, points):
        return legendre.legval(2 * points / self._length - 1, self._series).T


def _operator(name, eps, reflects):
    """The two sides, and the matrix of −½Δ − ∇⊥H·∇/ε."""
    formula, corner, counts = FLOWS[name]
    first, second = (Side(length, count, reflects) for length, count in zip(corner, counts, strict=True))
    weights = np.outer(first.weights, second.weights)

    def carried(variable, along_x, along_y):
        speed = sympy.lambdify(["x", "y"], sympy.diff(formula, variable))(first.points[:, None], second.points)
        inner = np.einsum("pq,qk,ql->pkl", weights * speed, second.values, along_y)
        return np.einsum("pi,pj,pkl->ikjl", first.values, along_x, inner, optimize=True).reshape(np.prod(counts), -1)

    advection = carried("x", first.values, second.slopes) - carried("y", first.slopes, second.values)
    diffusion = np.kron(first.diffusion, np.eye(counts[1])) + np.kron(np.eye(counts[0]), second.diffusion)
    return first, second, diffusion - advection / eps


def eigenvalues(name, eps, reflects):
    """rate + i·frequency by rising rate, one of each pair."""
    values = np.linalg.eigvals(_operator(name, eps, reflects)[2])
    return np.sort(values[values.imag >= 0])


def exit_times(name, eps, points):
    """At the points, and in the mean."""
    first, second, matrix = _operator(name, eps, reflects=False)
    load = np.outer(first.weights @ first.values, second.weights @ second.values)
    u = np.linalg.solve(matrix, load.ravel()).reshape(load.shape)
    values = np.einsum("ni,ij,nj->n", first.at(points[:, 0]), u, second.at(points[:, 1]))
    return values, np.sum(load * u) / np.prod(FLOWS[name][1])
