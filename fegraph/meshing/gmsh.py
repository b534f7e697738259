"""Making and reading meshes with gmsh.

gmsh runs in a process of its own. So a damaged file cannot crash the run, the options of a gmsh
session in the user's script cannot change our mesh, and stand-ins for libraries stay out of this process.
"""

import codecs
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import shapely

from fegraph.arrays import Array, cross
from fegraph.errors import FegraphError
from fegraph.meshing import headless, worker
from fegraph.runtime import caches

#: gmsh runs any file as a script unless it begins like a mesh.
_HEADER = re.compile(rb"\s*(?:\$Comments.*?\$EndComments\s*)?(?=\$MeshFormat|\$NOD\s)", re.DOTALL)


def mesh_polygons(domain: shapely.Geometry) -> tuple[Array, Array]:
    """Nodes (n, 2) and triangles (m, 3) with sides near 1 that fill polygons, and add no node on their rings."""
    polygons = [[ring.coords[:-1] for ring in shapely.get_rings(part)] for part in shapely.get_parts(domain)]
    mesh = _run("polygons.json", json.dumps(polygons).encode())
    if mesh is None:
        raise FegraphError("gmsh could not mesh the domain. Change --spacing, or use --plane aligned.")
    return mesh["nodes"][:, :2], mesh["triangles"]


def read_triangles(path: str) -> tuple[Array, Array]:
    """Nodes (n, 2) and triangles (m, 3) of a .msh file of any version. Only the corners of its cells are kept."""
    try:
        content = Path(path).read_bytes().removeprefix(codecs.BOM_UTF8)
    except OSError as error:
        raise FegraphError(f"Cannot read the mesh {path}: {error.strerror}. Check the path.") from None
    header = _HEADER.match(content)
    mesh = _run("mesh.msh", content[header.end() :]) if header else None
    if mesh is None or not np.isfinite(mesh["nodes"]).all():
        raise FegraphError(f"{path} is not a readable gmsh mesh, or is cut short. Save it from gmsh as a .msh file.")
    if mesh["solids"]:
        raise FegraphError(f"{path} is a mesh of a volume. Mesh a surface in the x-y plane, with gmsh -2.")
    nodes = mesh["nodes"]
    cells = np.vstack([mesh["triangles"], _halves(nodes[:, :2], mesh["quadrangles"])])
    if not len(cells):
        raise FegraphError(
            f"{path} holds no triangles. Once a model has physical groups, gmsh saves only those: add a physical "
            "surface (Physical Surface), or set Mesh.SaveAll = 1. And mesh it in two dimensions, with gmsh -2."
        )
    extent = np.ptp(nodes[np.unique(cells)], axis=0)
    if extent[2] > 1e-9 * extent.max():
        raise FegraphError(f"The mesh {path} does not lie in the x-y plane. Set its z coordinates to zero.")
    return nodes[:, :2], cells


def _halves(nodes: Array, quadrangles: Array) -> Array:
    """Two triangles for each quadrangle, cut from its bluntest corner."""
    sides = nodes[np.roll(quadrangles, -1, axis=1)] - nodes[quadrangles]
    turns = cross(np.roll(sides, 1, axis=1), sides)
    bluntest = np.argmin(turns * np.sign(turns.sum(axis=1, keepdims=True)), axis=1)
    turned = np.take_along_axis(quadrangles, (bluntest[:, None] + np.arange(4)) % 4, axis=1)
    return np.vstack([turned[:, [0, 1, 2]], turned[:, [0, 2, 3]]])


def _run(name: str, content: bytes) -> dict[str, Array] | None:
    """What the worker makes of a file, or None if it fails."""
    with tempfile.TemporaryDirectory(dir=caches.folder()) as folder:
        Path(folder, name).write_bytes(content)
        # -P keeps this package's folder off the path, where `import gmsh` would find this module.
        command = [sys.executable, "-P", worker.__file__, folder]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
        if done.returncode == worker.NO_GMSH and (libraries := headless.stand_ins()):
            search = os.pathsep.join(filter(None, [str(libraries), os.environ.get("LD_LIBRARY_PATH")]))
            environment = os.environ | {"LD_LIBRARY_PATH": search}
            done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=environment)
        if done.returncode == worker.NO_GMSH:
            raise FegraphError(
                f"gmsh could not be loaded ({done.stderr.decode(errors='replace').strip()}). Install conda-forge's "
                "python-gmsh, or PyPI's gmsh and a C compiler, or use --plane aligned."
            )
        if done.returncode:
            return None
        with np.load(Path(folder, "mesh.npz")) as arrays:
            return dict(arrays)
