"""Running gmsh on a server that lacks the libraries of a display.

The gmsh wheel links to OpenGL, X11 and fontconfig for its windows, and cannot be loaded without them.
Meshing calls none of them. So one small library, whose functions all abort, stands in for each.
"""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
from functools import partial
from importlib import metadata
from pathlib import Path

from fegraph.runtime import caches

_LIBRARIES = re.compile(rb"(?<=\0)lib(?:GL|OpenGL|X|fontconfig)\w*\.so[.\d]*(?=\0)")
_FUNCTIONS = re.compile(rb"(?<=\0)(?:gl[A-Zu]|X[A-Za-z]|Fc[A-Z])\w+(?=\0)")
#: The names that a library imports stand near its beginning.
_HEAD = 1_000_000


def stand_ins() -> Path | None:
    """A folder for LD_LIBRARY_PATH; None if gmsh is not the wheel, or no compiler works."""
    try:
        library = next(file for file in metadata.files("gmsh") or () if file.name.startswith("libgmsh.so"))
        with open(library.locate(), "rb") as file:
            head = file.read(_HEAD)
        folder = caches.folder() / f"headless-{hashlib.sha256(head).hexdigest()[:12]}"
        return caches.made_once(folder, partial(_build, head))
    except (metadata.PackageNotFoundError, StopIteration, OSError, subprocess.CalledProcessError):
        return None


def _build(head: bytes, folder: Path) -> None:
    """From the beginning of gmsh's library."""
    libraries, functions = ({name.decode() for name in names.findall(head)} for names in (_LIBRARIES, _FUNCTIONS))
    source = "".join(f"void {name}(void) {{ __builtin_abort(); }}\n" for name in sorted(functions))
    compiler = shlex.split(os.environ.get("CC") or shutil.which("cc") or "gcc")
    command = [*compiler, "-shared", "-fPIC", "-x", "c", "-", "-o", str(folder / "nothing.so")]
    subprocess.run(command, input=source, text=True, capture_output=True, check=True)
    for name in libraries:
        (folder / name).symlink_to("nothing.so")
