"""Claiming the result folder before the work starts. All of this runs on one rank."""

import contextlib
import datetime
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fegraph import registry
from fegraph.arrays import Array
from fegraph.data.kinds import KEPT_NAME
from fegraph.errors import FegraphError, Interrupted, StorageError, note, warn
from fegraph.options.former import with_former_numerics
from fegraph.options.groups import ADJUSTABLE, EXECUTION, Storage
from fegraph.options.option import flag
from fegraph.output import files, ownership, record
from fegraph.output.checkpoint_folder import CheckpointFolder
from fegraph.output.lock import locked


@dataclass(frozen=True)
class Claim:
    """A run's folder, and whether that already holds the run's result."""

    folder: Path | None = None
    finished: bool = False


@dataclass(frozen=True)
class Task:
    """What a run is asked to do, as it is stored and compared; the recorded defaults of its command; its data."""

    description: dict[str, Any]
    defaults: dict[str, Any]
    data: dict[str, Array]


def stored_run(folder: Path) -> dict[str, Any] | None:
    """What the unfinished run in a folder was asked to do, or else the finished one."""
    checkpoint = CheckpointFolder(folder)
    if unfinished := checkpoint.settings():
        return with_former_numerics(unfinished)
    if checkpoint.holds_steps():
        raise FegraphError(
            f"{checkpoint.path} holds saved steps, but not the settings.json that says which run they belong to. "
            "Restore that file, or choose another --out."
        )
    if (folder / "run.json").exists():
        return with_former_numerics(files.read_json(folder / "run.json", record.FORMAT, record.VERSION))
    return None


def decides_numbers(key: str) -> bool:
    """Is this an option that a resumed run cannot change?"""
    return key.replace("-", "_") not in (*EXECUTION, *ADJUSTABLE)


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
    with contextlib.ExitStack() as held:
        if not (storage.out and folder.exists()):
            held.callback(_remove_if_empty, folder)
        with files.writing(folder, "Choose another --out."):
            held.enter_context(locked(folder))
            ownership.finish_replacing(folder)
            resumed = storage.resume and _resumes(folder, task())
            if not resumed:
                _begin(folder, storage, task())
        try:
            yield Claim(folder)
        except FegraphError as error:
            # Beside older results the settings stay, so that --resume cannot take those for this run's.
            checkpoint = CheckpointFolder(folder)
            can_go_on = resumed or isinstance(error, Interrupted | StorageError) or checkpoint.holds_steps()
            if not (can_go_on or ownership.holds_results(folder)):
                with contextlib.suppress(OSError):
                    checkpoint.clear()
            raise


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


def _resumes(folder: Path, task: Task) -> bool:
    """Is there an unfinished run? It remembers how it is carried out from now on."""
    if not (stored := stored_run(folder)):
        return False
    _require_same(folder, stored, task)
    if stored["format"] == record.FORMAT:
        return False
    ownership.require_free(folder, with_data=bool(task.data))
    now = {key: value for key, value in task.description["settings"].items() if not decides_numbers(key)}
    checkpoint = CheckpointFolder(folder)
    checkpoint.write_settings(stored | {"settings": stored["settings"] | now})
    note(f"Resuming the run in {folder} from its {'checkpoint' if checkpoint.holds_steps() else 'stored settings'}.")
    return True


def _begin(folder: Path, storage: Storage, task: Task) -> None:
    checkpoint = CheckpointFolder(folder)
    ownership.require_free(folder, with_data=bool(task.data))
    checkpoint.require_free()
    if not storage.overwrite:
        _require_vacant(folder)
    if storage.resume:
        note(f"{folder} holds nothing to resume, so the run starts from the beginning.")
    checkpoint.clear()
    checkpoint.path.mkdir(exist_ok=True)
    if task.data:
        files.write_arrays(checkpoint.path / KEPT_NAME, task.data)
    checkpoint.write_settings(task.description)


def _require_vacant(folder: Path) -> None:
    """The advice never costs saved steps."""
    if not (stored := stored_run(folder)):
        return
    if stored["format"] == record.FORMAT:
        raise FegraphError(f"{folder} already holds results. Choose another --out, or pass --overwrite.")
    command = registry.commands().get(stored.get("command", ""))
    remedies = ["choose another --out"]
    if command and "resume" in command.options:
        remedies.insert(0, f"go on with `fegraph {command.name} --resume --out {folder}`")
    if not CheckpointFolder(folder).holds_steps():
        remedies.append("pass --overwrite")
    raise FegraphError(f"{folder} already holds an unfinished run: {', or '.join(remedies)}.")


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
    old = task.defaults | stored.get("settings", {})
    new = task.description["settings"]
    altered = fingerprint.changed(stored.get("fingerprints", {}), task.description["fingerprints"])
    if all(fingerprint.is_of_data(run.get("fingerprints", {})) for run in (stored, task.description)):
        # Data is known by its values, wherever its file has gone.
        old["hamiltonian"] = new["hamiltonian"]
    for key in sorted(old | new, key=lambda key: key in altered):
        before = old.get(key)
        now = new.get(key)
        if key in altered and before == now:
            return f"{flag(key)} was {_shown(before)}, and its values have changed"
        if before != now and decides_numbers(key):
            other = "another one" if isinstance(before, dict) and isinstance(now, dict) else _shown(now)
            return f"{flag(key)} was {_shown(before)} and is now {other}"
    return "the mesh file has changed" if stored.get("mesh_digest") != task.description["mesh_digest"] else None


def _shown(value: Any) -> str:
    return f"the Python object {value.get('python')}" if isinstance(value, dict) else str(value)
