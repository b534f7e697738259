"""Splitting the ranks: groups share out the paths, and the ranks of a group share one mesh."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from fegraph.errors import FegraphError
from fegraph.runtime import machine, shared_memory
from fegraph.runtime.collective import closing_together, exchange, together
from fegraph.runtime.stack import MPI

#: Bytes of one rank before it holds any problem. Small runs on two ranks take 0.5 to 0.6 GB.
FOOTPRINT = 0.3e9


@dataclass(frozen=True)
class Ranks:
    """The working ranks: all of them, this rank's group, and those on its node.

    `memory` is the bytes that a node may use, `per_node` the most working ranks on a node, and
    `shares_memory` whether those can share an array. All three are the same on every rank, so that
    all ranks make the same plans. `threads` is for dense products.
    """

    world: MPI.Intracomm
    group: MPI.Intracomm
    node: MPI.Intracomm
    memory: float
    shares_memory: bool
    per_node: int
    threads: int
    _held: ExitStack

    @property
    def groups(self) -> int:
        return self.world.size // self.group.size

    @property
    def group_index(self) -> int:
        return self.world.rank // self.group.size

    def close_later(self, close: Callable[[], None]) -> None:
        """Call the collective `close` before the communicators are freed."""
        self._held.enter_context(closing_together(self.world, close))

    def has_room(self, needed: float) -> bool:
        """Can a node hold its share of work that takes `needed` bytes on each group?"""
        return self._on_node(needed) <= self.memory

    def require_room(self, needed: float, remedy: str) -> None:
        self.require_memory(self._on_node(needed), remedy)

    def _on_node(self, needed: float) -> float:
        return self.per_node * (FOOTPRINT + needed / self.group.size)

    def require_memory(self, needed: float, remedy: str) -> None:
        """Refuse work that takes more bytes on a node than it has."""
        if needed > self.memory:
            raise FegraphError(
                f"This job needs about {needed / 1e9:.3g} GB on a node with {self.per_node} working rank(s), "
                f"and {self.memory / 1e9:.3g} GB are available. {remedy}"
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
    neighbours.Free()
    if not works:
        yield None
        return
    ranks_per_path = ranks_per_path or world.size
    group = world.Split(world.rank // ranks_per_path) if ranks_per_path > 1 else MPI.COMM_SELF
    try:
        with together(world), together(group, patience=120):
            _require_delivery(group)
            # Plans count each rank's footprint, so what it already holds of that is at their disposal.
            held = node.allreduce(min(machine.own_memory(), FOOTPRINT))
            free = memory * 1e9 if memory else 0.9 * (machine.free_memory() + held)
            shares = shared_memory.allocate(node, 8) is not None
            frees, sharing, counts = zip(*exchange(world, (free, shares, node.size)), strict=True)
            threads = machine.thread_count(max(1, min(len(machine.cores()), cores // node.size)))
            everyone, own, near = map(MPI.Intracomm, (world, group, node))
            with ExitStack() as to_close:
                yield Ranks(everyone, own, near, min(frees), all(sharing), max(counts), threads, to_close)
    finally:
        for made in (world, node, group) if ranks_per_path > 1 else (world, node):
            made.Free()


def _require_delivery(group: MPI.Comm) -> None:
    """MPICH 5.0 on UCX never ends a receive from any source, if the message has already come from another node.

    MUMPS would hang on that. Collective.
    """
    if group.size == 1:
        return
    sent = group.Isend(b"?", (group.rank + 1) % group.size)
    group.Probe()
    received = group.Irecv(bytearray(1), MPI.ANY_SOURCE)
    deadline = time.monotonic() + 2
    while not (has_ended := received.Test()) and time.monotonic() < deadline:
        pass
    sent.Wait()
    if not all(group.allgather(has_ended)):
        raise FegraphError(
            "This MPI loses messages between nodes, as MPICH 5.0 does on UCX, so a mesh cannot be shared among them. "
            "Set MPIR_CVAR_CH4_NETMOD=ofi, or use Open MPI."
        )
