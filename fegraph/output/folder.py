"""Claiming the result folder before the work starts. All of this runs on one rank."""

import contextlib
import datetime
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fegraph.arrays import Array
from fegraph.data.kinds import KEPT_NAME
from fegraph.errors import FegraphError, Interrupted, note, warn
from fegraph.options.groups import ADJUSTABLE, EXECUTION, Storage
from fegraph.options.option import flag
from fegraph.output import files, record
from fegraph.output.lock import locked
from fegraph.output.result import holds_results

FORMAT = "fegraph-checkpoint"
#: Paths of different versions cannot be mixed. Version 2 projects narrow initial values by a finer rule,
#: version 3 has another mesh and damping for `aligned`, and in version 4 the quadrature of `fe` follows a peak of β.
VERSION = 4


@dataclass(frozen=True)
class Claim:
    """A run's folder, whether it already holds the run's result, and the version of its checkpoint."""

    folder: Path | None = None
    finished: bool = False
    version: int = VERSION


@dataclass(frozen=True)
class Task:
    """What a run is asked to do, as it is stored and compared; the recorded defaults of its command; its data."""

    description: dict[str, Any]
    defaults: dict[str, Any]
    data: dict[str, Array]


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


@contextlib.contextmanager
def claimed(command: str, storage: Storage, task: Callable[[], Task]) -> Iterator[Claim]:
    """The run's folder, locked for the block, and checked to be free and writable before the `task` is described."""
    folder = Path(storage.out) if storage.out else _new_folder(command)
    if storage.resume and (stored := stored_run(folder)) and stored["format"] == record.FORMAT:
        # A finished result is only read, so it may be on a disk that cannot be written.
        _require_same(folder, stored, task())
        note("This run had already finished.")
        yield Claim(folder, finished=True)
        return
    try:
        with contextlib.ExitStack() as lock:
            with files.writing(folder, "Choose another --out."):
                lock.enter_context(locked(folder))
                version = _prepare(folder, storage, task())
            try:
                yield Claim(folder, version=version)
            except FegraphError as error:
                if not isinstance(error, Interrupted):
                    _clear_if_empty(folder)
                raise
    finally:
        with contextlib.suppress(OSError):
            folder.rmdir()


def _prepare(folder: Path, storage: Storage, task: Task) -> int:
    """Make the checkpoint ready for this run, and return its version."""
    checkpoint = folder / "checkpoint"
    if storage.resume and (stored := stored_run(folder)):
        _require_same(folder, stored, task)
        if stored["format"] == FORMAT:
            return int(stored["version"])
    if not storage.overwrite and (holds_results(folder) or (checkpoint / "settings.json").exists()):
        state = "results" if holds_results(folder) else "an unfinished run; go on with --resume"
        raise FegraphError(f"{folder} already holds {state}. Choose another --out, or pass --overwrite.")
    if storage.resume:
        note(f"{folder} holds nothing to resume, so the run starts from the beginning.")
    clear_checkpoint(folder)
    checkpoint.mkdir(exist_ok=True)
    if task.data:
        files.write_arrays(checkpoint / KEPT_NAME, task.data)
    files.write_json(checkpoint / "settings.json", {"format": FORMAT, "version": VERSION, **task.description})
    return VERSION


def clear_checkpoint(folder: Path) -> None:
    """Remove our files only, the data before the settings that they belong to."""
    for pattern in ("case-*.npz*", "settings.json*", f"{KEPT_NAME}*"):
        for path in (folder / "checkpoint").glob(pattern):
            path.unlink()
    with contextlib.suppress(OSError):
        (folder / "checkpoint").rmdir()


def _clear_if_empty(folder: Path) -> None:
    """After a failure, leave no checkpoint behind unless it is worth resuming."""
    with contextlib.suppress(OSError):
        if not any((folder / "checkpoint").glob("case-*.npz")):
            clear_checkpoint(folder)


def _new_folder(command: str) -> Path:
    stem = f"{datetime.datetime.now():%Y-%m-%d-%H%M%S}-{command}"
    with files.writing(Path("results"), "Give a writable folder with --out."):
        Path("results").mkdir(exist_ok=True)
        for number in itertools.count(1):
            with contextlib.suppress(FileExistsError):
                (folder := Path("results", stem if number == 1 else f"{stem}-{number}")).mkdir()
                break
    return folder


def _require_same(folder: Path, stored: Mapping[str, Any], task: Task) -> None:
    if difference := _difference(stored, task):
        raise FegraphError(
            f"Cannot resume the run in {folder} with other settings: {difference}. Use its settings, or another --out."
        )
    objects = [flag(key) for key, value in stored.get("settings", {}).items() if isinstance(value, dict)]
    if objects and "fingerprints" not in stored:
        warn(f"An older fegraph began this run, and kept too little of {', '.join(objects)} to notice every change.")


def _difference(stored: Mapping[str, Any], task: Task) -> str | None:
    """The first thing in which two runs differ."""
    from fegraph.output import fingerprint  # It imports the geometry, which only the first rank needs here.

    command = task.description["command"]
    if stored.get("command") != command:
        return f"it is of `{stored.get('command')}`"
    # An option that the stored run's release did not have was at its default.
    old = numerical_settings(task.defaults | stored.get("settings", {}))
    new = numerical_settings(task.description["settings"])
    altered = fingerprint.changed(stored.get("fingerprints", {}), task.description["fingerprints"])
    if all(fingerprint.is_of_data(run.get("fingerprints", {})) for run in (stored, task.description)):
        # Data is known by its values, wherever its file has gone.
        old["hamiltonian"] = new["hamiltonian"]
    for key in sorted(old | new, key=lambda key: key in altered):
        before = old.get(key)
        now = new.get(key)
        if key in altered and before == now:
            return f"{flag(key)} was {_shown(before)}, and its values have changed"
        if before != now and key.replace("-", "_") not in ADJUSTABLE:
            other = "another one" if isinstance(before, dict) and isinstance(now, dict) else _shown(now)
            return f"{flag(key)} was {_shown(before)} and is now {other}"
    return "the mesh file has changed" if stored.get("mesh_digest") != task.description["mesh_digest"] else None


def _shown(value: Any) -> str:
    return f"the Python object {value.get('python')}" if isinstance(value, dict) else str(value)
