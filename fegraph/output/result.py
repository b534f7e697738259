"""The result of a run: in memory, on the screen and in a folder."""

import csv
import os
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fegraph import registry
from fegraph.arrays import Array
from fegraph.data.kinds import KEPT_NAME
from fegraph.errors import FegraphError, suggest
from fegraph.output import files
from fegraph.output.lock import locked
from fegraph.output.record import FORMAT, VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

RESULT_FILES = ("run.json", "results.csv", "arrays.npz")
_TYPES = {"f": "float", "i": "int", "U": "str"}


@dataclass(eq=False, repr=False)
class Result:
    """What a command found.

    `table` holds the columns of `results.csv`, `arrays` the fields, and `record` the content of
    `run.json`. `result["name"]` is the column or else the array of that name. `graph` and
    `operators` are the live Reeb graph and discretizations, on the ranks that computed them.
    """

    table: dict[str, Array]
    arrays: dict[str, Array]
    record: dict[str, Any]
    graph: Any = None
    operators: list[Any] = field(default_factory=list)
    folder: Path | None = None
    _comm: Any = None
    _data: dict[str, Array] = field(default_factory=dict)

    @property
    def command(self) -> str:
        return str(self.record["command"])

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.record["settings"])

    @property
    def facts(self) -> dict[str, Any]:
        """What else the run found: ranks of the noise, fitted slopes, propagators and timings."""
        return dict(self.record["facts"])

    @property
    def warnings(self) -> list[str]:
        return list(self.record["warnings"])

    @property
    def notes(self) -> list[str]:
        """The choices that the run made, and facts worth knowing."""
        return list(self.record["notes"])

    def __getitem__(self, name: str) -> Array:
        named = self.arrays | self.table
        if name not in named:
            raise KeyError(f"This result has no '{name}'. {suggest(name, named)}")
        return named[name]

    def __repr__(self) -> str:
        from fegraph.output.tables import render, rows_of

        text = self._command().text
        table = text(self) if text else render(rows_of(self.table))
        heading = "\n".join(f"{title + ':':<10}{line}" for title, line in self.record.get("problem", {}).items())
        return "\n\n".join(filter(None, (heading, table, self.facts.get("largest_error"))))

    def _command(self) -> Any:
        """Each command's module says how its results are shown."""
        if self.command not in registry.commands():
            raise FegraphError(f"This result is of the command `{self.command}`, which is unknown. Upgrade fegraph.")
        return registry.commands()[self.command]

    def figures(self) -> dict[str, "Figure"]:
        """All plots by name, the main one first."""
        return {} if self.settings.get("dry-run") else dict(self._command().figures(self))

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """The main plot, which a notebook shows. With a `path`, rank 0 also writes it there."""
        figure = next(iter(self.figures().values()), None)
        if figure is None:
            raise FegraphError("A dry run has no plot. Run it without dry_run.")
        if path is not None and (self._comm is None or self._comm.rank == 0):
            with files.writing(Path(path), "Choose another path."):
                figure.savefig(path)
        return figure

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the table, the arrays, the plots and `run.json`. Under MPI, call it on every rank."""
        target = Path(folder).expanduser()
        if self._comm is None:
            self._write(target, overwrite)
        else:
            from fegraph.runtime.collective import exchange, together

            with together(self._comm):
                if self._comm.rank == 0:
                    self._write(target, overwrite)
                exchange(self._comm, None, interruptible=False)
        self.folder = target
        return target

    def _write(self, folder: Path, overwrite: bool) -> None:
        """Everything is written aside first, so that a failure leaves older results as they were."""
        from fegraph.output.paraview import write_paraview

        staging = folder / ".incoming"
        with files.writing(folder, "Make room there; a command then finishes with --resume."), locked(folder):
            if not overwrite and holds_results(folder):
                raise FegraphError(f"{folder} already holds results. Choose another folder, or pass overwrite=True.")
            shutil.rmtree(staging, ignore_errors=True)
            staging.mkdir()
            try:
                _write_table(staging / "results.csv", self.table)
                files.write_arrays(staging / "arrays.npz", self.arrays)
                if self._data:
                    files.write_arrays(staging / KEPT_NAME, self._data)
                for name, figure in self.figures().items():
                    figure.savefig(staging / f"{name}.png")
                write_paraview(staging, self.table, self.arrays)
                names = sorted(path.name for path in staging.iterdir())
                columns = {name: _TYPES[column.dtype.kind] for name, column in self.table.items()}
                files.write_json(staging / "run.json", self.record | {"columns": columns, "files": names})
                for name in ("run.json", *_listed_files(folder)):
                    (folder / name).unlink(missing_ok=True)
                for name in (*names, "run.json"):
                    (staging / name).replace(folder / name)
            finally:
                shutil.rmtree(staging, ignore_errors=True)


def holds_results(folder: Path) -> bool:
    return any(os.path.exists(folder / name) for name in RESULT_FILES)


def _listed_files(folder: Path) -> list[str]:
    """The files of the result that a folder holds. Anything else in it is the user's."""
    try:
        return [Path(name).name for name in files.read_json(folder / "run.json", FORMAT, VERSION).get("files", ())]
    except FegraphError:
        return []


def columns_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def _write_table(path: Path, table: Mapping[str, Array]) -> None:
    """Numbers keep every digit. A value that does not exist is an empty field, and an unbounded error `inf`."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table)
        writer.writerows(zip(*map(_fields, table.values()), strict=True))


def _fields(column: Array) -> list[Any]:
    return [None if value != value else value for value in column.tolist()]


def load(folder: str | os.PathLike[str]) -> Result:
    """The result that a command, or `Result.save`, wrote to `folder`."""
    folder = Path(folder).expanduser()
    if not (folder / "run.json").exists():
        remedy = "Finish the run with --resume." if (folder / "checkpoint").exists() else "Check the path."
        raise FegraphError(f"{folder} holds no run.json, and so no finished result. {remedy}")
    record = files.read_json(folder / "run.json", FORMAT, VERSION)
    try:
        with (folder / "results.csv").open(newline="", encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        table = {
            name: np.array([row[name] or ("nan" if kind == "float" else "") for row in rows]).astype(kind)
            for name, kind in record["columns"].items()
        }
    except (OSError, ValueError, KeyError) as error:
        raise files.damaged(folder / "results.csv", error) from None
    data = files.read_arrays(folder / KEPT_NAME) if (folder / KEPT_NAME).exists() else {}
    return Result(table, files.read_arrays(folder / "arrays.npz"), record, folder=folder, _data=data)
