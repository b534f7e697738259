"""The error of `aligned` on the sheared flow for every ε: python mpi_runs/shear_sweep.py [SPACING ...]

The exact solution is the tests' solver by angular modes. The error is relative, in L².
"""

import runpy
import sys
from pathlib import Path

import numpy as np
import scipy.spatial

import fegraph

sheared = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "support" / "sheared.py"))

for spacing in sys.argv[1:] or [None]:
    errors = []
    for eps in 10 ** -np.arange(0, 8.5, 0.5):
        result = fegraph.simulate(**sheared["OPTIONS"], spacing=spacing, eps=eps, tau=2**-6)
        plane = result.operators[0]
        # The result's points are the nodes, in another order.
        nodal = result.arrays["mean"][0][scipy.spatial.KDTree(result["points"]).query(plane.nodes)[1]]
        exact = sheared["exact"](plane.quadrature.points[:, 0], eps)
        weights = plane.quadrature.weights
        errors.append(np.sqrt(weights @ (plane.quadrature.basis @ nodal - exact) ** 2 / (weights @ exact**2)))
    print(
        f"{plane.size} unknowns: worst {max(errors):.2e}; all:",
        *(f"{error:.1e}" for error in errors),
        flush=True,
    )
