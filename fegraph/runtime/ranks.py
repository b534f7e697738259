"""Splitting the ranks: groups share out the paths, and the ranks of a group share one mesh."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

from fegraph.errors import FegraphError
from fegraph.runtime import machine, shared_memory
from fegraph.runtime.collective import closing_together, exchange, require_delivery, together
from fegraph.runtime.stack import MPI

#: Before any problem, the bytes of a working rank and of an idle one, and those that a node needs once: for the code of
#: the libraries, and for the process that draws.
_WORKING = 0.2e9
_IDLE = 0.1e9
_ONCE = 0.2e9


@dataclass(frozen=True)
class Ranks:
    """The working ranks: all of them, this rank's group, and those on its node.

    `memory` is the bytes that a node may use, of which some are already `held`. `per_node` is the most working ranks
    on a node, and `shares_memory` whether those can share an array. These four are the same on every rank, so that all
    ranks make the same plans. `threads` is for dense products.
    """

    world: MPI.Intracomm
    group: MPI.Intracomm
    node: MPI.Intracomm
    memory: float
    held: float
    shares_memory: bool
    per_node: int
    threads: int
    _to_close: ExitStack
    #: What a node holds before any problem.
    _held_by_any_job: float
    #: This process's bytes that count in that, or are not fegraph's.
    _own_at_start: float

    @property
    def groups(self) -> int:
        return self.world.size // self.group.size

    @property
    def group_index(self) -> int:
        return self.world.rank // self.group.size

    def close_later(self, close: Callable[[], None]) -> None:
        """Call the collective `close` before the communicators are freed."""
        self._to_close.enter_context(closing_together(self.world, close))

    def make_room(self) -> None:
        """Give back what this rank has freed. Taking it again costs time, so only if memory may run short."""
        if self.per_node * machine.own_memory() > self.memory / 8:
            machine.return_freed_memory()

    def now(self) -> "Ranks":
        """With all that is `held` by now, as measured. Collective."""
        self.make_room()
        gained = max(0.0, *exchange(self.world, machine.own_memory() - self._own_at_start))
        return replace(self, held=self._held_by_any_job + self.per_node * gained)

    def has_room(self, needed: float) -> bool:
        """Can a node hold its share of work that takes `needed` bytes on each group?"""
        return self._on_node(needed) <= self.memory

    def require_room(self, needed: float, remedy: str) -> None:
        self.require_memory(self._on_node(needed), remedy)

    def _on_node(self, needed: float) -> float:
        return self.held + self.per_node * needed / self.group.size

    def require_memory(self, needed: float, remedy: str) -> None:
        """Refuse work that takes more bytes on a node than it has."""
        if needed > self.memory:
            least = self._held_by_any_job
            fewer = "start fewer ranks on a node, or " if least > _ONCE + _WORKING else ""
            raise FegraphError(
                f"This job needs about {needed / 1e9:.3g} GB or more on a node, and {self.memory / 1e9:.3g} GB are "
                f"available. {remedy} Any job takes {least / 1e9:.2g} GB with these ranks, so you may have "
                f"to {fewer}give it more --memory."
            )


@contextmanager
def split_ranks(comm: MPI.Intracomm, ranks_per_path: int | None, memory: float | None) -> Iterator[Ranks | None]:
    """The working ranks, or None if this one has to sit out. Collective.

    With one rank per path, ranks beyond a node's cores or CPU quota sit out: they would only evict
    each other's data from the caches. FEGRAPH_ALL_RANKS=1 makes every rank work. With None for
    `ranks_per_path` they sit out likewise, and the others are one group.
    """
    if ranks_per_path and comm.size % ranks_per_path:
        raise FegraphError(
            f"--ranks-per-path {ranks_per_path} does not divide the {comm.size} rank(s) of this run. "
            f"Start it with mpirun -n {ranks_per_path}, or a multiple of that."
        )
    neighbours = comm.Split_type(MPI.COMM_TYPE_SHARED)
    allowed = neighbours.allgather(machine.cores())
    cores = min(neighbours.allgather(machine.usable(len(set().union(*allowed)))))
    # The first rank reports and writes, so it always works.
    chosen = {0, *machine.with_own_core(allowed)[:cores]}
    works = (ranks_per_path or 1) > 1 or neighbours.rank in chosen or os.environ.get("FEGRAPH_ALL_RANKS") == "1"
    world, node = (parent.Split(0 if works else MPI.UNDEFINED) for parent in (comm, neighbours))
    nominal = _WORKING if works else _IDLE
    own = machine.own_memory()
    held = _ONCE + neighbours.allreduce(nominal)
    # Plans count each rank's nominal bytes, so what it already has of those is at their disposal.
    counted = neighbours.allreduce(min(own, nominal))
    neighbours.Free()
    if not works:
        yield None
        return
    ranks_per_path = ranks_per_path or world.size
    group = world.Split(world.rank // ranks_per_path) if ranks_per_path > 1 else MPI.COMM_SELF
    try:
        with together(world), together(group, patience=120):
            require_delivery(group)
            free = memory * 1e9 if memory else 0.9 * (machine.free_memory() + counted)
            shares = shared_memory.allocate(node, 8) is not None
            frees, helds, sharing, counts = zip(*exchange(world, (free, held, shares, node.size)), strict=True)
            threads = machine.thread_count(max(1, min(len(machine.cores()), cores // node.size)))
            with ExitStack() as to_close:
                yield Ranks(
                    world=MPI.Intracomm(world),
                    group=MPI.Intracomm(group),
                    node=MPI.Intracomm(node),
                    memory=min(frees),
                    held=max(helds),
                    shares_memory=all(sharing),
                    per_node=max(counts),
                    threads=threads,
                    _to_close=to_close,
                    _held_by_any_job=max(helds),
                    _own_at_start=max(own, nominal),
                )
    finally:
        for made in (world, node, group) if ranks_per_path > 1 else (world, node):
            made.Free()
