"""The files of `checkpoint/`, among which the user may have put others. All of this runs on one rank."""

import contextlib
import os
import re
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fegraph.data.kinds import KEPT_NAME
from fegraph.errors import FegraphError
from fegraph.output import files
from fegraph.output.ownership import free_name, not_ours

FORMAT = "fegraph-checkpoint"
#: `migration.py` says which older versions cannot go on.
VERSION = 7
_SETTINGS = "settings.json"
_PARTIAL_TABLE = "results-partial.csv"
_STATE = re.compile(r"case-([\w.-]+_)?\d+(-paths-\d+-\d+)?\.npz")
_SETUP = re.compile(r"setup-\w+\.npz")
#: The arrays by which the saved moments, a saved batch, a mesh or a noise, and the kept data are known.
_MARKS = ({"version", "count", "sums"}, {"version", "step", "layout"}, {"version", "warnings"}, {"fegraph-data"})


class CheckpointFolder:
    """That of the result folder `parent`."""

    def __init__(self, parent: Path) -> None:
        self.path = parent / "checkpoint"

    def settings(self) -> dict[str, Any] | None:
        """What the unfinished run was asked to do."""
        path = self.path / _SETTINGS
        return files.read_json(path, FORMAT, VERSION) if path.exists() else None

    def write_settings(self, content: dict[str, Any]) -> None:
        files.write_json(self.path / _SETTINGS, {"format": FORMAT, **content, "version": VERSION})

    def write_partial_table(self, content: bytes) -> None:
        """Beside this folder. The settings know it by its digest, so that no file of the user's is taken for it."""
        folder = self.path.parent
        path = self._partial_table() or folder / free_name(folder, _PARTIAL_TABLE)
        digests = [files.digest(content), files.digest(path) if path.exists() else ""]
        self.write_settings((self.settings() or {}) | {"partial_table": {"name": path.name, "digests": digests}})
        with files.atomic(path) as file:
            file.write(content)

    def holds_steps(self) -> bool:
        return any(self._state_files())

    def saved_steps(self) -> dict[Path, int]:
        """The files that hold steps, each with the version that wrote it."""
        return {path: int(files.read_arrays(path)["version"]) for path in self._state_files()}

    def set_aside(self, before: int) -> Path:
        """Move the steps of the versions `before` this one into a new folder, with a copy of the settings."""
        aside = self.path.with_name(free_name(self.path.parent, "superseded-checkpoint"))
        with files.writing(aside, "Make room there, and go on with --resume."):
            aside.mkdir()
            shutil.copy(self.path / _SETTINGS, aside)
            for path, version in self.saved_steps().items():
                if version < before:
                    path.rename(aside / path.name)
        return aside

    def require_free(self) -> None:
        """Refuse if a file that a run might write is the user's own."""
        if taken := [f"{self.path.name}/{path.name}" for path in self._named_like_ours() if not _is_ours(path)]:
            raise not_ours(self.path.parent, taken)

    def clear(self) -> None:
        """Remove fegraph's files, the saved steps before the settings that they belong to."""
        if table := self._partial_table():
            table.unlink()
        for path in filter(_is_ours, self._named_like_ours()):
            path.unlink()
        with contextlib.suppress(OSError):
            self.path.rmdir()

    def _partial_table(self) -> Path | None:
        """If there is one, and it is still as it was written."""
        if not (_is_ours(self.path / _SETTINGS) and (known := (self.settings() or {}).get("partial_table"))):
            return None
        path = self.path.with_name(Path(known["name"]).name)
        return path if path.is_file() and files.digest(path) in known["digests"] else None

    def _state_files(self) -> Iterator[Path]:
        return (path for path in self._named_like_ours() if _STATE.fullmatch(path.name) and _is_ours(path))

    def _named_like_ours(self) -> list[Path]:
        names = sorted(os.listdir(self.path)) if self.path.is_dir() else []
        return [self.path / name for name in names if _is_our_name(name.removesuffix(files.PARTIAL))]


def _is_our_name(name: str) -> bool:
    return bool(_STATE.fullmatch(name) or _SETUP.fullmatch(name) or name in (_SETTINGS, KEPT_NAME))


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
