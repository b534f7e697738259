"""Elements that follow the level curves of H, with damping along them."""

import dolfinx
import numpy as np
import ufl

from fegraph.toolkit import Array, Sparse, TriangleOperator, note, warn

from .mesher import aligned_mesh


class Aligned(TriangleOperator):
    """Curved elements along the level curves of H: the gap closes as ε → 0.

    The velocity is ∇⊥ of H's interpolant in the elements' own space, which is constant on each
    ring of nodes. Every discrete graph function then lies in the kernel of advection and damping.
    """

    degrees = (2, 1)
    preserves_limit = True
    resolves_layers = True

    def triangulate(self) -> tuple[Array, Array]:
        mesh = aligned_mesh(self.graph, self.spacing, self.degree, self.layer_eps)
        bands = np.array([(band.frequency, band.spread, band.width) for band in mesh.bands])
        self._layout = np.unique(mesh.levels), bands, mesh.cell_band.astype(np.int32)
        return mesh.nodes, mesh.cells

    def stream_function(self) -> dolfinx.fem.Function:
        levels, self._bands, self._cell_band = self.comm.bcast(getattr(self, "_layout", None))
        stream = dolfinx.fem.Function(self.space)
        measured = self.graph.hamiltonian(self.space.tabulate_dof_coordinates()[:, :2])
        # Each node takes its ring's level exactly: the advection is multiplied by 1/ε.
        stream.x.array[:] = levels[np.searchsorted((levels[:-1] + levels[1:]) / 2, measured)] - self.graph.bottom
        return stream

    def damping(self, eps: float) -> Sparse:
        """Diffusion along the orbits that does the mixing which the mesh is too coarse to do.

        With the shear s = |∇ω| of the frequency ω = 2π/β, the first angular mode is wound up to
        the wave number k = (6s/ε)^⅓ and dies at the rate k²/6. Nodes h apart carry wave
        numbers up to π/h. Below that the damping is a share (kh/π)⁶ of this rate, and above it all.
        """
        frequency, spread, width = self._bands[self._cell_band].T
        # Orbits that turn by this many radians while diffusion crosses the domain lose their phase.
        if np.any((spread < 1e-7 * frequency) & (frequency * self.graph.area > 2500 * eps)):
            warn(
                f"Where β is constant the solution turns without mixing. At ε = {eps:g} those modes are "
                "unresolved: the mesh gets their phase wrong and may blur them. Only orbit averages are reliable there."
            )
        wave = np.cbrt(6 * spread / width / eps)
        excess = (wave * width / self.degree / np.pi) ** 6
        share = excess / (1 + excess)
        # The cells of a layer are so thin that diffusion does all their mixing.
        usual = self._cell_band >= 0
        share *= usual
        if 0.02 < share[usual].mean() < 0.98:
            note(
                f"At ε = {eps:g}, `aligned` with {self.size} unknowns resolves the mixing only in part, and its "
                "damping may bias the result. Compare with a smaller --spacing, or with --damping 0."
            )
        strength = (wave**2 / 6 * share / frequency**2)[self.mesh.topology.original_cell_index]
        coefficient = dolfinx.fem.Function(dolfinx.fem.functionspace(self.mesh, ("DG", 0)))
        coefficient.x.array[coefficient.function_space.dofmap.list[:, 0]] = strength
        u = ufl.TrialFunction(self.space)
        v = ufl.TestFunction(self.space)
        return self.assemble(coefficient * ufl.dot(self.velocity, ufl.grad(u)) * ufl.dot(self.velocity, ufl.grad(v)))
