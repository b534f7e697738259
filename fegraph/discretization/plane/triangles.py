"""Lagrange elements on straight or curved triangles: the common ground of the plane's FE plugins."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

import basix
import dolfinx
import numpy as np
import scipy.sparse as sp
import ufl

from fegraph.arrays import Array, cross, gauss, norm
from fegraph.discretization import adaptive_quadrature, forms
from fegraph.discretization.fenics import assemble_form, create_mesh
from fegraph.discretization.linalg import Sparse
from fegraph.discretization.output_points import OutputPoints, flow_picture
from fegraph.discretization.plane.cells import QUARTERS, WITHIN, jacobians, locate, shape_functions
from fegraph.discretization.plane.operator import CoordinateLoads, PlaneOperator, PlaneScheme
from fegraph.discretization.plane.periodic import SIDES, PeriodicCut
from fegraph.errors import FegraphError, place
from fegraph.problem.plane_function import PlaneFunction
from fegraph.runtime.collective import on_root, together

#: On each side of the boundary. So many find a jump to a hundredth of its length.
BOUNDARY_POINTS = 80


class TriangleOperator(PlaneOperator):
    """Galerkin's method on the mesh that `triangulate` gives; degree 1 has a lumped mass.

    The velocity is ∇⊥ of an interpolant of H. It is free of divergence, so the advection is skew.
    `mesh` and `space` are the DOLFINx mesh and function space.
    """

    #: With a `dependence`, the matrix from the unknowns to the values at the nodes of `triangulate`.
    at_nodes: Sparse | None = None
    #: Whether `triangulate` leaves nothing behind but `mesh_data`. One rank then meshes for all that hold a copy.
    meshes_once: ClassVar[bool] = False

    @abstractmethod
    def triangulate(self) -> tuple[Array, Array]:
        """Nodes (n, 2) and triangles (m, 3 or 6), in DOLFINx's node order. Called on one rank.

        In a periodic domain each node is given once, anywhere, and a triangle joins the nearest images of its nodes.
        """

    def dependence(self) -> Sparse | None:
        """A matrix by which the values at some nodes follow from those at the others, which have a 1 on its diagonal.

        By default every dof is an unknown. Called on one rank, after `triangulate`, whose nodes must be the dofs.
        """
        return None

    def stream_function(self) -> dolfinx.fem.Function:
        """The interpolant of H. By default it is one degree richer than the elements."""
        stream = dolfinx.fem.Function(dolfinx.fem.functionspace(self.mesh, ("Lagrange", self.degree + 1)))
        points = stream.function_space.tabulate_dof_coordinates()[:, :2]
        stream.x.array[:] = self.graph.hamiltonian.excess(points, self.graph.bottom)
        return stream

    def discretize(self) -> PlaneScheme:
        with together(self.comm):
            nodes, cells = self._nodes_and_cells() if self.comm.rank == 0 else (np.zeros((0, 2)), np.zeros((0, 3)))
            width = on_root(self.comm, lambda: cells.shape[1])
        self._triangulation, self._cut = self._cut_open(nodes, cells)
        nodes, cells = self._triangulation
        on_root(self.comm, lambda: _require_sound(nodes[cells.astype(int)]))
        self.mesh = create_mesh(self.comm, nodes, cells.reshape(-1, width))
        self.space = dolfinx.fem.functionspace(self.mesh, ("Lagrange", self.degree))
        self._corners = self.mesh.geometry.x[self.mesh.geometry.dofmaps[0], :2]
        owned_nodes, on_boundary = self._number_unknowns()
        #: The stream function that the elements see.
        self.discrete_hamiltonian = self.stream_function()
        if self.boundary_condition.keeps_boundary_nodes and self.graph.boundary_edges:
            self._close_boundary(self.discrete_hamiltonian)
        on_dofs = list(map(self._on_dofs, self._integrands()))
        self._on_coordinates = [matrix @ self._dof_places for matrix in on_dofs]
        diffusion, advection = map(self._on_unknowns, on_dofs)
        if self.degree == 1:
            points, weights, basis = self._rule(adaptive_quadrature.UNIT_TRIANGLE, np.full(3, 1 / 6))
            mass = sp.diags_array(basis.T @ weights, format="csr")
        else:
            points, weights, basis = self._rule(*basix.make_quadrature(basix.CellType.triangle, 6))
            mass = self.assemble(forms.mass(ufl.TrialFunction(self.space), ufl.TestFunction(self.space)))
        skew = (advection - advection.T) / 2
        return PlaneScheme(owned_nodes, mass, diffusion, skew, points, weights, basis, on_boundary)

    def assemble(self, integrand: Any) -> Sparse:
        """This rank's piece of the matrix of a UFL integrand in a trial and a test function."""
        return self._on_unknowns(self._on_dofs(integrand))

    def coordinate_loads(self) -> CoordinateLoads:
        """On the mesh that is cut open, x and y are finite element functions."""
        diffusion, advection = self._on_coordinates
        own = slice(*self.mass.owner_range)
        loads = [self.comm.allreduce(self._expansion.T @ each)[own] for each in (diffusion, advection)]
        return CoordinateLoads(
            loads[0], self.graph.hamiltonian.sense * loads[1], self.comm.allreduce(self._dof_places.T @ diffusion)
        )

    @property
    def highest_order(self) -> float:
        """Straight sides cut off an area of second order, whatever the degree."""
        return 2

    @property
    def integral_order(self) -> float:
        return self.highest_order

    @property
    def thinnest_layer(self) -> float:
        return 0.5 * self.spacing

    @property
    def domain_area(self) -> float:
        """Unlike a lattice's, its quadrature reaches the boundary under every condition."""
        return self.quadrature_area

    def output_points(self) -> OutputPoints:
        """With a `dependence`, the unknowns alone are too far apart to draw."""
        if self.at_nodes is None:
            return super().output_points()
        nodes, cells = self.comm.bcast(self._triangulation)
        triangles = cells if cells.shape[1] == 3 else cells[:, QUARTERS].reshape(-1, 3)
        values = self.at_nodes[self.node_sources(np.arange(len(nodes)))]
        return OutputPoints(
            self.graph, {"points": nodes, "triangles": triangles, **flow_picture(self.graph)}, {self: values}
        )

    def mesh_arrays(self) -> dict[str, Array]:
        """They are empty beyond the first rank. A periodic mesh is cut open, so that each middle lies in the box."""
        nodes, cells = self._triangulation
        return {"mesh_nodes": nodes, "mesh_cells": cells, "mesh_level": self.graph.hamiltonian(nodes)}

    def function(self, coefficients: Array) -> dolfinx.fem.Function:
        """The DOLFINx function with these coefficients."""
        function = dolfinx.fem.Function(self.space)
        function.x.array[:] = self._expansion @ self.gather(coefficients)
        return function

    def node_sources(self, numbers: Array) -> Array:
        """The numbers that `triangulate` gave to these nodes of `mesh`. They differ only if that was cut open."""
        return self._cut.sources[numbers] if self._cut else numbers

    def eliminated_points(self) -> Array:
        owned = self.space.dofmap.index_map.size_local
        is_zero = (np.diff(self._expansion.indptr)[:owned] == 0) & self._leads
        return self.gather(self._dof_places[:owned][is_zero])

    def fitted_boundary_values(self, data: Callable[[Array], Array]) -> Array:
        """Each node makes up for what the interpolant misses on its basis function."""
        values = np.zeros(self.owned)
        values[self.constrained] = super().fitted_boundary_values(data)
        points, weights, basis = self._boundary_rule()
        interpolated = basis @ self.gather(values)
        with together(self.comm):
            misses = data(points) - interpolated if len(points) else interpolated
        missed, lengths = self.comm.allreduce(basis.T @ np.column_stack([weights * misses, weights])).T
        own = np.arange(*self.mass.owner_range)[self.constrained]
        return values[self.constrained] + missed[own] / lengths[own]

    def _nodes_and_cells(self) -> tuple[Array, Array]:
        def triangulated() -> dict[str, Any]:
            if "nodes" not in self.mesh_data:
                self.mesh_data["nodes"], self.mesh_data["cells"] = _as_triangulation(*self.triangulate())
            return self.mesh_data

        self.mesh_data.update(on_root(self.copies, triangulated) if self.meshes_once else triangulated())
        return self.mesh_data["nodes"], self.mesh_data["cells"]

    @cached_property
    def _dof_places(self) -> Array:
        """Those of the local dofs. DOLFINx's own are rounded by the partition, which decides a value on a jump."""
        places = self.space.tabulate_dof_coordinates()[:, :2].copy()
        nodes = np.hstack([self._corners, self._corners[:, SIDES].mean(axis=2)])
        places[self.space.dofmap.list] = nodes[:, : 3 * self.degree]
        return places

    def _integrands(self) -> tuple[Any, Any]:
        """Those of the diffusion and of the advection."""
        u = ufl.TrialFunction(self.space)
        v = ufl.TestFunction(self.space)
        return forms.diffusion(u, v), forms.advection(u, v, self.discrete_hamiltonian)

    def _on_dofs(self, integrand: Any) -> Sparse:
        dofs = self._expansion.shape[0]
        return assemble_form(integrand * ufl.dx(degree=4 * self.degree - 2), np.arange(dofs), dofs)

    def _on_unknowns(self, on_dofs: Sparse) -> Sparse:
        return sp.csr_array(self._expansion.T) @ (on_dofs @ self._expansion)

    def _cut_open(self, nodes: Array, cells: Array) -> tuple[tuple[Array, Array], PeriodicCut | None]:
        if not self.graph.periods:
            return (nodes, cells), None
        cut_nodes, cut_cells, sources = self.graph.periods.cut_open(nodes, cells.astype(int))
        return (cut_nodes, cut_cells), on_root(self.comm, lambda: PeriodicCut.of(self.graph, nodes, cells, sources))

    def _boundary_facets(self) -> Array:
        self.mesh.topology.create_connectivity(1, 2)
        if self._cut:
            return self._cut.boundary_facets(self.mesh)
        return dolfinx.mesh.exterior_facet_indices(self.mesh.topology)

    def _boundary_rule(self) -> tuple[Array, Array, Sparse]:
        """Points, weights and basis of a fine rule on this rank's sides of the boundary."""
        topology = self.mesh.topology
        facets = self._boundary_facets()
        topology.create_connectivity(2, 1)
        cells = topology.connectivity(1, 2).array[topology.connectivity(1, 2).offsets[facets]]
        # The side k of a triangle lies opposite its corner k.
        sides = np.argmax(topology.connectivity(2, 1).array.reshape(-1, 3)[cells] == facets[:, None], axis=1)
        starts, ends = np.moveaxis(adaptive_quadrature.UNIT_TRIANGLE[SIDES[sides]], 1, 0)
        where, shares = gauss(BOUNDARY_POINTS)
        reference = (starts[:, None] + where[:, None] * (ends - starts)[:, None]).reshape(-1, 2)
        cells = np.repeat(cells, BOUNDARY_POINTS)
        table = shape_functions(self._corners.shape[1], reference)
        points, ds, dt = np.einsum("dnk,nki->dni", table, self._corners[cells])
        along = np.repeat(ends - starts, BOUNDARY_POINTS, axis=0)
        weights = norm(along[:, :1] * ds + along[:, 1:] * dt) * np.tile(shares, len(facets))
        return points, weights, self._basis(cells, reference)

    def _boundary_dofs(self, space: dolfinx.fem.FunctionSpace) -> Array:
        """Which of the local dofs of a space, ghosts included, lie on the boundary."""
        marks = dolfinx.la.vector(space.dofmap.index_map)
        marks.array[dolfinx.fem.locate_dofs_topological(space, 1, self._boundary_facets())] = 1
        if self._cut:
            self.mesh.topology.create_connectivity(0, 2)
            marks.array[dolfinx.fem.locate_dofs_topological(space, 0, self._cut.boundary_vertices(self.mesh))] = 1
        marks.scatter_reverse(dolfinx.la.InsertMode.add)
        marks.scatter_forward()
        return marks.array > 0

    def _number_unknowns(self) -> tuple[Array, Array]:
        """Number the free dofs, and make the `_expansion` from those to the local dofs.

        Returns where this rank's own lie, and which of them on the boundary. Within a rank they go by level:
        a propagator that follows the orbits is then banded.
        """
        on_boundary = self._boundary_dofs(self.space)[: self.space.dofmap.index_map.size_local]
        dependence = on_root(self.comm, self.dependence)
        own = np.arange(*self.space.dofmap.index_map.local_range)
        leaders = self._cut.leaders(self.space) if self._cut else own
        #: Which of this rank's dofs stand for their twins, or have none.
        self._leads = leaders[: len(own)] == own
        is_free = ~self.boundary_condition.eliminated(on_boundary) & self._leads
        if dependence is not None:
            geometry = self.mesh.geometry
            nodes = np.empty(self.space.dofmap.list.max(initial=-1) + 1, dtype=int)
            nodes[self.space.dofmap.list] = self.node_sources(geometry.input_global_indices[geometry.dofmaps[0]])
            is_free &= dependence.diagonal()[nodes[: len(on_boundary)]] == 1
        free = np.flatnonzero(is_free)
        points = self._dof_places[free]
        order = np.argsort(self.graph.hamiltonian(points), kind="stable")
        counts = self.comm.allgather(len(free))
        numbers = dolfinx.la.vector(self.space.dofmap.index_map)
        numbers.array[:] = -1
        numbers.array[free[order]] = sum(counts[: self.comm.rank]) + np.arange(len(free))
        numbers.scatter_forward()
        if self._cut:
            numbers.array[:] = self.gather(numbers.array[: len(on_boundary)])[leaders]
        if dependence is None:
            dofs = np.flatnonzero(numbers.array >= 0)
            entries = np.ones(len(dofs)), (dofs, numbers.array[dofs].astype(int))
            self._expansion = sp.csr_array(entries, shape=(len(numbers.array), sum(counts)))
        else:
            self.at_nodes = dependence[:, self.gather(nodes[free[order]])]
            self._expansion = self.at_nodes[nodes]
        return points[order], on_boundary[free[order]]

    def _close_boundary(self, stream: dolfinx.fem.Function) -> None:
        """Make the mesh's boundary a streamline, so that the flow carries nothing across it."""
        on_boundary = self._boundary_dofs(stream.function_space)
        points = stream.function_space.tabulate_dof_coordinates()[on_boundary, :2]
        above_top = self.graph.rim_levels(points) - self.graph.top
        if np.ptp(self.gather(stream.x.array[on_boundary] - above_top)) < 1e-12 * (
            self.graph.summit - self.graph.bottom
        ):
            # It is one already. The slightest shift would change the speed in the cells of a thin layer.
            return
        at_top = stream.x.array[on_boundary] - self.graph.hamiltonian.excess(points, self.graph.top)
        stream.x.array[on_boundary] = np.median(self.gather(at_top)) + above_top

    def _rule(self, reference: Array, weights: Array) -> tuple[Array, Array, Sparse]:
        points = shape_functions(self._corners.shape[1], reference)[0] @ self._corners
        cells = np.repeat(np.arange(len(points)), len(reference))
        basis = self._spread(cells, np.tile(shape_functions(3 * self.degree, reference)[0], (len(points), 1)))
        return points.reshape(-1, 2), (np.abs(jacobians(self._corners, reference)) * weights).ravel(), basis

    def _load_near_detail(self, function: PlaneFunction, values: Array) -> Array:
        """Cells that are larger than the detail in them are integrated in parts."""
        nodes = self._corners

        def derivatives(cells: Array, places: Array) -> Array:
            """The image (n, k, 2) of `places` in the cells, and its two derivatives."""
            table = shape_functions(nodes.shape[1], places.reshape(-1, 2))
            return table.reshape(3, *places.shape[:2], nodes.shape[1]) @ nodes[cells]

        coarse = adaptive_quadrature.too_coarse(nodes[:, :3], function.detail)
        cells, places, weights = adaptive_quadrature.triangle_rule(
            lambda cells, places: derivatives(cells, places)[0], np.flatnonzero(coarse), function.detail
        )
        points, ds, dt = derivatives(cells, places[:, None])[:, :, 0]
        masses = weights * np.abs(cross(ds, dt)) * self._sampled(function, points)
        kept = np.repeat(~coarse, len(values) // max(len(nodes), 1))
        return self._load(values * kept) + self.comm.allreduce(self._basis(cells, places).T @ masses)

    def _basis(self, cells: Array, reference: Array) -> Sparse:
        """From the unknowns to the values at one point in each of these cells."""
        return self._spread(cells, shape_functions(3 * self.degree, reference)[0])

    def _spread(self, cells: Array, values: Array) -> Sparse:
        """The same from the `values` (n, k) that each cell's shape functions have there."""
        entries = np.where(np.abs(values) > 1e-15, values, 0).ravel(), self.space.dofmap.list[cells].ravel()
        starts = np.arange(len(cells) + 1, dtype=np.int32) * values.shape[1]
        return sp.csr_array((*entries, starts), shape=(len(cells), self._expansion.shape[0])) @ self._expansion

    def interpolate(self, points: Array) -> Sparse:
        corners, cells = self.graph.periods.covering(self._corners)
        found = locate(corners, self.graph.periods.wrap(points), self.comm)
        inside = (found.outside < WITHIN) | (self.graph.contains(points)[found.indices] & (not self.mesh_file))
        rows = sp.eye_array(len(points), format="csc")[:, found.indices[inside]]
        return sp.csr_array(rows) @ self._basis(cells[found.cells[inside]], found.reference[inside])


def _as_triangulation(nodes: Array, cells: Array) -> tuple[Array, Array]:
    nodes, cells = np.asarray(nodes), np.asarray(cells)
    has_shapes = nodes.shape[1:] == (2,) and cells.shape[1:] in ((3,), (6,))
    if not (has_shapes and cells.size and 0 <= cells.min() <= cells.max() < len(nodes)):
        raise FegraphError(
            "The plane's `triangulate` has to return nodes (n, 2), and triangles (m, 3) or (m, 6) that number them "
            f"from 0 to n − 1. It returned the shapes {nodes.shape} and {cells.shape}."
        )
    return nodes, cells


def _require_sound(corners: Array) -> None:
    """The thinnest true cells, those of a boundary layer, have an aspect ratio of about 1e-9."""
    lengths = norm(corners - corners[:, :1]).max(axis=1)
    is_flat = np.abs(jacobians(corners, np.full((1, 2), 1 / 3))[:, 0]) <= 1e-12 * lengths**2
    if is_flat.any():
        raise FegraphError(
            f"The plane's mesh has {is_flat.sum()} flat triangle(s), one at {place(corners[is_flat][0, 0], 4)}. "
            "Its `triangulate` has to leave them out. Choose another --spacing or --plane."
        )
