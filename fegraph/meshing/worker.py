"""The script that calls gmsh, in a process of its own: `worker.py FOLDER`. It imports nothing of fegraph.

It reads FOLDER/mesh.msh, or else meshes the polygons in FOLDER/polygons.json with cells of size one.
FOLDER/mesh.npz then holds the `nodes`, the corners of `triangles` and `quadrangles`, and whether there are `solids`.
"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

#: The exit code if gmsh cannot be loaded.
NO_GMSH = 3


def _fill(gmsh: Any, polygons: list[list[list[list[float]]]]) -> None:
    geo = gmsh.model.geo
    for rings in polygons:
        loops = []
        for ring in rings:
            tags = [geo.addPoint(x, y, 0, 1.0) for x, y in ring]
            lines = [geo.addLine(*pair) for pair in zip(tags, tags[1:] + tags[:1], strict=True)]
            for line in lines:
                geo.mesh.setTransfiniteCurve(line, 2)
            loops.append(geo.addCurveLoop(lines))
        geo.addPlaneSurface(loops)
    geo.synchronize()
    gmsh.model.mesh.generate(2)


def _arrays(gmsh: Any) -> dict[str, Any]:
    mesh = gmsh.model.mesh
    tags, coordinates, _ = mesh.getNodes()
    tags, order = np.unique(tags, return_index=True)
    cells = {3: [np.zeros((0, 3), dtype=int)], 4: [np.zeros((0, 4), dtype=int)]}
    for kind in mesh.getElementTypes(2):
        *_, count, _, corners = mesh.getElementProperties(kind)
        cells[corners].append(np.searchsorted(tags, mesh.getElementsByType(kind)[1]).reshape(-1, count)[:, :corners])
    return {
        "nodes": coordinates.reshape(-1, 3)[order],
        "triangles": np.vstack(cells[3]),
        "quadrangles": np.vstack(cells[4]),
        "solids": len(mesh.getElementTypes(3)),
    }


def main(folder: Path) -> int:
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False)
    except Exception as error:
        print(error, file=sys.stderr)
        return NO_GMSH
    gmsh.option.setNumber("General.Terminal", 0)
    if (folder / "mesh.msh").exists():
        gmsh.open(str(folder / "mesh.msh"))
    else:
        _fill(gmsh, json.loads((folder / "polygons.json").read_text()))
    np.savez(folder / "mesh.npz", **_arrays(gmsh))
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
