"""Lagrange elements of any degree on meshes that are graded toward the saddles."""

import basix
import dolfinx
import numpy as np
import scipy.sparse as sp
import ufl
from numpy.polynomial.legendre import legvander
from scipy.special import beta, betainc

from fegraph.toolkit import Array, EdgeMesh, EdgeScheme, GraphOperator, Sparse, assemble_form, forms, gauss

#: On a peak of β the quadrature splits a cell into so many parts, again and again, down to this share of it.
PARTS = 4
SHORTEST_PIECE = 1e-4
#: If more pieces of one cell than this still miss some area, that is the rounding of the orbits.
MOST_SPLITS = 6


class FiniteElements(GraphOperator):
    """Graded Lagrange elements for ∫ β ∂ₜu v dh = −½ ∫ α u′ v′ dh, assembled by DOLFINx."""

    has_degree = True
    follows_grading = True
    cells_per_edge = 12

    @property
    def order(self) -> int:
        return self.degree + 1

    def nodes(self, edge: int, count: int) -> Array:
        """Heights that grow like a power of the index away from a separatrix.

        Solutions behave like z² log z there, which needs a power above (degree + 1)/2.5; more than 3
        would only add rounding. Cells also shrink toward an extremum, where z is the square of the
        radius, and toward the boundary, where noise makes a layer.
        """
        span = self.graph.edges[edge]
        power = np.clip((self.degree + 1) / 2, 1.5, 3)
        highest = max((point.level for point in self.graph.critical_points), default=self.graph.summit)
        # A very short edge is graded less: tiny cells would drown its neighbours in rounding.
        smallest = max(1e4 * span.margin, 1e-8 * (highest - self.graph.bottom))
        limit = max(1.0, np.log(span.length / smallest) / np.log(count + 1))
        at_boundary = power if span.approach else min(power - 0.5, 2)
        powers = {"saddle": power, "minimum": 1.5, "maximum": 1.5, "boundary": at_boundary, "orbit": 1}
        lower, upper = (min(limit, powers[self.graph.vertices[end].kind]) for end in span.ends)
        return span.length * betainc(lower, upper, np.linspace(0, 1, count + 1))

    def discretize(self, edge: EdgeMesh) -> EdgeScheme:
        owner, where, weights = self._quadrature(edge)
        cells = edge.cells
        widths = np.diff(edge.nodes)
        heights = edge.nodes[cells[owner]] + where * widths[cells[owner]]
        orbits = edge.orbits(heights)
        alpha, period = (self._coefficient(edge, owner, where, weights * f) for f in (orbits.alpha, orbits.beta))
        space, numbers = self._space(edge)
        u = ufl.TrialFunction(space)
        v = ufl.TestFunction(space)
        size = edge.count * self.degree + 1
        return EdgeScheme(
            mass=assemble_form(forms.averaged_mass(u, v, period) * ufl.dx, numbers, size),
            stiffness=assemble_form(forms.averaged_diffusion(u, v, alpha) * ufl.dx, numbers, size),
            orbits=orbits,
            weights=weights * widths[cells[owner]] * orbits.beta,
            basis=self._basis(edge, cells[owner], where),
        )

    def interpolate(self, edge: EdgeMesh, heights: Array) -> Sparse:
        cells = np.clip(np.searchsorted(edge.nodes, heights, side="right") - 1, 0, edge.count - 1)
        return self._basis(edge, cells, (heights - edge.nodes[cells]) / np.diff(edge.nodes)[cells])

    def functions(self, coefficients: Array) -> list[dolfinx.fem.Function]:
        """The DOLFINx function on each edge's mesh. Collective."""
        functions = []
        for edge, values in zip(self.edges, self.along_edges(coefficients), strict=True):
            space, numbers = self._space(edge)
            functions.append(dolfinx.fem.Function(space))
            functions[-1].x.array[:] = values[numbers]
        return functions

    def _quadrature(self, edge: EdgeMesh) -> tuple[Array, Array, Array]:
        """For each point: its local cell, and its place and weight in [0, 1].

        Beside a separatrix, a substitution that is flat at the ends absorbs the logarithm of β.
        """
        singular = [cell for cell, diverges in zip((0, edge.count - 1), edge.diverges, strict=True) if diverges]
        smooth = gauss(self.degree + 3)
        s, w = gauss(5 * self.degree + 15)
        rough = betainc(4, 4, s), w * (s * (1 - s)) ** 3 / beta(4, 4)
        rules = {cell: np.array(rough) for cell in singular}
        rules |= self._composite_rules(edge, np.setdiff1d(edge.cells, singular), np.array(smooth))
        counts = [rules[cell].shape[1] for cell in edge.cells]
        where, weights = np.hstack([np.zeros((2, 0)), *(rules[cell] for cell in edge.cells)])
        return np.repeat(np.arange(len(counts)), counts), where, weights

    def _composite_rules(self, edge: EdgeMesh, cells: Array, rule: Array) -> dict[int, Array]:
        """For each cell the places and weights of the `rule`, on pieces that are split until it sees all of β."""
        pieces: dict[int, list[Array]] = {cell: [] for cell in cells}
        starts = np.zeros(len(cells))
        share = 1.0
        while len(cells):
            spans = edge.nodes[cells, None] + (starts[:, None] + (0, share)) * np.diff(edge.nodes)[cells, None]
            split = edge.misses_peak(spans, *rule) & (share > SHORTEST_PIECE)
            split &= np.bincount(cells, split)[cells] <= MOST_SPLITS
            for cell, start in zip(cells[~split], starts[~split], strict=True):
                pieces[cell].append(share * rule + [[start], [0]])
            share /= PARTS
            cells = np.repeat(cells[split], PARTS)
            starts = (starts[split, None] + share * np.arange(PARTS)).ravel()
        return {cell: np.hstack(own) for cell, own in pieces.items()}

    def _coefficient(self, edge: EdgeMesh, owner: Array, where: Array, weighted: Array) -> dolfinx.fem.Function:
        """In each cell, the polynomial of twice the degree with the same moments as a weight.

        DOLFINx's standard quadrature then gives the integrals of the singular rule exactly.
        """
        degree = 2 * self.degree
        moments = np.zeros((len(edge.cells), degree + 1))
        np.add.at(moments, owner, weighted[:, None] * legvander(2 * where - 1, degree))
        function = dolfinx.fem.Function(dolfinx.fem.functionspace(edge.mesh, ("DG", degree)))
        values = legvander(2 * _dof_places(edge, function.function_space) - 1, degree)
        series = moments * (2 * np.arange(degree + 1) + 1)
        function.x.array[function.function_space.dofmap.list] = np.einsum("cdk,ck->cd", values, series)
        return function

    def _space(self, edge: EdgeMesh) -> tuple[dolfinx.fem.FunctionSpace, Array]:
        """The function space, and the number along the edge of each of its local dofs."""
        space = dolfinx.fem.functionspace(edge.mesh, ("Lagrange", self.degree))
        numbers = np.zeros(space.dofmap.index_map.size_local + space.dofmap.index_map.num_ghosts, dtype=int)
        positions = _dof_places(edge, space).argsort(axis=1).argsort(axis=1)
        numbers[space.dofmap.list] = self.degree * edge.cells[:, None] + positions
        return space, numbers

    def _basis(self, edge: EdgeMesh, cells: Array, where: Array) -> Sparse:
        lattice = basix.create_lattice(basix.CellType.interval, self.degree, basix.LatticeType.gll, True)
        at_nodes = legvander(2 * np.sort(lattice.ravel()) - 1, self.degree)
        values = legvander(2 * where - 1, self.degree) @ np.linalg.inv(at_nodes)
        columns = self.degree * cells[:, None] + np.arange(self.degree + 1)
        rows = np.repeat(np.arange(len(cells)), self.degree + 1)
        return sp.csr_array((values.ravel(), (rows, columns.ravel())), (len(cells), edge.count * self.degree + 1))


def _dof_places(edge: EdgeMesh, space: dolfinx.fem.FunctionSpace) -> Array:
    """Where in [0, 1], counted upward, the dofs of each local cell lie."""
    ends = edge.mesh.geometry.x[edge.mesh.geometry.dofmaps[0], 0]
    reference = space.element.interpolation_points[:, 0]
    return np.where(ends[:, :1] < ends[:, 1:], reference, 1 - reference)
