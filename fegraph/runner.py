"""One run from start to end: settings, folder, team, study, result."""

import importlib
import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from fegraph.errors import FegraphError, Interrupted, logger, warn
from fegraph.model.settings import COMMANDS, Settings, read_options, settings_for
from fegraph.output import folder as folders
from fegraph.output import record
from fegraph.output.files import plain
from fegraph.output.result import Result, columns_of, load
from fegraph.runtime import machine
from fegraph.runtime.collective import deferred_signals, exchange, on_root, together
from fegraph.runtime.stack import MPI
from fegraph.runtime.team import assemble_team
from fegraph.studies.findings import Findings

STUDIES = {
    "ap": "gap",
    "solve": "solution",
    "convergence": "convergence",
    "compare": "comparison",
    "spectrum": "spectrum",
    "reeb": "geometry",
}

type Report = Callable[[str, float], None]


def run(
    command: str,
    *sources: Mapping[str, Any],
    comm: MPI.Intracomm,
    always_save: bool = False,
    report: Report | None = None,
) -> Result:
    """Carry out a command with options from `sources`, of which the later win. Collective."""
    started, folder = time.perf_counter(), None
    try:
        with deferred_signals(), _remarks() as remarks, together(comm):
            settings = _settings(command, sources, comm)
            task = {"command": command, "settings": record.recorded_settings(command, settings)}
            task["mesh_digest"] = record.file_digest(settings.mesh)
            if (settings.out or always_save) and not settings.dry_run:
                folder, finished = on_root(comm, lambda: folders.claim(command, settings, task))
                if finished:
                    return replace(load(folder), _comm=comm)
            findings, workers = _study(command, settings, comm, folder, report)
            for message in dict.fromkeys(chain(*exchange(comm, remarks["warnings"], interruptible=False))):
                if message not in remarks["warnings"]:
                    warn(message)
            header = {"format": record.FORMAT, "version": record.VERSION, **task}
            footer = {"ranks": comm.size, "working_ranks": workers, "seconds": time.perf_counter() - started}
            content = on_root(
                comm,
                lambda: plain(header | footer | remarks | {"facts": findings.facts, "versions": record.versions()}),
            )
            result = Result(columns_of(findings.rows), findings.arrays, content, **findings.objects, _comm=comm)
            if folder:
                if report:
                    report("writing", 1.0)
                result.save(folder, overwrite=True)
                if comm.rank == 0:
                    folders.clear_checkpoint(folder)
            return result
    except Interrupted as stop:
        resumable = folder and "resume" in COMMANDS[command].options
        raise Interrupted(f"{stop} Go on with --resume --out {folder}" if resumable else str(stop)) from None
    except FegraphError:
        if folder and comm.rank == 0:
            folders.release(folder)
        raise


def _settings(command: str, sources: tuple[Mapping[str, Any], ...], comm: MPI.Comm) -> Settings:
    """When resuming, options that are not given are those of the stored run."""
    given = {name: value for source in sources for name, value in read_options(source).items()}
    if given.get("resume") and not given.get("overwrite"):
        if not given.get("out"):
            raise FegraphError("--resume needs the folder of the run. Give it with --out.")
        stored = on_root(comm, lambda: folders.stored_run(Path(given["out"])))
        if stored and stored.get("command") == command:
            earlier = folders.numerical_settings(stored.get("settings", {}))
            sources = (
                {key: value for key, value in earlier.items() if not isinstance(value, dict)},
                *sources,
            )
    return settings_for(command, *sources)


def _study(
    command: str, settings: Settings, comm: MPI.Intracomm, folder: Path | None, report: Report | None
) -> tuple[Findings, int]:
    """The findings on every rank, those that sit out too, and the number of working ranks."""
    findings, workers = Findings([]), 0
    with assemble_team(comm, settings.ranks_per_path, settings.memory) as team, ExitStack() as cleanup:
        if team:
            # Only working ranks pay for importing the solver.
            from fegraph.output.checkpoint import Checkpoints
            from fegraph.studies.bench import Bench

            study = importlib.import_module(f"fegraph.studies.{STUDIES[command]}").study
            journal = Checkpoints(folder, settings.checkpoint_every, report)
            # Set-up runs on one thread, so that its rounding does not depend on the number of ranks.
            with machine.threads(1):
                findings, workers = study(Bench(settings, team, journal, cleanup)), team.world.size
    shared, workers = on_root(comm, lambda: (replace(findings, objects={}), workers))
    return replace(shared, objects=findings.objects), workers


@contextmanager
def _remarks() -> Iterator[dict[str, list[str]]]:
    """Collect the notes and warnings of a block."""
    remarks: dict[str, list[str]] = {"notes": [], "warnings": []}

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            kept = remarks["warnings" if record.levelno > logging.INFO else "notes"]
            if record.getMessage() not in kept:
                kept.append(record.getMessage())

    logger.addHandler(collector := Collector())
    try:
        yield remarks
    finally:
        logger.removeHandler(collector)
