"""One run from start to end: settings, folder, ranks, study, result."""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fegraph.errors import FegraphError, Interrupted, collecting_remarks, showing_places, warn
from fegraph.options.groups import Resources, Storage
from fegraph.options.option import group_of
from fegraph.output import folder as folders
from fegraph.output import record
from fegraph.output.files import plain
from fegraph.output.folder import Claim, Task
from fegraph.output.result import Result, columns_of, load
from fegraph.problem.domain import Domain
from fegraph.problem.equation import Equation
from fegraph.progress import progress
from fegraph.running import measured
from fegraph.running.command import Command, all_options
from fegraph.running.settings import Source, named_options, read_options, settings_for
from fegraph.runtime import machine
from fegraph.runtime.collective import deferred_signals, on_root, share_warnings, together
from fegraph.runtime.ranks import Ranks, split_ranks
from fegraph.runtime.stack import MPI
from fegraph.studies.result import StudyResult

# Ranks that sit out pay for every import here, so geometry and solver are imported where they are used.
if TYPE_CHECKING:
    from fegraph.problem.problem import Problem

type Settings = Mapping[str, Any]


def run(command: Command, *sources: Source, comm: MPI.Intracomm, always_save: bool = False) -> Result:
    """Carry out a command with options from `sources`, of which the later win. Collective."""
    started = time.perf_counter()
    claim = Claim()
    try:
        with ExitStack() as held, deferred_signals(), collecting_remarks(comm.rank == 0) as remarks, together(comm):
            names_flow = any("hamiltonian" in read_options(source) for source in sources)
            sources = _with_stored_run(command.name, sources, comm)
            settings = settings_for(command, *sources)
            named = named_options(command, *sources)
            storage = group_of(Storage, settings)
            resources = group_of(Resources, settings)
            domain = group_of(Domain, settings)
            recorded = settings
            if data := on_root(comm, lambda: measured.read_data(domain, storage, names_flow)):
                measured.require_planar(data, settings.get("mesh"))
                recorded = settings | {"hamiltonian": measured.recorded_source(domain.hamiltonian)}
                settings = settings | {"hamiltonian": data}
            problem = cache(lambda: _problem(settings, domain_is_chosen=bool(data or named & {"top", "height"})))
            kept = data.to_arrays() if data else {}
            task = cache(lambda: _task(command, settings, recorded, problem, kept))
            if (storage.out or always_save) and not resources.dry_run:
                claim = on_root(comm, lambda: held.enter_context(folders.claimed(command.name, storage, task)))
            if claim.folder and claim.finished:
                return _finished(claim.folder, comm)

            found = StudyResult([])
            live: dict[str, Any] = {}
            workers = 1
            if data and command.overview and not domain.request.chooses_domain(data.label):
                found = command.overview(data, settings) if comm.rank == 0 else found
            else:
                with split_ranks(comm, resources.ranks_per_path, resources.memory) as ranks:
                    if ranks:
                        with showing_places(problem().graph.chart.from_plane):
                            found, live = _work(command, settings, named, problem(), ranks, claim)
                        workers = ranks.world.size
            found, workers = on_root(comm, lambda: (measured.labelled(found, data) if data else found, workers))
            description = on_root(comm, task).description
            share_warnings(comm)

            content = {"format": record.FORMAT, "version": record.VERSION, **description}
            content |= {"ranks": comm.size, "working_ranks": workers, "seconds": time.perf_counter() - started}
            content |= {"notes": remarks.notes, "warnings": remarks.warnings, "facts": found.facts}
            shared = on_root(comm, lambda: plain(content | {"versions": record.versions()}))
            result = Result(columns_of(found.rows), found.arrays, shared, **live, _comm=comm, _data=kept)
            if claim.folder:
                progress("writing", 1.0)
                result.save(claim.folder, overwrite=True)
                if comm.rank == 0:
                    folders.clear_checkpoint(claim.folder)
            return result
    except Interrupted as stop:
        resumable = claim.folder and "resume" in command.options
        raise Interrupted(f"{stop} Go on with --resume --out {claim.folder}" if resumable else str(stop)) from None


