"""Writing a result into a folder: its numbers first, and then the views of them, which may fail at no cost."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fegraph.arrays import Array
from fegraph.errors import note, warn
from fegraph.output import files, ownership
from fegraph.output.drawing import Drawn, why_failed
from fegraph.output.paraview import write_paraview
from fegraph.output.record import signed
from fegraph.output.table_file import write_table

_STAGING = ".fegraph-views"


def store_numbers(
    folder: Path, table: Mapping[str, Array], archives: Mapping[str, Mapping[str, Array]], record: Mapping[str, Any]
) -> dict[str, Any]:
    """Write the table, the `archives` by their file names, and `run.json`, whose content is returned."""
    stored = dict(record)
    with ownership.replacing_result(folder) as staging:
        stored.update(write_table(staging / "results.csv", table))
        for name, arrays in archives.items():
            files.write_arrays(staging / name, arrays)
        stored.update(ownership.listing(staging.iterdir()))
        files.write_json(staging / "run.json", signed(stored))
    return stored


def store_views(
    folder: Path,
    table: Mapping[str, Array],
    arrays: Mapping[str, Array],
    stored: Mapping[str, Any],
    plots: Callable[[], Drawn],
    latex: Callable[[], str],
) -> None:
    """Add the plots, the table for LaTeX and the ParaView files to the result whose `run.json` is `stored`."""
    staging = folder / _STAGING

    def path_for(name: str) -> Path:
        if (free := ownership.free_name(folder, name)) != name:
            note(f"{name} in {folder} is not fegraph's own. It stays, and the new one is {free}.")
        return staging / free

    shutil.rmtree(staging, ignore_errors=True)
    staging.mkdir()
    try:
        if table:
            with _at_no_cost(folder, "table for LaTeX"):
                path_for("results.tex").write_text(latex(), encoding="utf-8")
        with _at_no_cost(folder, "ParaView files"):
            write_paraview(path_for, table, arrays)
        for name, content in plots().items():
            if isinstance(content, bytes):
                path_for(name).write_bytes(content)
            else:
                _report_failure(folder, f"plot {name}" if "." in name else name, content)
        views = list(staging.iterdir())
        files.write_json(staging / "run.json", signed({**stored, **ownership.listing(views, stored["digests"])}))
        # They are listed before they are there, so that a crash leaves none that would pass for the user's.
        for path in (staging / "run.json", *views):
            path.replace(folder / path.name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _at_no_cost(folder: Path, view: str) -> Iterator[None]:
    """A full disk still ends the run, since trying again mends that."""
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        _report_failure(folder, view, why_failed(error))


def _report_failure(folder: Path, view: str, reason: str) -> None:
    warn(f"Could not make the {view} ({reason}). The numbers are stored in {folder}.")
