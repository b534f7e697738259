"""Fields and meshes for ParaView."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fegraph.arrays import Array

_FIELDS = ("mean", "variance", "stderr", "variance_stderr", "space_error", "time_error", "variance_error")


def write_vtu(path: Path, points: Array, triangles: Array, fields: Mapping[str, Array]) -> None:
    """Triangles of three nodes, or of six in DOLFINx's order, with values at the nodes."""
    import meshio

    cells = ("triangle", triangles) if triangles.shape[1] == 3 else ("triangle6", triangles[:, [0, 1, 2, 5, 3, 4]])
    data = {name: np.ascontiguousarray(values) for name, values in fields.items()}
    meshio.vtu.write(path, meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), [cells], point_data=data))


def write_paraview(folder: Path, arrays: Mapping[str, Array]) -> None:
    """`solution.pvd` with one .vtu for each time, and `mesh.vtu` for a plane that has triangles."""
    if "mesh_nodes" in arrays:
        write_vtu(folder / "mesh.vtu", arrays["mesh_nodes"], arrays["mesh_cells"], {"H": arrays["mesh_level"]})
    if "times" not in arrays:
        return
    entries = []
    for index, time in enumerate(arrays["times"].tolist()):
        fields = {name: arrays[name][index] for name in _FIELDS if name in arrays}
        fields = {name: values for name, values in fields.items() if np.isfinite(values).any()}
        fields |= {f"path_{path}": values[index] for path, values in enumerate(arrays["samples"])}
        write_vtu(folder / f"solution_{index:04}.vtu", arrays["points"], arrays["triangles"], fields)
        entries.append(f'    <DataSet timestep="{time!r}" part="0" file="solution_{index:04}.vtu"/>\n')
    head = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n  <Collection>\n'
    (folder / "solution.pvd").write_text(head + "".join(entries) + "  </Collection>\n</VTKFile>\n")
