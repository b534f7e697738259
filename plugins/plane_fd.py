"""The centred finite differences of Cui, Li and Sheng, section 5."""

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from fegraph.toolkit import Array, PlaneOperator, PlaneScheme, Sparse

#: A grid index (i, j) is stored as the one number i·_ROW + j.
_ROW = 2**31
_CORNERS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])


class FiniteDifferences(PlaneOperator):
    """The grid points (ih, jh) in the domain, with the rim's values outside: the paper's scheme.

    The velocity between two neighbours is the mean of its values at both. That is the paper's
    stencil when H is a sum f(x) + g(y), and it keeps the advection skew for every H.
    """

    def discretize(self) -> PlaneScheme:
        h = self.spacing
        self._inside = self._keys_inside()
        self._keys = self._inside
        if self.boundary_kind == "given":
            self._keys = np.unique(self._inside[:, None] + (0, 1, -1, _ROW, -_ROW))
        size = len(self._keys)
        keys = np.array_split(self._keys, self.comm.size)[self.comm.rank]
        indices = np.stack(np.divmod(keys, _ROW), axis=-1)
        own = self._select(indices)

        neighbours = sp.csr_array((size, size))
        flow = sp.csr_array((size, size))
        for step in np.eye(2, dtype=int):
            ahead = self._select(indices + step)
            neighbours += own.T @ ahead
            flow += own.T @ (self._flux(indices, step)[:, None] / 2 * ahead)
        neighbours += neighbours.T
        # A node exchanges with four others, or with those that exist if nothing crosses the rim.
        centres = sp.diags_array(neighbours.sum(axis=1)) if self.boundary_kind == "reflecting" else 4 * own.T @ own

        nodes = self._points(indices)
        on_rim = ~np.isin(keys, self._inside)
        if on_rim.any():
            # A node outside stands for the nearest point of the rim.
            rim = np.vstack([rim.points for rim in self.graph.rims.values()])
            nodes[on_rim] = rim[KDTree(rim).query(nodes[on_rim])[1]]
        inner = np.flatnonzero(~on_rim)
        return PlaneScheme(
            nodes=nodes,
            mass=h**2 * own.T @ own,
            diffusion=(centres - neighbours) / 2,
            advection=flow - flow.T,
            points=nodes[inner],
            weights=np.full(len(inner), h**2),
            basis=own[inner],
            on_rim=on_rim,
        )

    def interpolate(self, points: Array) -> Sparse:
        """Bilinear interpolation. The first rank holds all of it."""
        matrix = sp.csr_array((len(points), len(self._keys)))
        if self.comm.rank:
            return matrix
        inside = self.graph.contains(points)
        corner, part = np.divmod(points / self.spacing - self._origin, 1)
        for shift in _CORNERS:
            weights = np.where(shift, part, 1 - part).prod(axis=1) * inside
            matrix += weights[:, None] * self._select(corner.astype(int) + shift)
        if self.boundary_kind == "zero":
            return matrix
        # Corners that do not exist are left out. A point that has none takes the nearest node.
        if (lost := inside & (matrix.sum(axis=1) == 0)).any():
            indices = np.stack(np.divmod(self._keys, _ROW), axis=-1)
            nearest = KDTree(self._points(indices)).query(points[lost])[1]
            matrix += sp.csr_array((np.ones(len(nearest)), (np.flatnonzero(lost), nearest)), shape=matrix.shape)
        return sp.csr_array(matrix / np.where(inside, matrix.sum(axis=1), 1)[:, None])

    def _keys_inside(self) -> Array:
        """The grid points in the domain, sorted. They are searched in strips, to save memory."""
        left, right, low, high = np.array(self.graph.bounds) / self.spacing
        self._origin = np.floor([left, low]).astype(int) - 1
        heights = np.arange(int(high - low) + 4)
        strips = []
        for columns in np.array_split(np.arange(int(right - left) + 4), 1 + int((right - left) * (high - low) / 1e6)):
            indices = np.stack(np.meshgrid(columns, heights, indexing="ij"), axis=-1).reshape(-1, 2)
            strips.append(indices[self.graph.contains(self._points(indices))] @ (_ROW, 1))
        return np.concatenate(strips)

    def _points(self, indices: Array) -> Array:
        return (indices + self._origin) * self.spacing

    def _flux(self, indices: Array, step: Array) -> Array:
        """The flow through the side between the square around each grid point and the next one."""
        if self.boundary_kind == "zero":
            here, there = (self.graph.hamiltonian.velocity(self._points(at)) for at in (indices, indices + step))
            return self.spacing * (here + there) @ step / 2
        # No flow may cross the staircase, and each square's flows must add up to zero: they are differences of H.
        right, left = (indices - (0, 1), indices) if step[0] else (indices, indices - (1, 0))
        return self._stream(right) - self._stream(left)

    def _stream(self, indices: Array) -> Array:
        """H at the upper right corner of the square around each grid point. On the staircase it is top."""
        inner = np.isin((indices[:, None] + _CORNERS) @ (_ROW, 1), self._inside).all(axis=1)
        return np.where(inner, self.graph.hamiltonian.excess(self._points(indices + 0.5), self.graph.top), 0)

    def _select(self, indices: Array) -> Sparse:
        """The matrix that picks the unknowns at grid indices (n, 2); its rows are zero where there is none."""
        keys = indices @ (_ROW, 1)
        columns = np.searchsorted(self._keys, keys)
        rows = np.flatnonzero(np.r_[self._keys, -1][columns] == keys)
        return sp.csr_array((np.ones(len(rows)), (rows, columns[rows])), shape=(len(keys), len(self._keys)))
