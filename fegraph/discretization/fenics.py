"""The few DOLFINx calls that need care: making a mesh, compiling a form, reading a matrix."""

import gc
import itertools
from contextlib import ExitStack, suppress
from typing import Any

import basix.ufl
import dolfinx
import numpy as np
import scipy.sparse as sp
import ufl
from filelock import FileLock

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
    return dolfinx.mesh.create_mesh(comm, np.array(cells, dtype=np.int64), element, np.array(nodes, dtype=float))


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
    """Compile under a lock that the system releases if the process dies.

    FFCx's own lock is the C file that it writes. Ranks and jobs that race for it time out, and a
    killed compile leaves it behind; holding this lock, we know that such a file is stale.
    """
    folder = caches.folder() / "forms"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "lock").touch()
    except OSError as error:
        raise FegraphError(f"Cannot write {folder} ({error.strerror}). Set XDG_CACHE_HOME elsewhere.") from None
    with ExitStack() as held:
        # Some cluster file systems have no locks; FFCx's own then has to do.
        with suppress(OSError):
            # Ranks queue here even for a cached form, so they ask ten times as often as by default.
            held.enter_context(FileLock(folder / "lock", fallback_to_soft=False, poll_interval=0.005))
            for source in folder.glob("*.c"):
                if not source.with_suffix(".c.cached").exists():
                    source.unlink()
        try:
            options = {"cache_dir": folder, "timeout": 120}
            return dolfinx.fem.form(form, jit_comm=MPI.COMM_SELF, jit_options=options)
        except Exception as error:
            if "compil" not in f"{type(error)} {error}".lower():
                raise
            raise FegraphError(
                f"A finite element form could not be compiled ({error}). "
                "Install a C compiler and Python's headers (on Debian: apt install gcc python3-dev)."
            ) from error
