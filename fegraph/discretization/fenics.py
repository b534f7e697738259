"""The few DOLFINx calls that need care: making a mesh, compiling a form, reading a matrix."""

import gc
import hashlib
import itertools
import sys
import sysconfig
from pathlib import Path
from typing import Any

import basix.ufl
import dolfinx
import ffcx
import numpy as np
import scipy.sparse as sp
import ufl

from fegraph.arrays import Array
from fegraph.discretization.linalg import Sparse
from fegraph.errors import FegraphError
from fegraph.runtime import caches
from fegraph.runtime.stack import MPI

#: A mesh holds several of MPICH's 2,048 communicators until it is collected as garbage, and the process aborts when
#: they run out. Python collects by the number of new objects, which in a sweep is too seldom. So we also
#: collect after so many meshes.
_MESHES_BETWEEN_COLLECTIONS = 100
_meshes_made = itertools.count(1)


def create_mesh(comm: MPI.Comm, nodes: Array, cells: Array) -> dolfinx.mesh.Mesh:
    """A partitioned mesh from the arrays on rank 0: intervals, or triangles of 3 or 6 nodes. Collective."""
    if next(_meshes_made) % _MESHES_BETWEEN_COLLECTIONS == 0:
        gc.collect()
    shape, degree = {2: ("interval", 1), 3: ("triangle", 1), 6: ("triangle", 2)}[cells.shape[1]]
    element = ufl.Mesh(basix.ufl.element("Lagrange", shape, degree, shape=(nodes.shape[1],)))
    if comm.rank:
        nodes = nodes[:0]
        cells = cells[:0]

    nodes = np.array(nodes, dtype=float)
    cells = np.array(cells, dtype=np.int64)

    def partition(*_: Any) -> Any:
        owners = _bisected(nodes[cells].mean(axis=1), comm.size)
        return dolfinx.cpp.graph.AdjacencyList_int32(owners.astype(np.int32))

    return dolfinx.mesh.create_mesh(comm, cells, element, nodes, partition if comm.size > 1 else None)


def _bisected(centres: Array, parts: int) -> Array:
    """The part of each cell, by recursive coordinate bisection.

    DOLFINx's own partitioner depends on its build, and ParMETIS hangs on an edge of a few cells.
    """
    owners = np.zeros(len(centres), dtype=int)
    if parts > 1 and len(centres):
        half = parts // 2
        order = np.argsort(centres[:, np.argmax(np.ptp(centres, axis=0))], kind="stable")
        lower, upper = np.split(order, [len(order) * half // parts])
        owners[lower] = _bisected(centres[lower], half)
        owners[upper] = half + _bisected(centres[upper], parts - half)
    return owners


def assemble_form(form: ufl.Form, numbers: Array, size: int) -> Sparse:
    """This rank's piece of a bilinear form. Local dof i becomes unknown `numbers[i]`; −1 drops it."""
    matrix = dolfinx.fem.assemble_matrix(_compiled(form))
    # Columns past the local ones are room for other ranks' entries, and hold none of ours.
    shape = len(numbers), max(len(numbers), matrix.indices.max(initial=0) + 1)
    on_dofs = sp.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)[:, : len(numbers)]
    if np.array_equal(numbers, np.arange(size)):
        return on_dofs
    entries = on_dofs.tocoo()
    rows, columns = numbers[entries.row], numbers[entries.col]
    kept = (rows >= 0) & (columns >= 0)
    return sp.csr_array((entries.data[kept], (rows[kept], columns[kept])), shape=(size, size))


def _compiled(form: ufl.Form) -> Any:
    """Each form has a folder that is whole or absent. In a shared one, FFCx waits for compilers that may be dead."""
    compilers = (sysconfig.get_config_vars("CFLAGS", "SOABI"), dolfinx.jit.get_options(), ffcx.get_options())
    key = form.signature(), ffcx.__version__, sys.prefix, compilers
    folder = caches.folder() / "forms" / hashlib.sha256(repr(key).encode()).hexdigest()[:24]

    def compile_in(place: Path) -> Any:
        try:
            return dolfinx.fem.form(form, jit_comm=MPI.COMM_SELF, jit_options={"cache_dir": place})
        except Exception as error:
            if "compil" not in f"{type(error)} {error}".lower():
                raise
            raise FegraphError(
                f"A finite element form could not be compiled ({error}). "
                "Install a C compiler and Python's headers (on Debian: apt install gcc python3-dev)."
            ) from error

    try:
        return compile_in(caches.made_once(folder, compile_in))
    except OSError as error:
        raise FegraphError(f"Cannot write {folder} ({error.strerror}). Set XDG_CACHE_HOME elsewhere.") from None
