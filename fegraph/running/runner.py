"""One run from start to end: settings, folder, ranks, study, result."""

import importlib
import os
import shlex
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from fegraph.errors import FegraphError, Interrupted, collecting_remarks, showing_places, warn
from fegraph.options.groups import Resources, Storage
from fegraph.options.option import group_of
from fegraph.output import folder as folders
from fegraph.output import record
from fegraph.output.checkpoint_folder import CheckpointFolder
from fegraph.output.files import plain
from fegraph.output.folder import Claim
from fegraph.output.result import Result, columns_of, load
from fegraph.progress import progress
from fegraph.running import measured
from fegraph.running.command import Command
from fegraph.running.settings import Source
from fegraph.running.setup import Setup
from fegraph.runtime import machine
from fegraph.runtime.collective import exchange, on_root, share_warnings, together
from fegraph.runtime.ranks import Ranks, split_ranks
from fegraph.runtime.signals import deferred_signals, last_words
from fegraph.runtime.stack import MPI
from fegraph.studies.result import StudyResult


def run(command: Command, *sources: Source, comm: MPI.Intracomm, always_save: bool = False) -> Result:
    """Carry out a command with options from `sources`, of which the later win. Collective."""
    started = time.perf_counter()
    claim = Claim()
    remedy = ""
    try:
        with ExitStack() as held, deferred_signals(), collecting_remarks(comm.rank == 0) as remarks, together(comm):
            setup = Setup.of(command, sources, comm)
            storage = group_of(Storage, setup.given)
            resources = group_of(Resources, setup.given)
            _import_early(comm.rank)
            if (storage.out or always_save) and not resources.dry_run:
                claiming = folders.claimed(command.name, storage, lambda: setup.task)
                claim = on_root(comm, lambda: held.enter_context(claiming))
            if claim.folder and claim.finished:
                return _finished(claim.folder, storage, comm)
            if claim.folder and "resume" in command.options:
                remedy = f" Go on with --resume --out {shlex.quote(str(claim.folder))}"
            held.enter_context(last_words(remedy))

            found, workers, live = _found(setup, resources, claim, comm)
            task = on_root(comm, lambda: setup.task)
            share_warnings(comm)

            content = {"format": record.FORMAT, "version": record.VERSION}
            content |= {"problem": on_root(comm, lambda: setup.heading(live.get("graph"))), **task.description}
            content |= {"ranks": comm.size, "working_ranks": workers, "seconds": time.perf_counter() - started}
            content |= {"notes": remarks.notes, "warnings": remarks.warnings, "facts": found.facts}
            shared = on_root(comm, lambda: plain(content | {"versions": record.versions()}))
            result = Result(columns_of(found.rows), found.arrays, shared, **live, _comm=comm, _data=task.data)
            if claim.folder:
                progress("writing", 1.0)
                result.save(claim.folder, overwrite=True)
                if comm.rank == 0:
                    CheckpointFolder(claim.folder).clear()
            # A signal that came while the files were written stops all ranks.
            exchange(comm, None)
            return result
    except Interrupted as stop:
        stop.args = (f"{stop}{remedy}",)
        raise


def _import_early(rank: int) -> None:
    """The first rank imports the geometry to claim the folder. Ranks that are likely to work need not wait for that."""
    if rank < machine.usable(os.cpu_count() or 1):
        importlib.import_module("fegraph.problem.problem")


def _finished(folder: Path, storage: Storage, comm: MPI.Comm) -> Result:
    result = replace(load(folder), _comm=comm)
    drawn = {*result.settings.get("format", ["png"]), *(Path(name).suffix[1:] for name in result.record["files"])}
    if lacking := sorted(set(storage.format) - drawn):
        formats = list(storage.format)
        raise FegraphError(
            f"The run in {folder} has finished without {' or '.join(lacking)}, and --resume only reads it. To draw it "
            f"again, call fegraph.load({str(folder)!r}).save({str(folder)!r}, overwrite=True, format={formats})."
        )
    for message in result.warnings:
        warn(message)
    return result


def _found(
    setup: Setup, resources: Resources, claim: Claim, comm: MPI.Intracomm
) -> tuple[StudyResult, int, dict[str, Any]]:
    """What the command finds, on so many working ranks, and this rank's live objects. Collective."""
    found = StudyResult([])
    workers = 1
    live: dict[str, Any] = {}
    data = setup.data
    if data and setup.lacks_domain and setup.command.overview:
        found = setup.command.overview(data, setup.given) if comm.rank == 0 else found
    else:
        with split_ranks(comm, None if setup.shares_mesh else resources.ranks_per_path, resources.memory) as ranks:
            if ranks:
                with showing_places(setup.problem.graph.chart.from_plane):
                    found, live = _work(setup, ranks, claim)
                workers = ranks.world.size
                ranks.make_room()
    return *on_root(comm, lambda: (measured.labelled(found, data) if data else found, workers)), live


def _work(setup: Setup, ranks: Ranks, claim: Claim) -> tuple[StudyResult, dict[str, Any]]:
    """What the command finds, and the live objects behind it. Collective on the working ranks."""
    from fegraph.running.idle import warn_of_idle_options
    from fegraph.studies.coordinates import in_degrees

    command = setup.command
    warn_of_idle_options(command, setup.settings, setup.named, setup.problem, saved=claim.folder is not None)
    # Set-up runs on one thread, so that its rounding does not depend on the number of ranks.
    with machine.threads(1):
        if command.describe:
            found = command.describe(setup.problem, setup.settings)
            live = {"graph": setup.problem.graph, "operators": []}
        else:
            found, live = _solve(setup, ranks, claim)
    graph: Any = live["graph"]
    found = in_degrees(found, graph.chart)
    return replace(found, facts={"top": graph.top} | found.facts), live


def _solve(setup: Setup, ranks: Ranks, claim: Claim) -> tuple[StudyResult, dict[str, Any]]:
    from fegraph.estimation.budget import warn_unconverged
    from fegraph.montecarlo.checkpoints import CheckpointStore
    from fegraph.output.checkpoint import FileStore
    from fegraph.running.automatic import refine
    from fegraph.running.job import Job
    from fegraph.running.tolerance import meet_tolerance

    command = setup.command
    settings = setup.settings
    store = CheckpointStore()
    if claim.folder and "checkpoint_every" in settings:
        store = FileStore(claim.folder, settings["checkpoint_every"], ranks.world)
    job = Job(command=command.name, settings=settings, problem=setup.problem, ranks=ranks, store=store)
    if "tolerance" not in settings:
        assert command.run
        found = command.run(job)
    elif settings["tolerance"] and not settings.get("dry_run"):
        job, found = meet_tolerance(command, job)
    else:
        job, found = refine(command, job)
    if found.error_terms:
        found = found.without_rounding()
        warn_unconverged(found.error_terms, found.rows)
    return found, {"graph": job.problem.graph, "operators": job.operators if ranks.group.size == 1 else []}
