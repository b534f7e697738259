"""Checkpoints. Each file is replaced atomically and is valid on its own, whenever the run dies.

`case-C.npz` holds the statistics of the first paths of the ensemble named C. `case-C-paths-A-B.npz` holds the
paths A to B − 1 at some step. Nothing in them depends on the number of ranks. Each also holds the
warnings so far, which the steps that a resumed run skips would otherwise take with them.
`setup-N.npz` holds the mesh or the noise named N.
"""

import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.errors import note, remarks, warn
from fegraph.montecarlo.checkpoints import Checkpoints, CheckpointStore
from fegraph.montecarlo.ensemble import Batch, Ensemble
from fegraph.montecarlo.moments import Moments
from fegraph.output import files
from fegraph.output.checkpoint_folder import VERSION, CheckpointFolder
from fegraph.output.migration import latest_correction, with_trace
from fegraph.output.result import columns_of
from fegraph.output.table_file import as_text
from fegraph.runtime.collective import on_root, together
from fegraph.runtime.stack import MPI

#: Labels are of order one. Beyond this they belong to another mesh, whose states would not give the same run to 1e-6.
_MOST_DRIFT = 1e-7


class FileStore(CheckpointStore):
    """In the result `folder`, with a checkpoint every so many seconds."""

    def __init__(self, folder: Path, interval: float, comm: MPI.Comm) -> None:
        self._folder = CheckpointFolder(folder)
        self._interval = interval
        self._comm = comm

    def of_ensemble(self, name: str) -> Checkpoints:
        return CheckpointFiles(self._folder.path, self._interval, name)

    def recall(self, name: str) -> dict[str, Array]:
        path = self._folder.path / f"setup-{name}.npz"
        stored = on_root(self._comm, lambda: files.read_arrays(path) if path.exists() else {})
        return {key: array for key, array in stored.items() if key not in ("version", "warnings")}

    def remember(self, name: str, arrays: Mapping[str, Array]) -> None:
        on_root(self._comm, lambda: _write(self._folder.path / f"setup-{name}.npz", _stamped(arrays)))

    def keep_rows(self, rows: Sequence[Mapping[str, Any]]) -> None:
        with files.writing(self._folder.path.parent, "Make room there, and go on with --resume."):
            self._folder.write_partial_table(as_text(columns_of(rows)).encode())

    def migrate(self, ensembles: Sequence[Ensemble]) -> None:
        oldest = on_root(self._comm, lambda: min(self._folder.saved_steps().values(), default=VERSION))
        equations = dict.fromkeys(system.equation for each in ensembles for system in each.systems)
        if correction := latest_correction(oldest, list(equations)):
            aside = on_root(self._comm, lambda: self._folder.set_aside(before=correction.version))
            note(
                f"An older fegraph began this run, and {correction.scheme} has been corrected since. The run begins "
                f"again from its stored settings, on the same noise. Its old state is kept in {aside}."
            )


