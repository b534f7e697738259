"""A DOLFINx or PETSc that fegraph cannot use."""

from types import SimpleNamespace

import numpy as np
import pytest

from fegraph import FegraphError
from fegraph.runtime import stack
from support.running import run


def test_another_dolfinx_is_refused_once_by_its_version(tmp_path):
    (tmp_path / "site/dolfinx").mkdir(parents=True)
    (tmp_path / "site/dolfinx/__init__.py").write_text("__version__ = '0.10.0'")
    done = run("ap", 2, code=2, PYTHONPATH=str(tmp_path / "site"))
    assert done.stderr.count("fegraph: ") == done.stderr.count("has DOLFINx 0.10.0. fegraph needs DOLFINx 0.11") == 1


@pytest.mark.parametrize(
    ("scalars", "packages", "name"),
    [(np.complex128, ["mumps"], "complex128 scalars"), (np.float32, ["mumps"], "float32"), (np.float64, [], "without")],
)
def test_another_petsc_is_refused_by_what_differs(scalars, packages, name, monkeypatch):
    petsc = SimpleNamespace(ScalarType=scalars, Sys=SimpleNamespace(hasExternalPackage=packages.__contains__))
    monkeypatch.setattr(stack, "PETSc", petsc)
    with pytest.raises(FegraphError, match=f"has a PETSc (with )?{name}"):
        stack._require_usable()
