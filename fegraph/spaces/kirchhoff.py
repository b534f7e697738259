"""Joining the edges at their vertices.

Edges that meet at a saddle share one value there, so the graph function is continuous and the
Kirchhoff condition is the natural one of the summed stiffness. A vertex without mass has no
equation in time: its value follows from that condition, and is eliminated.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from fegraph.arrays import Array
from fegraph.runtime.stack import MPI, PETSc
from fegraph.spaces.edge import EdgeMesh, EdgeScheme
from fegraph.spaces.linalg import Sparse, assemble


class Coupling:
    """The graph's unknowns, and `spread[k]`, which maps them to the values along edge k. Collective.

    Each unknown has a *field*, its block in the nest matrix: one for each edge's interior and one
    for the vertices. They are ordered as PETSc orders a nest: by owning rank, then by field.
    """

    def __init__(self, comm: MPI.Comm, edges: Sequence[EdgeMesh], schemes: Sequence[EdgeScheme]) -> None:
        self.comm = comm
        graph = edges[0].graph
        sizes = [scheme.mass.shape[0] for scheme in schemes]
        starts = np.r_[0, np.cumsum(sizes)]
        total = starts[-1]
        # Number the values along all edges, then the vertices; ends stand for their vertices.
        meaning = np.arange(total)
        field = np.r_[np.repeat(np.arange(len(edges)), sizes), np.full(len(graph.vertices), len(edges))]
        owner = np.r_[np.concatenate([_owners(*pair) for pair in zip(edges, sizes, strict=True)]), 0 * field[total:]]
        for edge, first, last in zip(graph.edges, starts[:-1], starts[1:] - 1, strict=True):
            meaning[[first, last]] = total + np.array(edge.ends)
            owner[meaning[[first, last]]] = owner[[first, last]]
        join = sp.csr_array((np.ones(total), (np.arange(total), meaning)), shape=(total, len(field)))

        masses = comm.allreduce(join.T @ np.concatenate([scheme.mass.diagonal() for scheme in schemes]))
        free = np.r_[np.ones(total, dtype=bool), [vertex.kind != "boundary" for vertex in graph.vertices]]
        unknowns = np.flatnonzero(free & (masses > 0))
        unknowns = unknowns[np.lexsort((field[unknowns], owner[unknowns]))]
        self._field = field[unknowns]
        self._owner = owner[unknowns]

        passive = np.flatnonzero(free & (masses == 0) & (field == len(edges)))
        stiffness = sp.block_diag([scheme.stiffness for scheme in schemes], format="csr")
        fluxes = sp.csr_array(comm.allreduce(join[:, passive].T @ stiffness @ join))
        conductance = fluxes[:, passive].diagonal()
        balance = sp.diags_array(-1 / np.where(conductance > 0, conductance, np.inf)) @ fluxes[:, unknowns]
        spread = sp.csr_array(join[:, unknowns] + join[:, passive] @ balance)
        self.spread: list[Sparse] = [spread[a:b] for a, b in pairwise(starts)]

    def nest(self, matrices: Sequence[Sparse]) -> PETSc.Mat:
        """The nest matrix that one matrix for each edge adds up to."""
        spread = sp.vstack(self.spread, format="csr")
        piece = sp.csr_array(spread.T @ sp.block_diag(matrices, format="csr") @ spread)
        fields = [int(field) for field in np.unique(self._field)]
        members = {field: np.flatnonzero(self._field == field) for field in fields}
        owned = {field: int(np.sum(self._owner[members[field]] == self.comm.rank)) for field in fields}
        touching = set(zip(*(self._field[index].tolist() for index in piece.nonzero()), strict=True))
        coupled = set().union(*self.comm.allgather(touching), zip(fields, fields, strict=True))
        blocks = {
            (i, j): assemble(self.comm, piece[members[i]][:, members[j]], owned[i], owned[j])
            for i, j in sorted(coupled)
        }
        nest = PETSc.Mat().createNest([[blocks.get((i, j)) for j in fields] for i in fields], comm=self.comm)
        nest.assemble()
        for block in blocks.values():
            block.destroy()
        return nest


def _owners(edge: EdgeMesh, size: int) -> Array:
    """For each value along an edge, the rank that DOLFINx gave the cell around it."""
    ranks = np.zeros(edge.count, dtype=int)
    for rank, cells in enumerate(edge.comm.allgather(edge.cells)):
        ranks[cells] = rank
    return ranks[np.arange(size) * edge.count // size]
