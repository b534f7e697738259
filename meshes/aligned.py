"""The recipe of `aligned.vtu`, a coarse aligned mesh of the paper's Hamiltonian for ParaView.

    python meshes/aligned.py meshes/aligned.vtu

`fegraph solve` writes the mesh of any run in the same way, as `mesh.vtu`.
"""

import shutil
import sys
import tempfile

import fegraph

with tempfile.TemporaryDirectory() as folder:
    fegraph.simulate("paper", plane="aligned", spacing=0.2, time=0, noise=0, out=folder)
    shutil.copy(f"{folder}/mesh.vtu", sys.argv[1])
