"""The build backend: setuptools, with PyPI's builds of DOLFINx, MPI and gmsh for an environment that lacks them.

Those builds overwrite the files of any others, and pip cannot tell. So no wheel of fegraph requires them, since it may
be installed anywhere. But before pip installs a source tree, it asks for the requirements, and here we can look.
"""

import os
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403

#: A requirement of the extra `wheels` is left out if the environment has any of these modules or programs.
_CLASHES = {
    "dolfinx-solver-real": {"dolfinx", "petsc4py", "slepc4py", "mpi4py", "mpiexec"},
    "gmsh": {"gmsh"},
}
_PROBE = """
import importlib.util, shutil, sys, sysconfig
programs = sysconfig.get_path("scripts")
print(*(name for name in sys.argv[1:] if importlib.util.find_spec(name) or shutil.which(name, path=programs)))
"""


def prepare_metadata_for_build_wheel(metadata_directory: str, config_settings: Any = None) -> str:
    return _completed(metadata_directory, config_settings)


def prepare_metadata_for_build_editable(metadata_directory: str, config_settings: Any = None) -> str:
    return _completed(metadata_directory, config_settings)


def build_wheel(wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None) -> str:
    return str(build_meta.build_wheel(wheel_directory, config_settings))


def build_editable(wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None) -> str:
    return str(build_meta.build_editable(wheel_directory, config_settings))


def _completed(folder: str, settings: Any) -> str:
    """Write the metadata with the requirements that this environment lacks, and return the name of its folder."""
    name = str(build_meta.prepare_metadata_for_build_wheel(folder, settings))
    path = Path(folder, name, "METADATA")
    headers, _, description = path.read_text("utf-8").partition("\n\n")
    added = [f"Requires-Dist: {requirement}" for requirement in _lacking()]
    path.write_text("\n".join([headers, *added, "", description]), "utf-8")
    return name


def _lacking() -> list[str]:
    wheels = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]["wheels"]
    present = _present(set().union(*_CLASHES.values()))
    lacking = tuple(name for name, clashes in _CLASHES.items() if not clashes & present)
    return [requirement for requirement in wheels if requirement.startswith(lacking)]


def _present(names: set[str]) -> set[str]:
    """pip hides the environment from this process, and the PYTHONPATH of Spack or of a cluster's modules with it."""
    try:
        entries = os.fsdecode(Path(f"/proc/{os.getppid()}/environ").read_bytes()).split("\0")
    except OSError:
        return names
    of_pip = dict(entry.split("=", 1) for entry in entries if "=" in entry)
    found = subprocess.check_output([sys.executable, "-P", "-c", _PROBE, *names], env=of_pip, text=True)
    return set(found.split())
