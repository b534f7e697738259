"""What plugins are written with. Importing it loads MPI, PETSc and DOLFINx."""

from fegraph.arrays import Array, cross, dot, gauss, norm
from fegraph.discretization.edge import EdgeMesh, EdgeScheme
from fegraph.discretization.fenics import assemble_form
from fegraph.discretization.graph import GraphOperator
from fegraph.discretization.linalg import Sparse
from fegraph.discretization.plane import PlaneOperator, PlaneScheme
from fegraph.discretization.triangles import TriangleOperator, jacobians
from fegraph.errors import FegraphError, note, place, warn
from fegraph.geometry.climb import climb
from fegraph.geometry.curves import LevelCurve
from fegraph.geometry.reeb import ReebGraph
from fegraph.meshing.checks import read_mesh
from fegraph.meshing.gmsh import mesh_polygons

__all__ = [
    "Array",
    "EdgeMesh",
    "EdgeScheme",
    "FegraphError",
    "GraphOperator",
    "LevelCurve",
    "PlaneOperator",
    "PlaneScheme",
    "ReebGraph",
    "Sparse",
    "TriangleOperator",
    "assemble_form",
    "climb",
    "cross",
    "dot",
    "gauss",
    "jacobians",
    "mesh_polygons",
    "norm",
    "note",
    "place",
    "read_mesh",
    "warn",
]
