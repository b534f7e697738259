"""One run from start to end: settings, folder, ranks, study, result."""

import importlib
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fegraph.errors import FegraphError, Interrupted, collecting_remarks, warn
from fegraph.options.settings import COMMANDS, OPTIONS, Settings, named_options, read_options, settings_for
from fegraph.output import folder as folders
from fegraph.output import record
from fegraph.output.files import plain
from fegraph.output.folder import Claim
from fegraph.output.result import Result, columns_of, load
from fegraph.runtime import machine
from fegraph.runtime.collective import deferred_signals, on_root, share_warnings, together
from fegraph.runtime.ranks import split_ranks
from fegraph.runtime.stack import MPI
from fegraph.studies.result import StudyResult

# Ranks that sit out pay for every import here, so geometry and solver are imported where they are used.
if TYPE_CHECKING:
    from fegraph.problem.problem import Problem

STUDIES = {
    "ap": "gap",
    "solve": "solution",
    "convergence": "convergence",
    "compare": "comparison",
    "spectrum": "spectrum",
    "reeb": "geometry",
}

type Sources = tuple[Mapping[str, Any], ...]
type Report = Callable[[str, float], None]
type LazyProblem = Callable[[], Problem]


def run(
    command: str,
    *sources: Mapping[str, Any],
    comm: MPI.Intracomm,
    always_save: bool = False,
    report: Report | None = None,
) -> Result:
    """Carry out a command with options from `sources`, of which the later win. Collective."""
    started = time.perf_counter()
    claim = Claim()
    try:
        with ExitStack() as held, deferred_signals(), collecting_remarks(comm.rank == 0) as remarks, together(comm):
            sources = _with_stored_run(command, sources, comm)
            settings = settings_for(command, *sources)
            named = named_options(command, *sources)

            @cache
            def problem() -> "Problem":
                from fegraph.meshing.domain import problem_of

                if report:
                    report("geometry", 0)
                with machine.threads(1):
                    return problem_of(settings, named)

            task = cache(lambda: _task(command, settings, problem))
            if (settings.out or always_save) and not settings.dry_run:
                claim = on_root(comm, lambda: held.enter_context(folders.claimed(command, settings, task)))
            if claim.folder and claim.finished:
                result = replace(load(claim.folder), _comm=comm)
                for message in result.warnings:
                    warn(message)
                return result
            findings, workers = _study(command, settings, named, problem, comm, claim, report)
            description = on_root(comm, task)
            share_warnings(comm)
            header = {"format": record.FORMAT, "version": record.VERSION, **description}
            footer = {"ranks": comm.size, "working_ranks": workers, "seconds": time.perf_counter() - started}
            found = {"notes": remarks.notes, "warnings": remarks.warnings, "facts": findings.facts}
            content = on_root(comm, lambda: plain(header | footer | found | {"versions": record.versions()}))
            result = Result(columns_of(findings.rows), findings.arrays, content, **findings.objects, _comm=comm)
            if claim.folder:
                if report:
                    report("writing", 1.0)
                result.save(claim.folder, overwrite=True)
                if comm.rank == 0:
                    folders.clear_checkpoint(claim.folder)
            return result
    except Interrupted as stop:
        resumable = claim.folder and "resume" in COMMANDS[command].options
        raise Interrupted(f"{stop} Go on with --resume --out {claim.folder}" if resumable else str(stop)) from None


def _task(command: str, settings: Settings, problem: LazyProblem) -> dict[str, Any]:
    """What a run is asked to do, as it is stored and compared."""
    from fegraph.output.fingerprint import fingerprints

    return {
        "command": command,
        "settings": record.recorded_settings(command, settings),
        "mesh_digest": record.file_digest(settings.mesh),
        "fingerprints": fingerprints(settings, problem),
    }


def _with_stored_run(command: str, sources: Sources, comm: MPI.Comm) -> Sources:
    """When resuming, options that are not given are those of the stored run."""
    given = {name: value for source in sources for name, value in read_options(source).items()}
    if given.get("resume") and not given.get("overwrite"):
        if not given.get("out"):
            raise FegraphError("--resume needs the folder of the run. Give it with --out.")
        stored = on_root(comm, lambda: folders.stored_run(Path(given["out"])))
        if stored and stored.get("command") == command:
            earlier = folders.numerical_settings(stored.get("settings", {}))
            if unknown := [key for key in earlier if key.replace("-", "_") not in OPTIONS]:
                raise FegraphError(f"The run in {given['out']} has the option '{unknown[0]}'. Upgrade fegraph.")
            sources = ({key: value for key, value in earlier.items() if not isinstance(value, dict)}, *sources)
    return sources


def _study(
    command: str,
    settings: Settings,
    named: set[str],
    problem: LazyProblem,
    comm: MPI.Intracomm,
    claim: Claim,
    report: Report | None,
) -> tuple[StudyResult, int]:
    """The findings on every rank, those that sit out too, and the number of working ranks."""
    findings = StudyResult([])
    workers = 0
    with split_ranks(comm, settings.ranks_per_path, settings.memory) as ranks, ExitStack() as cleanup:
        if ranks:
            from fegraph.output.checkpoint import Checkpoints
            from fegraph.studies.bench import Bench
            from fegraph.studies.idle import warn_of_idle_options

            warn_of_idle_options(command, settings, named, not problem().noise.is_zero, claim.folder is not None)
            study = importlib.import_module(f"fegraph.studies.{STUDIES[command]}").study
            journal = Checkpoints(claim.folder, claim.version, settings.checkpoint_every, report)
            # Set-up runs on one thread, so that its rounding does not depend on the number of ranks.
            with machine.threads(1):
                findings = study(Bench(settings, problem(), ranks, journal, cleanup))
                workers = ranks.world.size
    shared, workers = on_root(comm, lambda: (replace(findings, objects={}), workers))
    return replace(shared, objects=findings.objects), workers
