"""Elements that follow the level curves of H, with streamline diffusion."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import scipy.sparse as sp
import ufl

from fegraph.toolkit import (
    Array,
    Finding,
    MeshRequest,
    PlaneScheme,
    Problem,
    ReebGraph,
    Sparse,
    TriangleOperator,
    forms,
    norm,
    note,
    warn,
)

from .cell_problem import CellProblemSizing, cell_problem_sliver
from .linear import LinearSizing, linear_damping_rates
from .mesher import aligned_mesh, usual_sliver, without_slivers
from .mixing import Mixing
from .phases import mixes_falsely, phase_errors
from .rings import Flow
from .sizing import LONGEST, SHORTEST, Sizing
from .smoothing import lagrange_weights, smooth_rings
from .softening import softening
from .stitcher import AlignedMesh
from .stream_function import LINES, interpolated_levels, matched_levels

#: By default the rings of nodes lie at most this many diffusion lengths √(2κτ) apart, if MOST_UNKNOWNS allow it.
RING_DISTANCE = 0.9
#: The default mesh has between so many unknowns. The cost of its dense propagators grows like their cube.
FEWEST_UNKNOWNS = 1800
MOST_UNKNOWNS = 4300


def _finest_default(graph: ReebGraph) -> float:
    return float(np.sqrt(graph.area / MOST_UNKNOWNS))


class Aligned(TriangleOperator):
    """Curved elements along the level curves of H: the gap closes as ε → 0.

    The velocity is ∇⊥ of a stream function that is constant on each ring of nodes, and on the lines between them.
    Every discrete graph function then lies in the kernel of advection and streamline diffusion.

    The mesh carries data that need the `streamwise_spacing`. It resolves the `boundary_layers` of all ε between two
    values, or the layers on the separatrices from `separatrix_eps` up. Its bands are thicker than a first guess by the
    factor `thickening`, which is searched for unless it is given.
    """

    degrees = (2, 1)
    preserves_limit = True
    joins_seams = True
    follows_grading = True
    meshes_once = True
    bytes_per_unknown = 13_000

    def __init__(
        self,
        *arguments: Any,
        streamwise_spacing: float = np.inf,
        boundary_layers: tuple[float, float] | None = None,
        separatrix_eps: float | None = None,
        thickening: float | None = None,
        **options: Any,
    ) -> None:
        self.streamwise_spacing = streamwise_spacing
        self.boundary_layers = boundary_layers
        self.separatrix_eps = separatrix_eps
        self._thickening = 1.0 if separatrix_eps else thickening
        super().__init__(*arguments, **options)

    @classmethod
    def arguments_for(cls, request: MeshRequest) -> dict[str, Any]:
        """An angular mode that outlives a step has wave numbers of a few 1/√τ at most, whatever ε is."""
        arguments = super().arguments_for(request)
        if layers := request.boundary_layers:
            arguments["boundary_layers"] = min(layers), max(layers)
        if request.separatrix_layers:
            arguments["separatrix_eps"] = min(request.separatrix_layers)
        if request.degree == 1:
            return arguments
        graph = request.graph
        streamwise = request.streamwise_spacing()
        usual = np.sqrt(graph.area / FEWEST_UNKNOWNS)
        distance = Sizing.guess(graph, usual, 2, LONGEST).thickness / 2
        wanted = min(usual * RING_DISTANCE * np.sqrt(request.tau) / distance, streamwise / LONGEST)
        spacing = float(f"{np.clip(wanted, _finest_default(graph), usual):.2g}")
        return arguments | {"spacing": spacing, "streamwise_spacing": streamwise}

    def refinement_arguments(self) -> dict[str, Any]:
        return {"thickening": self._thickening}

    @property
    def widest_spacing(self) -> float:
        if not self._carries_angular_modes:
            return self.spacing
        return float(self._sizing(self.graph).cell_length(np.sqrt(self.graph.area / np.pi)))

    def node_distances(self, levels: Array) -> Array:
        return np.minimum(super().node_distances(levels), max(flow.width for flow in self._flows) / self.degree)

    @property
    def thinnest_layer(self) -> float:
        return 0.0 if self.boundary_layers else super().thinnest_layer

    @property
    def highest_order(self) -> float:
        """With degree 2, values converge with the order 3, and norms with 4. Thin layers show a little less."""
        if self.degree == 1:
            return 2
        return 2.5 if self.separatrix_eps else 3.5

    def triangulate(self) -> tuple[Array, Array]:
        """All else that the other methods need of the mesher goes into `mesh_data`, and so into checkpoints."""
        graph = self._meshed_graph()
        mesh, bands, thickening = aligned_mesh(
            self._sizing(graph), self.boundary_layers, self._thickening, self.grading
        )
        line_levels = (matched_levels if self._carries_angular_modes else interpolated_levels)(mesh, bands, graph)
        self.mesh_data.update(mesh.arrays(), line_levels=line_levels, thickening=thickening)
        for name in (each.name for each in fields(Flow)):
            self.mesh_data[f"band_{name}"] = np.array([getattr(band.flow, name) for band in bands])
        return mesh.nodes, mesh.cells

    def dependence(self) -> Sparse | None:
        if self._carries_angular_modes:
            return smooth_rings(self._aligned, self.graph)
        # All nodes are unknowns. Saying so lets plots draw the thin cells themselves.
        return sp.eye_array(len(self._aligned.nodes), format="csr") if self.separatrix_eps else None

    def discretize(self) -> PlaneScheme:
        scheme = super().discretize()
        if self.comm.rank or self.at_nodes is None or not self._carries_angular_modes:
            return scheme
        return replace(scheme, diffusion=scheme.diffusion - self.at_nodes.T @ softening(self._aligned) @ self.at_nodes)

    def stream_function(self) -> dolfinx.fem.Function:
        data = self.comm.bcast(self.mesh_data)
        self._thickening = float(data["thickening"])
        self._flows = [Flow(*row) for row in zip(*(data[f"band_{each.name}"] for each in fields(Flow)), strict=True)]
        cells = self.mesh.topology.original_cell_index
        self._cell_band = data["cell_band"][cells]
        space = dolfinx.fem.functionspace(self.mesh, ("Lagrange", len(LINES) - 1 if self.degree == 2 else 1))
        geometry = self.mesh.geometry
        corners = data["levels"][self.node_sources(geometry.input_global_indices[geometry.dofmaps[0][:, :3]])]
        s, t = space.element.interpolation_points.T
        is_upper = corners > corners.min(axis=1, keepdims=True)
        # Each of the eight ways to put the corners on two rings has its η at the dofs, and Lagrange's weights for it.
        eta = np.array(list(np.ndindex(2, 2, 2))) @ np.array([1 - s - t, s, t])
        weights = lagrange_weights(LINES - eta[..., None])[is_upper @ (4, 2, 1)]
        stream = dolfinx.fem.Function(space)
        on_lines = data["line_levels"][cells] - self.graph.bottom
        stream.x.array[space.dofmap.list] = np.einsum("cdl,cl->cd", weights, on_lines)
        return stream

    def interpolate(self, points: Array) -> Sparse:
        """Cells stray from a curved boundary by more than a thin layer is wide. So a point there goes by its level."""
        graph = self.graph
        curved = (
            [graph.rims[edge] for edge in graph.rims.keys() - graph.stretches.keys()] if self.boundary_layers else []
        )
        if not (self.boundary_layers and curved):
            return super().interpolate(points)
        is_thin = min(curve.layer_width(self.boundary_layers[0]) for curve in curved) < self.spacing / 10
        depths = graph.region.depth(graph.hamiltonian(points))
        near = (
            is_thin & (depths < norm(graph.hamiltonian.gradient(points)) * self.spacing / 10) & graph.contains(points)
        )
        moved = points.copy()
        if near.any():
            on_nodes = self.gather(graph.hamiltonian.excess(self.nodes, graph.top))
            levels = graph.hamiltonian.excess(points[near], graph.top)
            gradients = graph.hamiltonian.gradient(points[near])
            slopes = norm(gradients)[:, None]
            moved[near] += np.sign(levels)[:, None] * gradients / slopes * self.spacing / 50
            for _ in range(4):
                misses = levels - self.comm.allreduce(super().interpolate(moved[near]) @ on_nodes)
                moved[near] += misses[:, None] * gradients / slopes**2
        return super().interpolate(moved)

    def stabilization(self, eps: float, tau: float) -> Sparse:
        """Streamline diffusion, which does the mixing that the mesh is too coarse to do."""
        mixing = Mixing(self._flows, self.degree, eps)
        # The cells of a boundary layer are so thin that diffusion does all their mixing. Some have the band −1.
        by_band = np.r_[self._rates(mixing, tau) / mixing.frequency**2 * self._outside_layers, 0]
        strength = dolfinx.fem.Function(self._by_cell)
        strength.x.array[self._by_cell.dofmap.list[:, 0]] = by_band[self._cell_band]
        u = ufl.TrialFunction(self.space)
        v = ufl.TestFunction(self.space)
        return self.assemble(forms.streamline_diffusion(u, v, self.discrete_hamiltonian, strength))

    def check_advection(self, problem: Problem, eps: float, end: float) -> Iterator[Finding]:
        """Does any mesh of this scheme mix away, by the time `end`, what the flow leaves unmixed?"""
        mixing = Mixing(self._flows, self.degree, problem.medium.standard_eps(eps))
        is_false = np.isfinite(end) and mixes_falsely(mixing, problem.medium.standard_time(end))
        if is_false and problem.varies_along_orbits(end):
            yield Finding("", "it mixes where the flow hardly does", "a larger --eps", refinement=None)

    def check_solution(self, problem: Problem, eps: float, arrays: Mapping[str, Array]) -> Iterator[Finding]:
        """Do the means depend on a phase that is lost, by a hundredth and by far more than their sampling error?"""
        if self.comm.rank:
            return
        mesh = self._aligned
        tree = self.graph.periods.tree(arrays["points"])
        rings = [tree.query(mesh.nodes[mesh.upper_ring(band)])[1] for band in range(len(self._flows))]
        mixing = Mixing(self._flows, self.degree, problem.medium.standard_eps(eps))
        # What varies along a separatrix, or along the rings of a boundary layer, stands still.
        edges = np.array([flow.edge for flow in self._flows])
        on_separatrix = (np.diff(edges, append=-1) != 0) & [self.graph.diverges(edge)[1] for edge in edges]
        turns = self._outside_layers & ~on_separatrix
        # Diffusion along an orbit takes as long as around a disk of its length, however many other cells there are.
        room = min(self.graph.area, max(profile.length.max() for profile in self.graph.profiles) ** 2 / (4 * np.pi))
        doubts = []
        for time, mean, stderr in zip(arrays["times"], arrays["mean"], arrays["stderr"], strict=True):
            on_rings = [mean[ring] for ring in rings]
            errors = phase_errors(on_rings, mixing, problem.medium.standard_time(time), room)
            error = (errors * turns).max()
            doubts.append(error if error > max(0.01 * np.abs(mean).max(), 8 * np.nan_to_num(stderr).max()) else 0.0)
        if any(doubts):
            error, time = max(zip(doubts, arrays["times"], strict=True))
            yield Finding(
                f"At t = {time:g}, the value at a point may be off by {error:.1g}. It depends on the phase of a fast "
                f"rotation, which the mesh of `{self.plugin_name}` cannot keep. Norms and orbit averages are not "
                "affected. Check with a smaller --spacing.",
                errors=tuple(doubts),
            )

    @cached_property
    def _aligned(self) -> AlignedMesh:
        """On the first rank."""
        return AlignedMesh.from_arrays(self.mesh_data, self.graph.periods)

    @cached_property
    def _by_cell(self) -> dolfinx.fem.FunctionSpace:
        return dolfinx.fem.functionspace(self.mesh, ("DG", 0))

    @property
    def _outside_layers(self) -> Array:
        return np.array([not flow.in_layer for flow in self._flows])

    @property
    def _carries_angular_modes(self) -> bool:
        """The cell problem has none. For them, quadratic elements get thin and smooth rings, true periods, a soft
        diffusion, and a streamline diffusion that is matched to the mixing.
        """
        return self.degree == 2 and not self.separatrix_eps

    def _sizing(self, graph: ReebGraph) -> Sizing:
        """Data that the finest default mesh would miss get shorter cells, and for that thicker bands."""
        if self.separatrix_eps:
            return CellProblemSizing.at(graph, self.spacing, self.degree, self.separatrix_eps)
        longest = np.clip(self.streamwise_spacing / _finest_default(graph), SHORTEST, LONGEST)
        return (Sizing if self.degree == 2 else LinearSizing).guess(graph, self.spacing, self.degree, longest)

    def _meshed_graph(self) -> ReebGraph:
        if self.separatrix_eps:
            return without_slivers(self.graph, cell_problem_sliver(self.graph, self.spacing, self.separatrix_eps))
        return without_slivers(self.graph, usual_sliver(self.graph, self.spacing))

    def _rates(self, mixing: Mixing, tau: float) -> Array:
        if not self._carries_angular_modes:
            time = mixing.time(tau)
            if tau and ((time > tau / 5) & (mixing.cut_off**2 / 6 * time < 5)).any():
                warn(
                    f"At ε = {mixing.eps:g} the gap may be too small by a tenth or more. With degree 1, `aligned` "
                    "mixes too fast. Use --plane-degree 2."
                )
            return linear_damping_rates(self._flows, self.degree, mixing.eps)
        if tau and not self.is_supervised and mixing.areas @ mixing.unresolved(tau) > 0.1 * mixing.areas.sum():
            note(
                f"At ε = {mixing.eps:g}, `aligned` with {self.size} unknowns resolves the mixing only in part, and its "
                "streamline diffusion may bias the result. Compare with a smaller --spacing."
            )
        return mixing.damping_rates(tau)
