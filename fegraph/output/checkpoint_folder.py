"""The files of `checkpoint/`, among which the user may have put others. All of this runs on one rank."""

import contextlib
import os
import re
import zipfile
from pathlib import Path
from typing import Any

from fegraph.data.kinds import KEPT_NAME
from fegraph.errors import FegraphError
from fegraph.output import files
from fegraph.output.ownership import not_ours

FORMAT = "fegraph-checkpoint"
#: Paths of different versions cannot be mixed. Version 2 projects narrow initial values by a finer rule,
#: version 3 has another mesh and damping for `aligned`, and in version 4 the quadrature of `fe` follows a peak of β.
VERSION = 4

_SETTINGS = "settings.json"
_OTHERS = (_SETTINGS, KEPT_NAME)
_STATE = re.compile(r"case-([\w.-]+_)?\d+(-paths-\d+-\d+)?\.npz")
#: The arrays by which the saved moments, a saved batch and the kept data are known.
_MARKS = ({"version", "count", "sums"}, {"version", "step", "layout"}, {"fegraph-data"})


class CheckpointFolder:
    """That of the result folder `parent`."""

    def __init__(self, parent: Path) -> None:
        self.path = parent / "checkpoint"

    def settings(self) -> dict[str, Any] | None:
        """What the unfinished run was asked to do."""
        path = self.path / _SETTINGS
        return files.read_json(path, FORMAT, VERSION) if path.exists() else None

    def write_settings(self, content: dict[str, Any]) -> None:
        files.write_json(self.path / _SETTINGS, {"format": FORMAT, "version": VERSION, **content})

    def holds_steps(self) -> bool:
        return any(_STATE.fullmatch(path.name) and _is_ours(path) for path in self._named_like_ours())

    def require_free(self) -> None:
        """Refuse if a file that a run might write is the user's own."""
        if taken := [f"{self.path.name}/{path.name}" for path in self._named_like_ours() if not _is_ours(path)]:
            raise not_ours(self.path.parent, taken)

    def clear(self) -> None:
        """Remove fegraph's files, the saved steps before the settings that they belong to."""
        for path in filter(_is_ours, self._named_like_ours()):
            path.unlink()
        with contextlib.suppress(OSError):
            self.path.rmdir()

    def _named_like_ours(self) -> list[Path]:
        names = sorted(os.listdir(self.path)) if self.path.is_dir() else []
        wholes = {name: name.removesuffix(files.PARTIAL) for name in names}
        return [self.path / name for name in names if _STATE.fullmatch(wholes[name]) or wholes[name] in _OTHERS]


def _is_ours(path: Path) -> bool:
    """By its content. A file that a run was still writing when it died has only its name."""
    try:
        if path.suffix == ".json":
            return bool(files.read_json(path, FORMAT, VERSION))
        if path.suffix == ".npz":
            with zipfile.ZipFile(path) as archive:
                arrays = {name.removesuffix(".npy") for name in archive.namelist()}
            return any(marks <= arrays for marks in _MARKS)
    except (FegraphError, OSError, zipfile.BadZipFile):
        return False
    return path.is_file()
