"""Collective calls that an error on one rank cannot leave hanging.

Inside `together(comm)`, ranks synchronise through `exchange`. A rank that fails skips to the end
of the block and offers its error in place of a value; whichever `exchange` the others reach next
receives it and raises it there.
"""

import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from fegraph.errors import FegraphError, Interrupted, Remarks, StorageError, bare, holding_remarks, note, remarks, warn
from fegraph.runtime.signals import interruption
from fegraph.runtime.stack import MPI


def exchange[T](comm: MPI.Comm, value: T, interruptible: bool = True) -> list[T]:
    """Every rank's value, in rank order. Collective; waits without occupying a core."""
    return _exchange(comm, value, interruption() if interruptible else None)


def on_root[T](comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Run `action` on rank 0 and give its result, or its error, to all. Collective."""
    try:
        result: Any = action() if comm.rank == 0 else None
    except Exception as error:
        # The others wait on this communicator, which need not be that of the nearest `together`.
        _exchange(comm, None, _explained(error))
        raise
    return exchange(comm, result)[0]


def agreed[T](comm: MPI.Comm, action: Callable[[], T]) -> T:
    """Run `action` on every rank, for what it caches there, and give all the result of rank 0. Collective."""
    with together(comm):
        return exchange(comm, action())[0]


def share_warnings(comm: MPI.Comm) -> None:
    """Give every rank the warnings that any of them has met in this run. Collective."""
    for messages in exchange(comm, list(remarks().warnings), interruptible=False):
        for message in messages:
            warn(message)


@contextmanager
def together(comm: MPI.Comm, patience: float | None = None) -> Iterator[None]:
    """An error on any rank of `comm` inside this block is raised on all of them. Collective.

    Ranks inside a PETSc call cannot be told. Where that can happen, `patience` gives the seconds
    after which the failed rank prints its error and aborts the job.
    """
    try:
        yield
    except Exception as error:
        if not known_to_all(error, comm):
            _exchange(comm, None, _explained(error), patience)
        raise
    _exchange(comm, None, None)


def attempt[T](comm: MPI.Comm, action: Callable[[], T]) -> T | FegraphError:
    """What a collective `action` gives, or why it was refused. Signals and failed files still end the run."""
    try:
        with together(comm):
            return action()
    except (Interrupted, StorageError):
        raise
    except FegraphError as error:
        return bare(error)


def dealt[S, T](comm: MPI.Comm, action: Callable[[S], T], items: Sequence[S]) -> list[Callable[[], T]]:
    """Let the ranks take turns on the items, each by itself. Collective.

    Every rank gets a function for each item, which repeats the action's remarks, and gives its result or its refusal.
    """

    def outcome(item: S) -> Callable[[], T]:
        with holding_remarks() as held:
            return partial(_repeated, held, attempt(MPI.COMM_SELF, partial(action, item)))

    shares = exchange(comm, [outcome(item) for item in items[comm.rank :: comm.size]])
    return [shares[index % comm.size][index // comm.size] for index in range(len(items))]


def _repeated[T](held: Remarks, outcome: T | FegraphError) -> T:
    for message in held.notes:
        note(message)
    for message in held.warnings:
        warn(message)
    if isinstance(outcome, FegraphError):
        raise outcome
    return outcome


def known_to_all(error: Exception, comm: MPI.Comm) -> bool:
    """Has this error been raised on every rank of `comm`?"""
    return comm.py2f() in getattr(error, "known_on", ())


@contextmanager
def closing_together(comm: MPI.Comm, close: Callable[[], None]) -> Iterator[None]:
    """Call the collective `close` after the block, unless an error has parted this rank from the others."""
    try:
        yield
    except Exception as error:
        if comm.size == 1 or known_to_all(error, comm):
            close()
        raise
    close()


def _explained(error: Exception) -> Exception:
    if isinstance(error, MemoryError):
        return FegraphError("The memory ran out. Coarsen the mesh, or set --memory to what is really free.")
    return error


def require_delivery(group: MPI.Comm) -> None:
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


def _exchange(comm: MPI.Comm, value: Any, error: Exception | None, patience: float | None = None) -> list[Any]:
    request = comm.Ibarrier()
    start = time.monotonic()
    while not request.Test():
        waited = time.monotonic() - start
        if patience is not None and waited > patience:
            print(f"fegraph: {_portable(error)}", file=sys.stderr, flush=True)
            MPI.COMM_WORLD.Abort(2)
        # Sleeping lengthens a wait by 5% at most.
        time.sleep(min(0.05, waited / 20))
    gathered = [(value, error)] if comm.size == 1 else comm.allgather((value, _portable(error)))
    errors = [failure for _, failure in gathered if failure is not None]
    if errors:
        chosen: Any = error if error is not None and not isinstance(error, FegraphError) else errors[0]
        chosen.known_on = (*getattr(error, "known_on", ()), comm.py2f())
        raise chosen
    return [value for value, _ in gathered]


def _portable(error: Exception | None) -> Exception | None:
    """An error that can be sent to other ranks."""
    if error is None or isinstance(error, FegraphError):
        return error
    return RuntimeError(f"Rank {MPI.COMM_WORLD.rank} failed:\n{''.join(traceback.format_exception(error))}")
