"""The result of a run: in memory, on the screen and in a folder."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fegraph import registry
from fegraph.arrays import Array
from fegraph.data.kinds import KEPT_NAME
from fegraph.errors import FegraphError, suggest
from fegraph.options.groups import Storage
from fegraph.options.option import options_of
from fegraph.output import files, ownership, upgrade
from fegraph.output.checkpoint_folder import CheckpointFolder
from fegraph.output.drawing import begin_drawing
from fegraph.output.lock import locked
from fegraph.output.record import FORMAT, VERSION, is_edited
from fegraph.output.table_file import read_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: What `run.json` has held in every release.
_ENTRIES: dict[str, type] = {"command": str, "settings": dict, "facts": dict, "columns": dict}
_ENTRIES |= dict.fromkeys(("notes", "warnings", "files"), list)
#: The settings that a table for LaTeX quotes beside its problem.
_STEPPING = ("integrator", "tau", "paths", "seed")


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
        table = text(self) if text else render(rows_of(self._shown()))
        heading = "\n".join(f"{title + ':':<10}{line}" for title, line in self.record["problem"].items())
        return "\n\n".join(filter(None, (heading, table, self.facts.get("largest_error"))))

    def _shown(self) -> Mapping[str, Array]:
        return self.table if self.settings.get("dry-run") else self._command().shown(self)

    def _latex(self) -> str:
        from fegraph.output.latex import as_latex

        about = [f"{title}: {line}" for title, line in self.record["problem"].items()]
        if steps := [f"{name} {value}" for name in _STEPPING if (value := self.settings.get(name)) is not None]:
            about.append(f"Steps: {', '.join(steps)}")
        return as_latex(self._shown(), [*about, *self.notes, *self.warnings])

    def _command(self) -> Any:
        """Each command's module says how its results are shown."""
        if self.command not in registry.commands():
            raise FegraphError(f"This result is of the command `{self.command}`, which is unknown. Upgrade fegraph.")
        return registry.commands()[self.command]

    def figures(self) -> dict[str, "Figure"]:
        """All plots by name, the main one first."""
        import matplotlib

        from fegraph.output.plots.layout import STYLE

        with matplotlib.rc_context(STYLE):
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

    def save(
        self, folder: str | os.PathLike[str], overwrite: bool = False, format: str | Iterable[str] | None = None
    ) -> Path:
        """Write the tables, the arrays, the plots and `run.json`. Under MPI, call it on every rank.

        The plots have the `format` of the run, unless others are given.
        """
        formats = options_of(Storage)["format"].read(format or self.settings.get("format") or "png")
        target = Path(folder).expanduser()
        if self._comm is None:
            self._write(target, overwrite, formats)
        else:
            from fegraph.runtime.collective import together

            with together(self._comm):
                if self._comm.rank == 0:
                    self._write(target, overwrite, formats)
        self.folder = target
        return target

    def _write(self, folder: Path, overwrite: bool, formats: Sequence[str]) -> None:
        from fegraph.output import saving

        archives = {"arrays.npz": self.arrays} | ({KEPT_NAME: self._data} if self._data else {})
        resumes = "resume" in self._command().options
        remedy = "Make room there" + "; a command then finishes with --resume" * resumes + "."
        with files.writing(folder, remedy), locked(folder):
            ownership.finish_replacing(folder)
            ownership.require_free(folder, with_data=bool(self._data))
            if not overwrite and CheckpointFolder(folder).settings():
                raise FegraphError(f"{folder} holds an unfinished run. Choose another folder.")
            if not overwrite and ownership.holds_results(folder):
                raise FegraphError(f"{folder} already holds results. Choose another folder, or pass overwrite=True.")
            plots = begin_drawing(Result(self.table, self.arrays, self.record), formats)
            stored = saving.store_numbers(folder, self.table, archives, self.record)
            with files.writing(folder, f"The numbers are stored, but not the plots. {remedy}"):
                saving.store_views(folder, self.table, self.arrays, stored, plots, self._latex)


def columns_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def load(folder: str | os.PathLike[str]) -> Result:
    """The result that a command, or `Result.save`, wrote to `folder`. One whose numbers are damaged is refused."""
    folder = Path(folder).expanduser()
    if not (folder / "run.json").exists():
        remedy = "Finish the run with --resume." if (folder / "checkpoint").exists() else "Check the path."
        raise FegraphError(f"{folder} holds no run.json, and so no finished result. {remedy}")
    record = files.read_json(folder / "run.json", FORMAT, VERSION)
    if missing := [key for key, kind in _ENTRIES.items() if not isinstance(record.get(key), kind)]:
        raise files.damaged(folder / "run.json", f"it lacks its {', '.join(missing)}")
    if is_edited(record, "settings"):
        raise files.damaged(folder / "run.json", "its settings have been edited, so they are not those of its numbers")
    arrays = _archive(folder / "arrays.npz", record)
    data = _archive(folder / KEPT_NAME, record) if KEPT_NAME in record["files"] else {}
    table = read_table(folder / "results.csv", record, upgrade.least_rows(record, arrays))
    return Result(*upgrade.upgraded(table, arrays, record), folder=folder, _data=data)


def _archive(path: Path, record: Mapping[str, Any]) -> dict[str, Array]:
    arrays = files.read_arrays(path)
    if "digests" in record and record["digests"].get(path.name) != files.digest(path):
        raise files.damaged(path, "it is not the file that this run wrote")
    return arrays
