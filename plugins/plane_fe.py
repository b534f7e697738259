"""Lagrange elements on an unstructured triangulation, made by gmsh or read from the user's file."""

import contextlib
import io

import numpy as np
import shapely

from fegraph.toolkit import Array, FegraphError, LevelCurve, ReebGraph, TriangleOperator, cross, place, warn


class Unstructured(TriangleOperator):
    """Linear or quadratic elements on a gmsh triangulation that ignores the flow."""

    degrees = (1, 2)
    reads_meshes = True

    def triangulate(self) -> tuple[Array, Array]:
        if self.mesh_file:
            nodes, cells = _read(self.mesh_file)
        else:
            # Equilateral triangles of this side have one unknown for each spacing² of area.
            nodes, cells = _generate(self.graph, 1.07 * self.degree * self.spacing)
        used, cells = np.unique(cells, return_inverse=True)
        nodes, cells = nodes[used], cells.reshape(-1, 3)
        if self.mesh_file:
            _check(self.graph, nodes, cells, self.mesh_file)
        return nodes, cells


def _generate(graph: ReebGraph, size: float) -> tuple[Array, Array]:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise FegraphError(
            f"gmsh could not be loaded ({error}). Install its libraries (on Debian: apt install libglu1-mesa "
            "libgl1 libxcursor1 libxft2 libxinerama1), pass a mesh with --mesh, or use --plane aligned."
        ) from None
    # gmsh's tolerances are absolute, so it gets a centred domain in units of the cell size.
    origin = graph.boundary[0].mean(axis=0)
    rings = []
    for polyline in graph.boundary:
        curve = LevelCurve(graph.hamiltonian, graph.top, polyline)
        cuts = curve.divide(np.minimum(size, 0.4 * np.divide(*curve.slope_and_bend)), 8)
        rings.append(shapely.Polygon((curve.at(cuts[:-1]) - origin) / size))
    if not all(ring.is_valid for ring in rings):
        raise FegraphError("The boundary has a neck too narrow for this --spacing. Lower it, or change --top.")
    domain = rings[0]
    for ring in rings[1:]:
        domain = domain.symmetric_difference(ring)
    ours = not gmsh.isInitialized()
    if ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.add("fegraph")
    try:
        geo = gmsh.model.geo
        for polygon in shapely.get_parts(domain):
            loops = []
            for ring in shapely.get_rings(polygon):
                tags = [geo.addPoint(x, y, 0, 1.0) for x, y in ring.coords[:-1]]
                lines = [geo.addLine(*pair) for pair in zip(tags, np.roll(tags, -1), strict=True)]
                for line in lines:
                    geo.mesh.setTransfiniteCurve(line, 2)
                loops.append(geo.addCurveLoop(lines))
            geo.addPlaneSurface(loops)
        geo.synchronize()
        gmsh.model.mesh.generate(2)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        nodes = np.zeros((int(tags.max()) + 1, 2))
        nodes[tags] = origin + size * coordinates.reshape(-1, 3)[:, :2]
        return nodes, gmsh.model.mesh.getElementsByType(2)[1].reshape(-1, 3).astype(int)
    finally:
        gmsh.model.remove()
        if ours:
            gmsh.finalize()


def _read(path: str) -> tuple[Array, Array]:
    """The corners of the triangles in a .msh file. meshio reads it, because gmsh would run scripts."""
    import meshio

    try:
        with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
            mesh = meshio.gmsh.read(path)
    except OSError as error:
        raise FegraphError(f"Cannot read the mesh {path}: {error.strerror}. Check the path.") from None
    except Exception:
        raise FegraphError(f"{path} is not a readable gmsh mesh. Save it in format 2.2 or 4.1.") from None
    surfaces = [block for block in mesh.cells if block.dim >= 2]
    if not surfaces or not all(block.type.startswith("triangle") for block in surfaces):
        raise FegraphError(f"{path} is not a mesh of triangles. Mesh the surface with gmsh -2, without recombining.")
    if np.ptp(mesh.points[:, 2]) > 1e-9 * np.ptp(mesh.points):
        raise FegraphError(f"The mesh {path} does not lie in the x-y plane. Set its z coordinates to zero.")
    cells = np.vstack([block.data[:, :3] for block in surfaces])
    # A triangle that belongs to two physical groups is listed twice.
    return mesh.points[:, :2], np.unique(np.sort(cells, axis=1), axis=0)


def _check(graph: ReebGraph, nodes: Array, cells: Array, path: str) -> None:
    corners = nodes[cells]
    areas = np.abs(cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])) / 2
    if not areas.min() > 1e-14 * areas.max():
        raise FegraphError(f"{path} has a flat triangle at {place(corners[np.argmin(areas), 0])}. Remesh it.")
    levels = graph.hamiltonian(nodes)
    if not np.isfinite(levels).all():
        raise FegraphError(f"H is not finite at the node {place(nodes[~np.isfinite(levels)][0])} of {path}. Crop it.")
    shared = areas[graph.contains(corners.mean(axis=1))].sum()
    if shared < 0.98 * max(graph.area, areas.sum()):
        warn(
            f"{path} has area {areas.sum():.4g} and shares {shared:.4g} with {{H < top}}, whose area is "
            f"{graph.area:.4g}. The solution is zero on the mesh's own boundary; match --top to it for "
            "comparisons with the graph."
        )
