"""Splitting the ranks: groups share out the paths, and the ranks of a group share one mesh."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from fegraph.errors import FegraphError
from fegraph.runtime import machine
from fegraph.runtime.collective import exchange, together
from fegraph.runtime.stack import MPI


@dataclass(frozen=True)
class Team:
    """The working ranks: all of them, this rank's group, and those on its node.

    `memory` is the bytes that a node may use and `crowd` the most working ranks on a node. Both
    are the same on every rank, so that all ranks make the same plans. `threads` is for dense products.
    """

    world: MPI.Intracomm
    group: MPI.Intracomm
    node: MPI.Intracomm
    memory: float
    shared_memory: float
    crowd: int
    threads: int

    @property
    def groups(self) -> int:
        return self.world.size // self.group.size

    @property
    def group_index(self) -> int:
        return self.world.rank // self.group.size


@contextmanager
def assemble_team(comm: MPI.Intracomm, ranks_per_path: int, memory: float | None) -> Iterator[Team | None]:
    """This rank's team, or None if it has to sit out. Collective.

    With one rank per path, ranks beyond a node's cores sit out: they would only evict each
    other's data from the caches. FEGRAPH_ALL_RANKS=1 makes every rank work.
    """
    if comm.size % ranks_per_path:
        raise FegraphError(
            f"--ranks-per-path {ranks_per_path} does not divide the {comm.size} rank(s) of this run. "
            f"Start it with mpirun -n {ranks_per_path}, or a multiple of that."
        )
    neighbours = comm.Split_type(MPI.COMM_TYPE_SHARED)
    cores = len(set().union(*neighbours.allgather(machine.cores())))
    works = ranks_per_path > 1 or neighbours.rank < cores or os.environ.get("FEGRAPH_ALL_RANKS") == "1"
    world, node = (parent.Split(0 if works else MPI.UNDEFINED) for parent in (comm, neighbours))
    neighbours.Free()
    if not works:
        yield None
        return
    group = world.Split(world.rank // ranks_per_path) if ranks_per_path > 1 else MPI.COMM_SELF
    try:
        with together(world), together(group, patience=120):
            free = memory * 1e9 if memory else 0.9 * machine.free_memory()
            frees, shared, crowds = zip(*exchange(world, (free, machine.free_shared_memory(), node.size)), strict=True)
            threads = machine.chosen_threads() or max(1, min(len(machine.cores()), cores // node.size))
            everyone, own, near = map(MPI.Intracomm, (world, group, node))
            yield Team(everyone, own, near, min(frees), min(shared), max(crowds), threads)
    finally:
        for made in (world, node, group) if ranks_per_path > 1 else (world, node):
            made.Free()
