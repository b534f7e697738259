"""The centred finite differences of Cui, Li and Sheng, section 5."""

import numpy as np
import scipy.sparse as sp

from fegraph.toolkit import Array, PlaneOperator, PlaneScheme, Sparse, norm

#: A grid index (i, j) is stored as the one number i·_ROW + j.
_ROW = 2**31
_CORNERS = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
_STAR = np.array([(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0)])


def _indices(keys: Array) -> Array:
    return np.stack(np.divmod(keys, _ROW), axis=-1)


class FiniteDifferences(PlaneOperator):
    """The grid points (ih, jh) in the domain, with the Dirichlet values outside: the paper's scheme.

    The velocity between two neighbours is the mean of its values at both. That is the paper's
    stencil when H is a sum f(x) + g(y), and it keeps the advection skew for every H. Between walls the grid is
    fitted to the box: a wall lies on a grid line, or halfway between two if it reflects. A period is a whole
    number of steps.
    """

    joins_seams = True
    bytes_per_unknown = 2000

    def discretize(self) -> PlaneScheme:
        self._inside = self._fit_to_walls() if self.graph.walls else self._keys_inside()
        area = self._steps.prod()
        self._keys = self._inside
        if self.boundary_kind == "given":
            self._keys = np.unique(self._keys_of(_indices(self._inside)[:, None] + _STAR))
        size = len(self._keys)
        keys = np.array_split(self._keys, self.comm.size)[self.comm.rank]
        indices = _indices(keys)
        own = self._select(indices)

        neighbours = sp.csr_array((size, size))
        flow = sp.csr_array((size, size))
        conductances = self._steps[::-1] / self._steps
        for step, conductance in zip(np.eye(2, dtype=int), conductances, strict=True):
            ahead = self._joined(indices, indices + step)[:, None] * self._select(indices + step)
            neighbours += conductance * own.T @ ahead
            flow += own.T @ (self._flux(indices, step)[:, None] / 2 * ahead)
        neighbours += neighbours.T
        # A node exchanges with four others, or with those that exist under a Neumann condition.
        centres = 2 * conductances.sum() * own.T @ own
        if self.boundary_kind == "reflecting":
            centres = sp.diags_array(neighbours.sum(axis=1))

        nodes = self._points(indices)
        on_boundary = ~np.isin(keys, self._inside)
        if on_boundary.any() and not self.graph.walls:
            # A node outside stands for the nearest point of the boundary.
            boundary = np.vstack([curve.points for curve in self.graph.rims.values()])
            nodes[on_boundary] = boundary[self.graph.periods.tree(boundary).query(nodes[on_boundary])[1]]
        # Half of the square around a node on a wall lies in the domain.
        shares = np.where(on_boundary, 0.5 * bool(self.graph.walls), 1)
        inner = np.flatnonzero(shares)
        return PlaneScheme(
            nodes=nodes,
            mass=area * own.T @ own,
            diffusion=(centres - neighbours) / 2,
            advection=flow - flow.T,
            points=nodes[inner],
            weights=area * shares[inner],
            basis=own[inner],
            on_rim=on_boundary,
        )

    def interpolate(self, points: Array) -> Sparse:
        """Bilinear interpolation. The first rank holds all of it."""
        matrix = sp.csr_array((len(points), len(self._keys)))
        if self.comm.rank:
            return matrix
        inside = self.graph.contains(points)
        corner, part = np.divmod((points - self._anchor) / self._steps - self._origin, 1)
        for shift in _CORNERS:
            weights = np.where(shift, part, 1 - part).prod(axis=1) * inside
            matrix += weights[:, None] * self._select(corner.astype(int) + shift)
        if self.boundary_kind == "zero":
            return matrix
        # Corners that do not exist are left out. A point that has none takes the nearest node.
        if (lost := inside & (matrix.sum(axis=1) == 0)).any():
            nearest = self.graph.periods.tree(self._points(_indices(self._keys))).query(points[lost])[1]
            matrix += sp.csr_array((np.ones(len(nearest)), (np.flatnonzero(lost), nearest)), shape=matrix.shape)
        return sp.csr_array(matrix / np.where(inside, matrix.sum(axis=1), 1)[:, None])

    def _keys_inside(self) -> Array:
        """The grid points in the domain, sorted. They are searched in strips, to save memory."""
        self._steps = self.graph.periods.steps(self.spacing)
        self._anchor = np.zeros(2)
        left, right, low, high = np.array(self.graph.frame) / self._steps.repeat(2)
        self._origin = np.floor([left, low]).astype(int) - 1
        heights = np.arange(int(high - low) + 4)
        strips = []
        for columns in np.array_split(np.arange(int(right - left) + 4), 1 + int((right - left) * (high - low) / 1e6)):
            indices = np.stack(np.meshgrid(columns, heights, indexing="ij"), axis=-1).reshape(-1, 2)
            strips.append(self._keys_of(indices[self.graph.contains(self._points(indices))]))
        return np.unique(np.concatenate(strips))

    def _fit_to_walls(self) -> Array:
        """The same for a grid that divides the box evenly."""
        low, high = np.reshape(self.graph.frame, (2, 2)).T
        has_walls = np.equal(self.graph.periods.lengths, 0)
        counts = np.maximum(np.rint((high - low) / self.graph.periods.steps(self.spacing)), 2).astype(int)
        self._steps = (high - low) / counts
        reflects = self.boundary_kind == "reflecting"
        self._anchor = low + self._steps * (0.5 if reflects else 1) * has_walls
        self._origin = np.array([-2, -2])
        axes = (2 + np.arange(count) for count in counts - (has_walls & (not reflects)))
        return np.sort(self._keys_of(np.stack(np.meshgrid(*axes), axis=-1)), axis=None)

    def _keys_of(self, indices: Array) -> Array:
        """Grid indices (..., 2) that are a period apart have the same."""
        counts = np.rint(self.graph.periods.lengths / self._steps).astype(int)
        return np.where(counts, indices % np.maximum(counts, 1), indices) @ (_ROW, 1)

    def _points(self, indices: Array) -> Array:
        points = self._anchor + (indices + self._origin) * self._steps
        return np.clip(points, self.graph.walls[::2], self.graph.walls[1::2]) if self.graph.walls else points

    def _joined(self, first: Array, second: Array) -> Array:
        """Which pairs of grid points do not lie on the two sides of a pinch, if that reflects."""
        joined = np.ones(len(first), dtype=bool)
        for pinch in self.graph.region.pinches if self.boundary_kind == "reflecting" else ():
            axes = np.linalg.eigh(self.graph.hamiltonian.hessian(pinch.point))[1]
            along = axes[:, int(self.graph.top == self.graph.bottom)]
            here = self.graph.periods.nearest(self._points(first) - pinch.point)
            there = self.graph.periods.nearest(self._points(second) - pinch.point)
            is_near = norm(here) < pinch.radius + 2 * self.spacing
            joined &= ~(is_near & ((here @ along > 0) != (there @ along > 0)))
        return joined

    def _flux(self, indices: Array, step: Array) -> Array:
        """The flow through the side between the square around each grid point and the next one."""
        if self.boundary_kind == "zero" and not self.graph.walls:
            here, there = (self.graph.hamiltonian.velocity(self._points(at)) for at in (indices, indices + step))
            return (self._steps[::-1] @ step) * (here + there) @ step / 2
        # No flow may cross the staircase, and each square's flows must add up to zero: they are differences of H.
        right, left = (indices - (0, 1), indices) if step[0] else (indices, indices - (1, 0))
        return self._stream(right) - self._stream(left)

    def _stream(self, indices: Array) -> Array:
        """H at the upper right corner of the square around each grid point. On the staircase it is the boundary's."""
        inner = np.isin(self._keys_of(indices[:, None] + _CORNERS), self._inside).all(axis=1)
        inner &= self._joined(indices, indices + 1) & self._joined(indices + _CORNERS[1], indices + _CORNERS[2])
        # A wall on a grid line makes no staircase.
        inner |= bool(self.graph.walls) and self.boundary_kind != "reflecting"
        corners = self._points(indices + 0.5)
        top = self.graph.top
        return np.where(inner, self.graph.hamiltonian.excess(corners, top), self.graph.rim_levels(corners) - top)

    def _select(self, indices: Array) -> Sparse:
        """The matrix that picks the unknowns at grid indices (n, 2); its rows are zero where there is none."""
        keys = self._keys_of(indices)
        columns = np.searchsorted(self._keys, keys)
        rows = np.flatnonzero(np.r_[self._keys, -1][columns] == keys)
        return sp.csr_array((np.ones(len(rows)), (rows, columns[rows])), shape=(len(keys), len(self._keys)))
