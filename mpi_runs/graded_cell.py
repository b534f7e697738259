"""A peer of `fegraph transport` for the cellular flow alone: quartic elements on a mesh that is graded by hand.

By symmetry D/κ is the Nusselt number of one cell, heated from below. It finds no graph, and estimates no error.
"""

import sys

import numpy as np
from scipy.sparse.linalg import spsolve

from fegraph.toolkit import assemble_form

# isort: split
import dolfinx
import ufl
from mpi4py import MPI

DEGREE = 4


def graded_square(eps: float) -> dolfinx.mesh.Mesh:
    """[0, π]², with quadrilaterals that crowd into the boundary layers like a tanh."""
    stretch = 0.7 + max(0, np.log(2 / eps) / 2)
    count = 2 * int(2 + 1.3 * stretch)
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, count, count, dolfinx.mesh.CellType.quadrilateral)
    nodes = mesh.geometry.x[:, :2]
    nodes[:] = np.pi / 2 * (1 + np.tanh(0.8 * stretch * (2 * nodes - 1)) / np.tanh(0.8 * stretch))
    return mesh


def nusselt_number(eps: float) -> float:
    mesh = graded_square(eps)
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", DEGREE))
    heights = space.tabulate_dof_coordinates()[:, 1]
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    x, y = ufl.SpatialCoordinate(mesh)
    velocity = ufl.as_vector([-ufl.sin(x) * ufl.cos(y), ufl.cos(x) * ufl.sin(y)])
    energy, advection = (
        assemble_form(integrand * ufl.dx(degree=2 * DEGREE + 2), np.arange(len(heights)), len(heights))
        for integrand in (ufl.dot(ufl.grad(u), ufl.grad(v)), ufl.dot(velocity, ufl.grad(u)) * v)
    )
    matrix = energy / 2 - advection / eps
    temperature = 1 - heights / np.pi
    free = np.flatnonzero(np.abs(temperature - 0.5) < 0.5 - 1e-12)
    temperature[free] -= spsolve(matrix[free][:, free].tocsc(), (matrix @ temperature)[free], "MMD_AT_PLUS_A")
    return float(temperature @ energy @ temperature)


if __name__ == "__main__":
    print(*(nusselt_number(float(eps)) for eps in sys.argv[1:]))
