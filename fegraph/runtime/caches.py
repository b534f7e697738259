"""Where compiled code is kept, also with a read-only installation and no home folder."""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

from fegraph.errors import FegraphError


@cache
def folder() -> Path:
    """fegraph's folder in the user's cache, or else a private one among the temporary files."""
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "fegraph")
    return usual if _is_writable(usual) else _temporary_folder()


def made_once(place: Path, fill: Callable[[Path], object]) -> Path:
    """That folder, which appears whole, whichever process is the first to `fill` one. It takes no lock, since on a
    cluster locks may hold on one node only.
    """
    if not place.exists():
        draft = place.with_name(f"{place.name}-{os.urandom(6).hex()}")
        draft.mkdir(parents=True)
        try:
            fill(draft)
            draft.rename(place)
        except OSError:
            if not place.exists():
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    return place


def prepare() -> None:
    """Give a folder to each library that could not write its own. Call it before they are imported."""
    if os.path.expanduser("~") == "~":
        # No HOME and no entry in /etc/passwd, as under `docker run --user`. DOLFINx could not be imported.
        os.environ["HOME"] = str(_temporary_folder())

    beside_code = Path(__file__).parents[1] / "kernels" / "__pycache__"
    if not _is_writable(Path(os.environ.get("NUMBA_CACHE_DIR") or beside_code)):
        os.environ["NUMBA_CACHE_DIR"] = str(folder() / "numba")
        if numba := sys.modules.get("numba"):
            numba.config.reload_config()

    homes = (os.environ.get(f"XDG_{kind.upper()}_HOME") or f"~/.{kind}" for kind in ("config", "cache"))
    usual = (Path(os.path.expanduser(home), "matplotlib") for home in homes)
    if "MPLCONFIGDIR" not in os.environ and not all(map(_is_writable, usual)):
        os.environ["MPLCONFIGDIR"] = str(folder() / "matplotlib")


def _temporary_folder() -> Path:
    try:
        private = Path(tempfile.gettempdir(), f"fegraph-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        # Code is loaded from here, so nobody else may have made the folder, or be able to write to it.
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o022 and _is_writable(private):
            return private
    except OSError:
        pass
    raise FegraphError(
        "fegraph compiles code as it runs, and can keep it neither in the home folder nor among the temporary "
        "files. Set HOME or XDG_CACHE_HOME to a folder that you can write to."
    )


def _is_writable(path: Path) -> bool:
    """Permissions do not tell: root has them on a read-only file system too."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError:
        return False
    return True
