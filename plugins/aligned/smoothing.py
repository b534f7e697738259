"""A high degree along the orbits: half the nodes of a ring are unknowns, and the others interpolate them.

Quadratic elements also carry waves from node to node along a ring. Those cross the rings at a speed of order 1/ε, and
trade energy with the true modes, the more so the weaker the shear is. Functions that are smooth on each ring have none.
"""

import numpy as np
import scipy.sparse as sp

from fegraph.toolkit import Array, ReebGraph, Sparse, cross, dot, norm

from .stitcher import AlignedMesh

#: The unknowns from which a node is interpolated. Their degree 5 is well above that of the elements.
STENCIL = 6


def smooth_rings(mesh: AlignedMesh, graph: ReebGraph) -> Sparse:
    """The matrix from values at the nodes that remain unknowns to values at all nodes. Its other columns are zero."""
    count = len(mesh.nodes)
    if not mesh.orbits:
        return sp.eye_array(count, format="csr")
    others, sources, offsets, arms = map(
        np.concatenate, zip(*(_stencils(mesh, graph, ring) for ring in mesh.orbits), strict=True)
    )
    # The least change with which the weights reproduce x and y, as curved elements do. They follow sharp bends then.
    weights = lagrange_weights(offsets)
    miss = np.einsum("ns,nsk->nk", weights, arms)
    weights -= np.einsum("nk,nks->ns", miss, np.linalg.pinv(arms - arms.mean(axis=1, keepdims=True), rtol=1e-6))
    weights /= weights.sum(axis=1, keepdims=True)
    kept = np.setdiff1d(np.arange(count), others, assume_unique=True)
    places = np.r_[kept, np.repeat(others, STENCIL)], np.r_[kept, sources.ravel()]
    return sp.csr_array((np.r_[np.ones(len(kept)), weights.ravel()], places), shape=(count, count))


def lagrange_weights(offsets: Array) -> Array:
    """Those that interpolate at 0, from values at the `offsets` (..., k)."""
    apart = offsets[..., None, :] - offsets[..., :, None]
    return np.divide(offsets[..., None, :], apart, out=np.ones_like(apart), where=apart != 0).prod(axis=-1)


def _stencils(mesh: AlignedMesh, graph: ReebGraph, ring: Array) -> tuple[Array, Array, Array, Array]:
    """The nodes of a ring that are interpolated; their sources (n, STENCIL); and the arcs and vectors to those."""
    closed = graph.periods.unwrap(mesh.nodes[np.append(ring, ring[0])])
    # An even number of unknowns would hold a zigzag that the flow leaves at rest.
    count = len(ring) // 2 | 1
    kept = np.arange(count) * len(ring) // count
    others = np.delete(np.arange(len(ring)), kept)

    slopes = graph.hamiltonian.gradient(closed)
    turns = np.arctan2(cross(slopes[:-1], slopes[1:]), dot(slopes[:-1], slopes[1:]))
    arc = np.append(0, np.cumsum(norm(closed[1:] - closed[:-1]) / np.sinc(turns / (2 * np.pi))))
    laps, around = np.divmod(np.searchsorted(kept, others)[:, None] + np.arange(STENCIL) - STENCIL // 2, count)
    sources = kept[around]
    arms = closed[sources] - closed[others, None] + laps[..., None] * (closed[-1] - closed[0])
    return ring[others], ring[sources], arc[sources] + laps * arc[-1] - arc[others, None], arms
