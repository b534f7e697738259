"""What a run is to do, from the sources of its options: its settings, its data and its problem."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from fegraph.data.kinds import KEPT_NAME
from fegraph.errors import FegraphError, note
from fegraph.options.groups import Storage
from fegraph.options.option import flag, group_of
from fegraph.output import record
from fegraph.output.folder import Task
from fegraph.problem.domain import Domain
from fegraph.problem.equation import Equation
from fegraph.progress import progress
from fegraph.running import heading, measured
from fegraph.running.command import Command, all_options
from fegraph.running.defaults import require_stated_boundary
from fegraph.running.resuming import with_stored_run
from fegraph.running.settings import Source, named_options, read_options, settings_for, stated_options
from fegraph.runtime import machine
from fegraph.runtime.collective import on_root
from fegraph.runtime.stack import MPI

# Ranks that sit out pay for every import here, so geometry and solver are imported where they are used.
if TYPE_CHECKING:
    from fegraph.data.excerpt import Excerpt
    from fegraph.geometry.reeb import ReebGraph
    from fegraph.problem.problem import Problem


@dataclass(frozen=True)
class Setup:
    """The `given` settings, of which the user has `stated` some, and `named` those that are no stored defaults.

    H may be `data`, whose `graph` may be known already.
    """

    command: Command
    given: Mapping[str, Any]
    stated: set[str]
    named: set[str]
    data: "Excerpt | None"
    graph: "ReebGraph | None" = None

    @classmethod
    def of(cls, command: Command, sources: tuple[Source, ...], comm: MPI.Comm) -> "Setup":
        """Collective."""
        names_flow = any("hamiltonian" in read_options(source) for source in sources)
        sources = with_stored_run(command.name, sources, comm)
        given = settings_for(command, *sources)
        domain = group_of(Domain, given)
        data = on_root(comm, lambda: measured.read_data(domain, group_of(Storage, given), names_flow))
        setup = cls(command, given, stated_options(*sources), named_options(command, *sources), data)
        if data is None or setup.lacks_domain:
            return setup
        if setup.mesh_file and data.label.is_geographic:
            raise FegraphError("--mesh needs planar data: for degrees, fegraph chooses the projection. Leave it out.")
        return setup._suited()

    @property
    def settings(self) -> Mapping[str, Any]:
        """With the data itself in the place of its name."""
        return {**self.given, "hamiltonian": self.data} if self.data else self.given

    @property
    def mesh_file(self) -> str | None:
        """That of a run which has a plane."""
        return self.given.get("mesh") if any(self.given.get("eps", ())) else None

    @property
    def shares_mesh(self) -> bool:
        """A plane without paths to deal out is shared by all ranks, unless the user has said how many."""
        return any(self.given.get("eps", ())) and "paths" not in self.given and "ranks_per_path" not in self.named

    @property
    def lacks_domain(self) -> bool:
        return self.data is not None and not group_of(Domain, self.given).request.chooses_domain(self.data.label)

    @cached_property
    def problem(self) -> "Problem":
        """Unless an option or the data has chosen the domain, a mesh that fills another level curve chooses it."""
        from fegraph.problem.problem import Problem

        progress("geometry")
        domain = group_of(Domain, self.settings)
        with machine.threads(1):
            compiled = "checkpoint_every" not in self.command.options
            problem = Problem.of(domain, group_of(Equation, self.given), self.graph, compiled)
            if self.mesh_file and not (self.data or self.named & {"top", "height"}):
                from fegraph.meshing.domain import graph_for_mesh

                return replace(problem, graph=graph_for_mesh(self.mesh_file, domain, problem.graph))
        if self.command.asks_about_boundary(self.named) and not self.mesh_file:
            require_stated_boundary(problem.graph, self.settings, self.stated)
        return problem

    @cached_property
    def task(self) -> Task:
        from fegraph.output.fingerprint import fingerprints

        settings = dict(self.given)
        if self.data and not isinstance(settings["hamiltonian"], str):
            # Data from Python is recorded as the file in which the result keeps it.
            settings["hamiltonian"] = KEPT_NAME
        description = {
            "command": self.command.name,
            "settings": record.recorded_settings(settings),
            "mesh_digest": record.file_digest(self.given.get("mesh")),
            "fingerprints": fingerprints(self.settings, lambda: self.problem),
        }
        kept = self.data.to_arrays() if self.data else {}
        return Task(description, record.recorded_settings(self.command.defaults), kept)

    def heading(self, graph: "ReebGraph | None") -> dict[str, str]:
        """For a run on this `graph`, which differs from the problem's if fegraph has chosen the cut."""
        label = self.data.label if self.data else None
        if graph is None:
            return {"Flow": heading.flow(self.given, label)}
        return heading.heading(self.command.equation, self.given, replace(self.problem, graph=graph), label)

    def _suited(self) -> "Setup":
        """With defaults that suit the data. They are recorded as settings, so a repeated run chooses nothing anew."""
        open_options = (measured.SUITED.keys() & self.given.keys()) - self.stated
        if not open_options:
            return self
        given = dict(self.given)
        for name in sorted(open_options):
            if suited := measured.SUITED[name](self.problem, self.given):
                value, reason = suited
                given[name] = all_options()[name].read(value)
                note(f"This run takes {flag(name)} {value}: {reason}.")
        return replace(self, given=given, graph=self.problem.graph)
