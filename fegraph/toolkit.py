"""What plugins are written with. Importing it loads MPI, PETSc and DOLFINx."""

from fegraph.arrays import Array, cross, dot, gauss, norm
from fegraph.discretization import forms
from fegraph.discretization.fenics import assemble_form
from fegraph.discretization.graph.edge import EdgeMesh, EdgeScheme
from fegraph.discretization.graph.operator import GraphOperator
from fegraph.discretization.linalg import Sparse
from fegraph.discretization.plane.cells import jacobians, shape_functions
from fegraph.discretization.plane.operator import PlaneOperator, PlaneScheme
from fegraph.discretization.plane.request import MeshRequest
from fegraph.discretization.plane.triangles import TriangleOperator
from fegraph.errors import FegraphError, note, place, warn
from fegraph.geometry.boundary.segments import Stretch
from fegraph.geometry.boundary.stagnation import vanishing_powers
from fegraph.geometry.build import with_tied_levels
from fegraph.geometry.flow.gradient_lines import climb, round_metric
from fegraph.geometry.flow.level_curves import LevelCurve, LevelCurves
from fegraph.geometry.graph.grading import Grading
from fegraph.geometry.periods import Periods
from fegraph.geometry.reeb import ReebGraph
from fegraph.integrators.base import Integrator, Step
from fegraph.integrators.equation import DiscreteEquation
from fegraph.meshing.bisection import graded_mesh
from fegraph.meshing.gmsh import mesh_polygons
from fegraph.meshing.mesh_files import read_mesh
from fegraph.meshing.periodic import mesh_periodic
from fegraph.problem.findings import Finding
from fegraph.problem.problem import Problem

__all__ = [
    "Array",
    "DiscreteEquation",
    "EdgeMesh",
    "EdgeScheme",
    "FegraphError",
    "Finding",
    "Grading",
    "GraphOperator",
    "Integrator",
    "LevelCurve",
    "LevelCurves",
    "MeshRequest",
    "Periods",
    "PlaneOperator",
    "PlaneScheme",
    "Problem",
    "ReebGraph",
    "Sparse",
    "Step",
    "Stretch",
    "TriangleOperator",
    "assemble_form",
    "climb",
    "cross",
    "dot",
    "forms",
    "gauss",
    "graded_mesh",
    "jacobians",
    "mesh_periodic",
    "mesh_polygons",
    "norm",
    "note",
    "place",
    "read_mesh",
    "round_metric",
    "shape_functions",
    "vanishing_powers",
    "warn",
    "with_tied_levels",
]
