"""Checkpoints. Each file is replaced atomically and is valid on its own, whenever the run dies.

`case-C.npz` holds the statistics of the first paths of case C. `case-C-paths-A-B.npz` holds the
paths A to B − 1 at some step. Nothing in them depends on the number of ranks. Each also holds the
warnings so far, which the steps that a resumed run skips would otherwise take with them.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import remarks, warn
from fegraph.output import files
from fegraph.runtime.collective import together
from fegraph.sampling.ensemble import Journal
from fegraph.sampling.euler import Batch, Euler
from fegraph.sampling.moments import Moments


class Checkpoints(Journal):
    """A journal in `folder`/checkpoint, or in none, that passes progress on to `report`.

    `version` is that of the checkpoint's format. A run keeps the one that it began with.
    """

    def __init__(
        self, folder: Path | None, version: int, interval: float, report: Callable[[str, float], None] | None
    ) -> None:
        self._folder = folder and folder / "checkpoint"
        self._report = report
        self._version = version
        self.refines_initial = version > 1
        self.interval = interval or np.inf

    def progress(self, label: str, fraction: float) -> None:
        if self._report:
            self._report(label, fraction)

    def tally(self, case: int) -> Moments | None:
        stored = self._read(f"case-{case}")
        return Moments(int(stored["count"]), stored["mean"], stored["sums"], stored["head"]) if stored else None

    def save_tally(self, case: int, tally: Moments) -> None:
        self._write(f"case-{case}", vars(tally))
        for paths in self.in_flight(case):
            if self._folder and paths.start < tally.count:
                (self._folder / f"{_name(case, paths)}.npz").unlink(missing_ok=True)

    def in_flight(self, case: int) -> list[range]:
        found = self._folder.glob(f"case-{case}-paths-*.npz") if self._folder else ()
        return [range(*map(int, path.stem.split("-")[-2:])) for path in found]

    def restore(self, case: int, euler: Euler, batch: Batch) -> None:
        comm = euler.tracks[0].generator.comm
        with together(comm):
            stored = self._read(_name(case, batch.paths))
        if not all(comm.allgather(bool(stored))):
            return
        # Another partition of the mesh numbers the unknowns differently. The batch then starts again.
        layout = _layout(euler)
        if layout.shape != stored["layout"].shape or not np.allclose(layout, stored["layout"], rtol=1e-9, atol=1e-12):
            return
        batch.step = int(stored["step"])
        batch.seconds = stored["seconds"]
        for index, track in enumerate(euler.tracks):
            own = slice(*track.generator.operator.mass.owner_range)
            blocks = [np.ascontiguousarray(block) for block in stored[f"track_{index}"][:, own]]
            batch.values[index] = blocks[: euler.levels]
            for saved, block in zip(batch.saved[index], blocks[euler.levels :], strict=True):
                saved[:] = block

    def save_batch(self, case: int, euler: Euler, batch: Batch) -> None:
        if not self._folder:
            return
        comm = euler.tracks[0].generator.comm
        content = {"step": batch.step, "seconds": batch.seconds, "layout": _layout(euler)}
        for index, (values, saved) in enumerate(zip(batch.values, batch.saved, strict=True)):
            if shares := comm.gather(np.stack([*values, *saved])):
                content[f"track_{index}"] = np.concatenate(shares, axis=1)
        with together(comm):
            if comm.rank == 0:
                self._write(_name(case, batch.paths), content)

    def _read(self, name: str) -> dict[str, Array]:
        path = self._folder / f"{name}.npz" if self._folder else None
        stored = files.read_arrays(path) if path and path.exists() else {}
        for message in stored.get("warnings", ()):
            warn(str(message))
        return stored

    def _write(self, name: str, content: dict[str, Any]) -> None:
        if self._folder:
            with files.writing(self._folder, "Make room there, and go on with --resume."):
                header = {"version": self._version, "warnings": np.array(remarks().warnings, dtype=str)}
                files.write_arrays(self._folder / f"{name}.npz", header | content)


def _name(case: int, paths: range) -> str:
    return f"case-{case}-paths-{paths.start}-{paths.stop}"


def _layout(euler: Euler) -> Array:
    operators = (track.generator.operator for track in euler.tracks)
    return np.concatenate([operator.gather(operator.labels) for operator in operators])
