"""Fields and meshes for ParaView."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from fegraph.arrays import Array

_FIELDS = ("mean", "variance", "stderr", "variance_stderr", "space_error", "time_error", "variance_error")
_STEADY = {"value": "field", "space_error": "field_error"}

#: Where the file of a name goes.
type PathFor = Callable[[str], Path]


def write_vtu(path: Path, points: Array, triangles: Array, fields: Mapping[str, Array]) -> None:
    """Triangles of three nodes, or of six in DOLFINx's order, with values at the nodes."""
    import meshio

    cells = ("triangle", triangles) if triangles.shape[1] == 3 else ("triangle6", triangles[:, [0, 1, 2, 5, 3, 4]])
    data = {name: np.ascontiguousarray(values) for name, values in fields.items()}
    meshio.vtu.write(path, meshio.Mesh(np.pad(points, ((0, 0), (0, 1))), [cells], point_data=data))


def write_paraview(path_for: PathFor, table: Mapping[str, Array], arrays: Mapping[str, Array]) -> None:
    """`solution.pvd` with one .vtu for each time or steady state, and `mesh.vtu` for a plane that has triangles."""
    if "mesh_nodes" in arrays:
        write_vtu(path_for("mesh.vtu"), arrays["mesh_nodes"], arrays["mesh_cells"], {"H": arrays["mesh_level"]})
    if "times" in arrays:
        series = {name: arrays[name] for name in _FIELDS if name in arrays}
        series |= {f"path_{path}": values for path, values in enumerate(arrays["samples"])}
        _write_series(path_for, arrays, arrays["times"], series)
    elif "field" in arrays:
        # ε stands in for the time. Several schemes at one ε are numbered instead.
        eps = table["eps"][:: len(arrays["probes"])]
        series = {name: arrays[array] for name, array in _STEADY.items() if array in arrays}
        _write_series(path_for, arrays, eps if len(set(eps)) == len(eps) else np.arange(len(eps)), series)


def _write_series(path_for: PathFor, arrays: Mapping[str, Array], times: Array, series: Mapping[str, Array]) -> None:
    entries = []
    for index, time in enumerate(times.tolist()):
        fields = {name: values[index] for name, values in series.items() if np.isfinite(values[index]).any()}
        path = path_for(f"solution_{index:04}.vtu")
        write_vtu(path, arrays["points"], arrays["triangles"], fields)
        entries.append(f'    <DataSet timestep="{time!r}" part="0" file="{path.name}"/>\n')
    head = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n  <Collection>\n'
    path_for("solution.pvd").write_text(head + "".join(entries) + "  </Collection>\n</VTKFile>\n")
