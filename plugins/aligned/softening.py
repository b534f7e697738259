"""A correction that lets quadratic elements diffuse short waves at the right rate.

Galerkin's method overrates the decay of a wave, by a tenth at four nodes to its length. Such a wave has kinks where
the cells meet, and a smooth function has none. So a share of the kinks' energy is taken out of the diffusion: the soft
elements of Deng and Ern (2021). It is done across the rings only, which is where shear makes short waves.
"""

import numpy as np
import scipy.sparse as sp

from fegraph.toolkit import Array, Sparse, cross, gauss, norm, shape_functions

from .stitcher import AlignedMesh

#: At most this share of any function's energy is taken out, so the diffusion stays positive.
SHARE = 0.5
_ALONG, _WEIGHTS = gauss(3)


def softening(mesh: AlignedMesh) -> Sparse:
    """The matrix to subtract from the diffusion, between the nodes of the mesh."""
    cells, on_lower = mesh.apex_first(mesh.cell_band >= 0)
    corners = mesh.places(cells) - mesh.nodes[cells[:, :1]]
    slopes = _outward_slopes(corners)
    # The two cells on a side run along it in opposite senses.
    slopes[on_lower] = slopes[on_lower, ::-1]

    side = cells[:, 3]
    count = len(mesh.nodes)
    rows, columns = np.broadcast_arrays(3 * side[:, None, None] + np.arange(3)[:, None], cells[:, None, :])
    kinks = sp.csr_array((slopes.ravel(), (rows.ravel(), columns.ravel())), shape=(3 * count, count))
    shared = np.bincount(side, minlength=count) == 2
    steepest = np.bincount(side, _steepest(corners, slopes), minlength=count)
    weights = np.divide(SHARE / 2, steepest, out=np.zeros(count), where=shared)
    return sp.csr_array(kinks.T @ (kinks * np.repeat(weights, 3)[:, None]))


def _gradients(corners: Array, reference: Array) -> tuple[list[Array], Array, Array]:
    """The x and the y of the basis's gradients (cells, n, 6) at `reference` (n, 2); both derivatives of the maps."""
    _, by_s, by_t = shape_functions(6, reference)
    ds, dt = (np.tensordot(corners, table, (1, 1)).transpose(0, 2, 1) for table in (by_s, by_t))
    s, t = (derivative / cross(ds, dt)[..., None] for derivative in (ds, dt))
    return [by_s * t[..., 1:] - by_t * s[..., 1:], by_t * s[..., :1] - by_s * t[..., :1]], ds, dt


def _outward_slopes(corners: Array) -> Array:
    """The normal derivatives (cells, 3, 6) of the basis on the side opposite corner 0, times the roots of the rule."""
    (x, y), ds, dt = _gradients(corners, np.column_stack([1 - _ALONG, _ALONG]))
    tangent = dt - ds
    return (x * tangent[..., 1:] - y * tangent[..., :1]) * np.sqrt(_WEIGHTS / norm(tangent))[..., None]


def _steepest(corners: Array, slopes: Array) -> Array:
    """For each cell, the largest ratio of ∫ (∂u/∂n)² on that side to ∫ |∇u|² inside."""
    radial, across = (grid.ravel() for grid in np.meshgrid(_ALONG, _ALONG))
    gradients, ds, dt = _gradients(corners, radial[:, None] * np.column_stack([1 - across, across]))
    weights = cross(ds, dt) * radial * np.outer(_WEIGHTS, _WEIGHTS).ravel()
    # Without the apex, the basis holds no constant.
    energy = sum((weights[..., None] * part[..., 1:]).transpose(0, 2, 1) @ part[..., 1:] for part in gradients)
    slopes = slopes[:, :, 1:]
    return np.linalg.eigvalsh(slopes @ np.linalg.solve(energy, slopes.transpose(0, 2, 1)))[:, -1]
