"""The base class of plane plugins."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization, Quadrature
from fegraph.discretization.linalg import Sparse, assemble
from fegraph.errors import FegraphError
from fegraph.geometry.reeb import ReebGraph
from fegraph.runtime.stack import MPI, PETSc

DEFAULT_UNKNOWNS = 2266
MAX_UNKNOWNS = 2e7


@dataclass(frozen=True)
class PlaneScheme:
    """This rank's contributions to M u′ = (−diffusion + advection/ε) u, in global numbering.

    The rank owns the unknowns at `nodes` (n, 2), which follow those of the lower ranks.
    `diffusion` is symmetric and `advection` skew. The quadrature has `points` (m, 2).
    """

    nodes: Array
    mass: Sparse
    diffusion: Sparse
    advection: Sparse
    points: Array
    weights: Array
    basis: Sparse


def default_spacing(graph: ReebGraph) -> float:
    """The spacing that gives as many unknowns as the paper's coarser grid, to two digits."""
    return float(f"{np.sqrt(graph.area / DEFAULT_UNKNOWNS):.2g}")


class PlaneOperator(Discretization):
    """A discretization of ½Δ + ε⁻¹∇⊥H·∇ on {H < top}, with about area/spacing² unknowns."""

    #: The element degrees on offer, the default first.
    degrees: ClassVar[tuple[int, ...]] = (1,)
    #: Whether the scheme can take the user's own mesh, `mesh_file`.
    reads_meshes: ClassVar[bool] = False
    #: Whether it stays accurate as ε → 0 on a fixed mesh.
    preserves_limit: ClassVar[bool] = False

    def __init__(
        self,
        graph: ReebGraph,
        spacing: float | None = None,
        *,
        degree: int | None = None,
        damping: float = 1.0,
        mesh_file: str | None = None,
        comm: MPI.Comm = MPI.COMM_SELF,
    ) -> None:
        self.graph, self.comm, self.spacing = graph, comm, spacing or default_spacing(graph)
        self.degree = degree if degree in self.degrees else self.degrees[0]
        self.damping_factor, self.mesh_file = damping, mesh_file
        if not mesh_file and not 4 <= graph.area / self.spacing / self.spacing <= MAX_UNKNOWNS:
            raise FegraphError(
                f"--spacing {self.spacing:g} gives about {graph.area / self.spacing / self.spacing:.2g} unknowns "
                f"on this domain; the limits are 4 and {MAX_UNKNOWNS:.0e}. Try {default_spacing(graph):g}."
            )
        scheme = self.discretize()
        if not scheme.mass.shape[0]:
            raise FegraphError("The plane's mesh has no interior node. Lower --spacing.")
        self.nodes = scheme.nodes
        self.mass, self.diffusion, self.advection = (
            assemble(comm, piece, len(self.nodes)) for piece in (scheme.mass, scheme.diffusion, scheme.advection)
        )
        self.quadrature = Quadrature(scheme.points[:, None], scheme.weights, scheme.basis)

    @abstractmethod
    def discretize(self) -> PlaneScheme:
        """The matrices and the quadrature."""

    @abstractmethod
    def interpolate(self, points: Array) -> Sparse:
        """This rank's piece of the matrix from the unknowns to the values at `points` (n, 2)."""

    def rim(self) -> Array:
        """Points (n, 2) of the boundary, on which the solution is zero."""
        return np.vstack([curve[:-1:2] for curve in self.graph.boundary])

    def damping(self, eps: float) -> Sparse | None:
        """This rank's piece of a symmetric matrix to add to the diffusion. There is none by default."""
        return None

    def dissipation(self, eps: float) -> PETSc.Mat:
        """The symmetric part of the stiffness at ε, as a new matrix."""
        matrix = self.diffusion.copy()
        if self.damping_factor and (piece := self.damping(eps)) is not None:
            extra = assemble(self.comm, piece, self.owned)
            matrix.axpy(self.damping_factor, extra)
            extra.destroy()
        return matrix

    def evaluate(self, coefficients: Array, points: Array) -> Array:
        points = np.asarray(points, dtype=float).reshape(-1, 2)
        return self.comm.allreduce(self.interpolate(points) @ self.gather(coefficients))