class CheckpointFiles(Checkpoints):
    """The state of the ensemble with this `name`."""

    def __init__(self, folder: Path, interval: float, name: str) -> None:
        self._folder = folder
        self._stem = f"case-{name}"
        self.interval = interval or np.inf
        #: What is kept and not yet written: the moments under None, and a batch under its paths.
        self._unsaved: dict[range | None, dict[str, Any]] = {}
        self._saving = threading.Lock()

    def hold_steps(self) -> bool:
        return self._path().exists() or bool(self.in_flight())

    def moments(self, ensemble: Ensemble) -> Moments | None:
        if not (stored := _read(self._path())):
            return None
        stored = with_trace(stored, ensemble)
        return Moments(int(stored["count"]), *(stored[name] for name in ("mean", "sums", "head", "trace")))

    def keep_moments(self, moments: Moments) -> None:
        self._unsaved = {None: _stamped(vars(moments))}

    def in_flight(self) -> list[range]:
        return [range(*map(int, path.stem.split("-")[-2:])) for path in self._folder.glob(f"{self._stem}-paths-*.npz")]

    def restore(self, batch: Batch, operators: Sequence[Discretization]) -> None:
        comm = operators[0].comm
        with together(comm):
            stored = _read(self._path(batch.paths))
        if not all(comm.allgather(bool(stored))):
            return
        layouts = np.split(stored["layout"], np.cumsum([operator.size for operator in operators[:-1]], dtype=int))
        places = [_places(each.gather(each.labels), layout) for each, layout in zip(operators, layouts, strict=True)]
        if not all(map(len, places)):
            # The batch starts again, on the same noise.
            return
        batch.step = int(stored["step"])
        batch.seconds = stored["seconds"]
        for index, operator in enumerate(operators):
            own = places[index][slice(*operator.mass.owner_range)]
            blocks = [np.ascontiguousarray(block) for block in stored[f"track_{index}"][:, own]]
            running = len(batch.values[index])
            batch.values[index] = blocks[:running]
            for saved, block in zip(batch.saved[index], blocks[running:], strict=True):
                saved[:] = block

    def keep_batch(self, batch: Batch, operators: Sequence[Discretization]) -> None:
        comm = operators[0].comm
        content = {"step": batch.step, "seconds": batch.seconds.copy(), "layout": _layout(operators)}
        for index, (operator, values, saved) in enumerate(zip(operators, batch.values, batch.saved, strict=True)):
            track = np.empty((len(values) + len(saved), operator.size, len(batch.paths)) if comm.rank == 0 else 0)
            for number, block in enumerate([*values, *saved]):
                if shares := comm.gather(block) if comm.size > 1 else [block]:
                    np.concatenate(shares, out=track[number])
            content[f"track_{index}"] = track
        if comm.rank == 0:
            moments = self._unsaved.get(None)
            kept: dict[range | None, dict[str, Any]] = {None: moments} if moments else {}
            # In one assignment, since a signal may have it saved at any moment.
            self._unsaved = kept | {batch.paths: _stamped(content)}

    def save(self, blocking: bool = True) -> None:
        if not self._saving.acquire(blocking):
            return
        try:
            unsaved = self._unsaved
            for paths in list(unsaved):
                _write(self._path(paths), unsaved[paths])
                count = unsaved.pop(paths).get("count", 0)
                for finished in (begun for begun in self.in_flight() if begun.start < count):
                    self._path(finished).unlink(missing_ok=True)
        finally:
            self._saving.release()

    def _path(self, paths: range | None = None) -> Path:
        return self._folder / (f"{self._stem}-paths-{paths.start}-{paths.stop}.npz" if paths else f"{self._stem}.npz")


def _read(path: Path) -> dict[str, Array]:
    stored = files.read_arrays(path) if path.exists() else {}
    for message in stored.get("warnings", ()):
        warn(str(message))
    return stored


def _stamped(content: Mapping[str, Any]) -> dict[str, Any]:
    return {"version": VERSION, "warnings": np.array(remarks().warnings, dtype=str), **content}


def _write(path: Path, content: Mapping[str, Any]) -> None:
    with files.writing(path.parent, "Make room there, and go on with --resume."):
        files.write_arrays(path, content)


def _layout(operators: Sequence[Discretization]) -> Array:
    return np.concatenate([operator.gather(operator.labels) for operator in operators])


def _places(labels: Array, stored: Array) -> Array:
    """The index of each unknown among the stored ones, by their labels; none, if those do not tell.

    Another partition of the mesh numbers the unknowns differently, and so does another processor's rounding.
    """
    if labels.shape != stored.shape:
        return np.arange(0)
    if np.allclose(labels, stored, rtol=1e-9, atol=1e-12):
        return np.arange(len(labels))
    ranked = np.sort(stored)
    drift = np.abs(np.sort(labels) - ranked).max()
    is_certain = drift < min(_MOST_DRIFT, np.diff(ranked).min(initial=np.inf) / 4)
    return np.argsort(stored)[np.argsort(np.argsort(labels))] if is_certain else np.arange(0)
