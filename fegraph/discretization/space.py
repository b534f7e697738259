"""A discrete function space: unknowns that ranks share, their mass matrix, and the L² projection."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.linalg import DirectSolver, LocalRows, Solver, Sparse, owned_rows, uncoupled
from fegraph.errors import FegraphError
from fegraph.formula.evaluate import Formula
from fegraph.geometry.reeb import ReebGraph
from fegraph.problem.boundary import BoundaryCondition
from fegraph.problem.plane_function import PlaneFunction
from fegraph.runtime.collective import together
from fegraph.runtime.stack import MPI, PETSc


@dataclass(frozen=True)
class Quadrature:
    """This rank's share of a rule: ∫ f u dx ≈ Σ_q weights[q] · mean f(points[q]) · (basis @ u)[q].

    `points` is (m, k, 2): k points on an orbit for a graph, and k = 1 for the plane. Those of a graph cost as much as
    the rest of it, and so are found only when they are needed.
    """

    find_points: Callable[[], Array]
    weights: Array
    basis: Sparse

    @cached_property
    def points(self) -> Array:
        return self.find_points()


class Space(ABC):
    """Each unknown is a value of u, so that b and g act entry by entry.

    The unknowns are spread over `comm`, and every method is collective on it. Coefficients are
    arrays (owned,) or (owned, columns).
    """

    graph: ReebGraph
    comm: MPI.Comm
    mass: PETSc.Mat
    quadrature: Quadrature
    boundary_condition: BoundaryCondition
    #: Which of this rank's unknowns take Dirichlet data.
    constrained: Array
    #: Whether the scheme stays accurate as ε → 0 on a fixed mesh.
    preserves_limit: ClassVar[bool] = False

    @abstractmethod
    def evaluate(self, coefficients: Array, points: Array) -> Array:
        """Values at `points` (n, 2) of the plane; zero outside the domain."""

    @property
    def grid_coordinates(self) -> Array | None:
        """Where this rank's unknowns lie in the plane, in spacings. On a lattice those differ by whole numbers."""
        return None

    @abstractmethod
    def representative_points(self) -> Array:
        """A point (owned, 2) of the plane for each unknown. On a graph it only has the right level."""

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return int(self.mass.size[0])

    @property
    def owned(self) -> int:
        """The number of unknowns on this rank."""
        return int(self.mass.local_size[0])

    @property
    def quadrature_area(self) -> float:
        """The sum of all ranks' weights."""
        return float(self.comm.allreduce(self.quadrature.weights.sum()))

    @cached_property
    def mass_solver(self) -> Solver:
        return DirectSolver(self.mass)

    @cached_property
    def has_constraints(self) -> bool:
        """On any rank."""
        return any(self.comm.allgather(bool(self.constrained.any())))

    @cached_property
    def interior_mass(self) -> PETSc.Mat:
        """The mass with the constrained unknowns uncoupled from the others."""
        return uncoupled(self.mass, self.constrained) if self.has_constraints else self.mass

    @cached_property
    def interior_mass_solver(self) -> Solver:
        return DirectSolver(self.interior_mass) if self.has_constraints else self.mass_solver

    def boundary_coupling(self, matrix: PETSc.Mat) -> LocalRows:
        """The entries of a matrix that lead from the constrained unknowns to the others."""
        return self.rows(owned_rows(matrix) * ~self.constrained[:, None] * self.gather(self.constrained))

    @cached_property
    def _boundary_mass(self) -> LocalRows | None:
        coupling = self.boundary_coupling(self.mass)
        return coupling if self.comm.allreduce(coupling.matrix.nnz) else None

    def impose(self, block: Array, values: Array) -> None:
        """Give a block these `values` at the constrained unknowns, by the least change in L²."""
        if self._boundary_mass:
            surplus = block.copy()
            surplus[self.constrained] -= values[:, None]
            block += self.interior_mass_solver(self._boundary_mass @ surplus)
        block[self.constrained] = values[:, None]

    @cached_property
    def basis(self) -> LocalRows:
        """`basis @ block` gives values at this rank's quadrature points."""
        return self.rows(self.quadrature.basis)

    @cached_property
    def labels(self) -> Array:
        """Numbers that tell the unknowns apart, however they are numbered: a projected slope."""
        left, right, low, high = self.graph.bounds
        extent = right - left + high - low
        return self.project_smooth(lambda points: 1 + (points - (left, low)) @ (1, np.pi) / extent)

    def rows(self, matrix: Sparse) -> LocalRows:
        return LocalRows(self.comm, self.owned, matrix)

    def project(self, function: Callable[[Array], Array]) -> Array:
        """The L² projection of function(points (n, 2)), whose values are (n,) or (n, columns).

        It keeps the mass of a function that is narrower than the mesh.
        """
        some_point = self.graph.periods.wrap(np.array(self.graph.edges[0].seed))
        with together(self.comm):
            shape = np.shape(function(np.full((3, 2), some_point)))[1:]

        def mixed(weights: Array) -> PlaneFunction:
            return _mixture(function, shape, weights, self.graph)

        # One search of a mixture of the columns tells whether any of them needs a finer rule.
        columns = np.eye(int(np.prod(shape)))
        if len(columns) > 1 and self.project_detail(mixed(2 + np.cos(np.arange(len(columns))))) is None:
            return self.project_smooth(lambda points: function(points.copy()))
        results = [self.project_scalar(mixed(column)) for column in columns]
        return np.reshape(np.transpose(results), (self.owned, *shape))

    def project_scalar(self, function: PlaneFunction) -> Array:
        """The projection by whichever of the two rules suits the function."""
        refined = self.project_detail(function)
        return self.project_smooth(function) if refined is None else refined

    def project_detail(self, function: PlaneFunction) -> Array | None:
        """The projection by a rule that follows the function's detail, or None if the scheme's own rule is as good."""
        with together(self.comm):
            _ = function.detail
        load = self._refined_load(function)
        return None if load is None else self.mass_solver(load[slice(*self.mass.owner_range), None])[:, 0]

    @abstractmethod
    def _refined_load(self, function: PlaneFunction) -> Array | None:
        """∫ f φ dx for the basis functions φ of all ranks, or None if the scheme's own rule is as good."""

    def _load(self, means: Array) -> Array:
        """The same by the scheme's own rule, from the mean of f at each of this rank's quadrature points."""
        return self.comm.allreduce(self.quadrature.basis.T @ (self.quadrature.weights * means))

    def _sampled(self, function: PlaneFunction, points: Array) -> Array:
        """Values at this rank's `points` (..., 2), or one error on all ranks."""
        with together(self.comm):
            values = function(points.reshape(-1, 2)) if points.size else np.zeros(0)
        return values.reshape(points.shape[:-1])

    def project_smooth(self, function: Callable[[Array], Array]) -> Array:
        """`project` by the scheme's own rule alone, for functions that the mesh resolves."""
        points = self.quadrature.points
        weights = self.quadrature.weights
        basis = self.basis.matrix
        count = points.shape[1]
        chunk = max(1, 4096 // count)
        with together(self.comm):
            shape = np.shape(function(points[:1, 0]))[1:]
            load = np.zeros((basis.shape[1], int(np.prod(shape))))
            for start in range(0, len(points), chunk):
                part = slice(start, start + chunk)
                # Few points at a time, so that their values stay in the cache.
                pieces = np.array_split(points[part], min(len(weights[part]), 16))
                values = (function(piece.reshape(-1, 2)).reshape(len(piece), count, load.shape[1]) for piece in pieces)
                means = np.vstack([each.mean(axis=1) for each in values])
                touched = np.unique(basis[part].indices)
                load[touched] += basis[part][:, touched].T @ (weights[part, None] * means)
        # Solving a few columns at a time keeps the copies small.
        result = np.empty((self.owned, load.shape[1]))
        for start in range(0, load.shape[1], 32):
            part = slice(start, start + 32)
            result[:, part] = self.mass_solver(self.basis.halo.accumulate(load[:, part]))
        return result.reshape(self.owned, *shape)

    def sampling_miss(self, function: PlaneFunction, averaged: bool) -> tuple[float, Array | None]:
        """The share of a function's mass that sampling misplaces, and its projection.

        The samples lie at the unknowns, or if the function is `averaged` on the orbits of a graph's quadrature.
        Without detail they miss nothing, and there is no projection.
        """
        with together(self.comm):
            detail = function.detail
        if not len(detail):
            return 0.0, None
        projected = self.project_scalar(function)
        sampled = self.project_smooth(function) if averaged else self._sampled(function, self.representative_points())
        loads = self.rows(owned_rows(self.mass)) @ np.column_stack([projected - sampled, projected])
        miss, mass = self.comm.allreduce(np.abs(loads[~self.constrained]).sum(axis=0))
        return float(miss / mass) if mass else 0.0, projected

    def project_samples(self, samples: Array) -> Array:
        """The projections (owned, columns) of functions with these means at this rank's quadrature points."""
        load = self.basis.matrix.T @ (self.quadrature.weights[:, None] * samples)
        return self.mass_solver(self.basis.halo.accumulate(load))

    def norm_weights(self, weight: Callable[[Array], Array], levels: Array) -> Array:
        """Those of the quadrature, for a norm with this `weight` at the `levels` of its points."""
        with together(self.comm):
            return self.quadrature.weights * weight(levels)

    def gather(self, coefficients: Array) -> Array:
        """The coefficients of all ranks, on each of them."""
        return np.concatenate(self.comm.allgather(coefficients))

    def close(self) -> None:
        """Free the PETSc objects. Garbage collection cannot, because it is not collective."""
        for value in vars(self).values():
            if isinstance(value, Solver):
                value.close()
            elif isinstance(value, PETSc.Mat):
                value.destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()


def _mixture(
    function: Callable[[Array], Array], shape: tuple[int, ...], weights: Array, graph: ReebGraph
) -> PlaneFunction:
    """A weighted sum of the columns of a user's function of points, whose value at one point has `shape`."""

    def mixture(x: Array, y: Array) -> Array:
        values = function(np.column_stack([x, y]))
        if shape and np.shape(values) != (len(x), *shape):
            raise FegraphError(f"The function to project gives the shape {np.shape(values)} for {len(x)} point(s).")
        return np.reshape(values, (len(x), -1)) @ weights if shape else values

    checked = Formula.of("project", mixture, ("x", "y"))
    return PlaneFunction("function to project", lambda points: checked(*points.T), graph)
