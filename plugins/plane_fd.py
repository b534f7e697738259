"""The centred finite differences of Cui, Li and Sheng, section 5."""

import numpy as np
import scipy.sparse as sp

from fegraph.toolkit import Array, PlaneOperator, PlaneScheme, Sparse

_ROW = 2**31


class FiniteDifferences(PlaneOperator):
    """The grid points (ih, jh) in the domain, with zero outside: the paper's scheme.

    The velocity between two neighbours is the mean of its values at both. That is the paper's
    stencil when H is a sum f(x) + g(y), and it keeps the advection skew for every H.
    """

    def discretize(self) -> PlaneScheme:
        h = self.spacing
        hamiltonian = self.graph.hamiltonian
        left, right, low, high = np.array(self.graph.bounds) / h
        self._origin = np.floor([left, low]).astype(int) - 1
        heights = np.arange(int(high - low) + 4)
        strips = []
        for columns in np.array_split(np.arange(int(right - left) + 4), 1 + int((right - left) * (high - low) / 1e6)):
            indices = np.stack(np.meshgrid(columns, heights, indexing="ij"), axis=-1).reshape(-1, 2)
            strips.append(indices[self.graph.contains((indices + self._origin) * h)] @ (_ROW, 1))
        self._keys = np.concatenate(strips)

        size = len(self._keys)
        self._own = np.array_split(np.arange(size), self.comm.size)[self.comm.rank]
        indices = np.stack(np.divmod(self._keys[self._own], _ROW), axis=-1)
        nodes = (indices + self._origin) * h
        basis = self._select(indices)
        neighbours = sp.csr_array((size, size))
        flow = sp.csr_array((size, size))
        for axis, shift in enumerate(np.eye(2, dtype=int)):
            speed = (hamiltonian.velocity(nodes) + hamiltonian.velocity(nodes + h * shift))[:, axis] / 2
            ahead = self._select(indices + shift)
            neighbours += basis.T @ ahead
            flow += basis.T @ (h * speed[:, None] / 2 * ahead)
        identity = basis.T @ basis
        diffusion = (4 * identity - neighbours - neighbours.T) / 2
        return PlaneScheme(nodes, h**2 * identity, diffusion, flow - flow.T, nodes, np.full(len(nodes), h**2), basis)

    def interpolate(self, points: Array) -> Sparse:
        """Bilinear interpolation. The first rank holds all of it."""
        matrix = sp.csr_array((len(points), len(self._keys)))
        if self.comm.rank == 0:
            corner, part = np.divmod(points / self.spacing - self._origin, 1)
            for shift in np.array([(0, 0), (0, 1), (1, 0), (1, 1)]):
                weights = np.where(shift, part, 1 - part).prod(axis=1) * self.graph.contains(points)
                matrix += weights[:, None] * self._select(corner.astype(int) + shift)
        return matrix

    def _select(self, indices: Array) -> Sparse:
        """The matrix that picks the unknowns at grid indices (n, 2); its rows are zero outside."""
        keys = indices @ (_ROW, 1)
        columns = np.searchsorted(self._keys, keys)
        rows = np.flatnonzero(np.r_[self._keys, -1][columns] == keys)
        return sp.csr_array((np.ones(len(rows)), (rows, columns[rows])), shape=(len(keys), len(self._keys)))
