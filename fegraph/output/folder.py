"""Claiming the result folder before the work starts. All of this runs on one rank."""

import contextlib
import datetime
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fegraph.errors import FegraphError, note
from fegraph.model.settings import EXECUTION, Settings, flag
from fegraph.output import files, record
from fegraph.output.result import holds_results

FORMAT, VERSION = "fegraph-checkpoint", 1


def stored_run(folder: Path) -> dict[str, Any] | None:
    """What the unfinished run in a folder was asked to do, or else the finished one."""
    if (folder / "checkpoint" / "settings.json").exists():
        return files.read_json(folder / "checkpoint" / "settings.json", FORMAT, VERSION)
    if (folder / "run.json").exists():
        return files.read_json(folder / "run.json", record.FORMAT, record.VERSION)
    return None


def numerical_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The recorded settings that decide the numbers."""
    return {key: value for key, value in settings.items() if key.replace("-", "_") not in EXECUTION}


def claim(command: str, settings: Settings, task: Mapping[str, Any]) -> tuple[Path, bool]:
    """The run's folder, checked to be free and writable, and whether it holds this run's finished result."""
    folder = Path(settings.out) if settings.out else _new_folder(command)
    checkpoint = folder / "checkpoint"
    with files.writing(folder, "Choose another --out."):
        if settings.resume and (stored := stored_run(folder)):
            _require_same(folder, stored, task)
            if stored["format"] == record.FORMAT:
                note("This run had already finished.")
                return folder, True
        elif not settings.overwrite and (holds_results(folder) or (checkpoint / "settings.json").exists()):
            state = "results" if holds_results(folder) else "an unfinished run; go on with --resume"
            raise FegraphError(f"{folder} already holds {state}. Choose another --out, or pass --overwrite.")
        else:
            if settings.resume:
                note(f"{folder} holds nothing to resume, so the run starts from the beginning.")
            clear_checkpoint(folder)
        checkpoint.mkdir(parents=True, exist_ok=True)
        files.write_json(checkpoint / "settings.json", {"format": FORMAT, "version": VERSION, **task})
    return folder, False


def clear_checkpoint(folder: Path) -> None:
    """Remove our files only, the data before the settings that they belong to."""
    for pattern in ("case-*.npz*", "settings.json*"):
        for path in (folder / "checkpoint").glob(pattern):
            path.unlink()
    with contextlib.suppress(OSError):
        (folder / "checkpoint").rmdir()


def release(folder: Path) -> None:
    """After a failure, leave nothing behind unless it is worth resuming."""
    with contextlib.suppress(OSError):
        if not any((folder / "checkpoint").glob("case-*.npz")):
            clear_checkpoint(folder)
            folder.rmdir()


def _new_folder(command: str) -> Path:
    stem = f"{datetime.datetime.now():%Y-%m-%d-%H%M%S}-{command}"
    with files.writing(Path("results"), "Give a writable folder with --out."):
        Path("results").mkdir(exist_ok=True)
        for number in itertools.count(1):
            with contextlib.suppress(FileExistsError):
                (folder := Path("results", stem if number == 1 else f"{stem}-{number}")).mkdir()
                break
    return folder


def _require_same(folder: Path, stored: Mapping[str, Any], task: Mapping[str, Any]) -> None:
    old, new = (numerical_settings(run.get("settings", {})) for run in (stored, task))
    changed = [key for key in old if old[key] != new.get(key)]
    if stored.get("command") != task["command"]:
        difference = f"it is of `{stored.get('command')}`"
    elif changed:
        difference = f"{flag(changed[0])} was {old[changed[0]]} and is now {new.get(changed[0])}"
    elif stored.get("mesh_digest") != task["mesh_digest"]:
        difference = "the mesh file has changed"
    else:
        return
    raise FegraphError(
        f"Cannot resume the run in {folder} with other settings: {difference}. Use its settings, or another --out."
    )