def _with_stored_run(command: str, sources: tuple[Source, ...], comm: MPI.Comm) -> tuple[Source, ...]:
    """When resuming, options that are not given are those of the stored run."""
    given = {name: value for source in sources for name, value in read_options(source).items()}
    if not given.get("resume") or given.get("overwrite"):
        return sources
    if not given.get("out"):
        raise FegraphError("--resume needs the folder of the run. Give it with --out.")
    stored = on_root(comm, lambda: folders.stored_run(Path(given["out"])))
    if not stored or stored.get("command") != command:
        return sources
    earlier = folders.numerical_settings(stored.get("settings", {}))
    if unknown := [key for key in earlier if key.replace("-", "_") not in all_options()]:
        raise FegraphError(f"The run in {given['out']} has the option '{unknown[0]}'. Upgrade fegraph.")
    return {key: value for key, value in earlier.items() if not isinstance(value, dict)}, *sources


def _problem(settings: Settings, domain_is_chosen: bool) -> "Problem":
    """Unless an option has chosen the domain, a mesh that fills another level curve chooses it."""
    from fegraph.meshing.domain import graph_for_mesh
    from fegraph.problem.problem import Problem

    progress("geometry")
    domain = group_of(Domain, settings)
    with machine.threads(1):
        problem = Problem.of(domain, group_of(Equation, settings))
        if settings.get("mesh") and not domain_is_chosen:
            return replace(problem, graph=graph_for_mesh(settings["mesh"], domain, problem.graph))
        return problem


def _task(
    command: Command, settings: Settings, recorded: Settings, problem: Callable[[], "Problem"], data: dict[str, Any]
) -> Task:
    """The settings are `recorded` with the name of their data, whose arrays the task keeps."""
    from fegraph.output.fingerprint import fingerprints

    description = {
        "command": command.name,
        "settings": record.recorded_settings(recorded),
        "mesh_digest": record.file_digest(settings.get("mesh")),
        "fingerprints": fingerprints(settings, problem),
    }
    return Task(description, record.recorded_settings(command.defaults), data)


def _finished(folder: Path, comm: MPI.Comm) -> Result:
    result = replace(load(folder), _comm=comm)
    for message in result.warnings:
        warn(message)
    return result


def _work(
    command: Command, settings: Settings, named: set[str], problem: "Problem", ranks: Ranks, claim: Claim
) -> tuple[StudyResult, dict[str, Any]]:
    """What the command finds, and the live objects behind it. Collective on the working ranks."""
    from fegraph.output.checkpoint import CheckpointFiles
    from fegraph.running.idle import warn_of_idle_options
    from fegraph.running.job import Job
    from fegraph.running.tolerance import meet_tolerance
    from fegraph.sampling.checkpoints import Checkpoints
    from fegraph.studies.coordinates import in_degrees

    def checkpoints(name: str) -> Checkpoints:
        if claim.folder and "checkpoint_every" in settings:
            return CheckpointFiles(claim.folder, claim.version, settings["checkpoint_every"], name)
        return Checkpoints()

    warn_of_idle_options(command, settings, named, problem, saved=claim.folder is not None)
    if claim.version == 1:
        problem = replace(problem, follows_detail=False)
    job = Job(command.name, settings, problem, ranks, checkpoints, claim.version)
    assert command.run
    # Set-up runs on one thread, so that its rounding does not depend on the number of ranks.
    with machine.threads(1):
        if settings.get("tolerance") and not settings.get("dry_run"):
            job, found = meet_tolerance(command.run, job)
        else:
            found = command.run(job)
    live = {"graph": problem.graph, "operators": list(job.recipes) if ranks.group.size == 1 else []}
    found = in_degrees(found, problem.graph.chart)
    return replace(found, facts={"top": problem.graph.top} | found.facts), live
