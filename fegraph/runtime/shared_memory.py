"""Memory that the ranks of a node share.

MPI's shared windows live in /dev/shm. Containers allow 64 MB there, MPI grants a window of any size
all the same, and the first write past the limit is a bus error. An anonymous file of Linux has no
such limit, and vanishes with its last user however the job ends.
"""

import ctypes
import mmap
import os
from contextlib import ExitStack

from fegraph.runtime.stack import MPI

_CLOSE_ON_EXEC = 1


def allocate(node: MPI.Comm, size: int) -> mmap.mmap | None:
    """`size` bytes that all ranks of `node` see, or None if the system offers no way. Collective.

    The memory is freed once no rank refers to it.
    """
    with ExitStack() as descriptors:
        address = node.bcast(_create(size, descriptors) if node.rank == 0 else None)
        memory = _attach(size, *address) if address else None
        return memory if all(node.allgather(memory is not None)) else None


def _create(size: int, descriptors: ExitStack) -> tuple[str, os.stat_result] | None:
    """A path by which other processes can open a new anonymous file, and that file's identity."""
    try:
        # conda-forge's Python is built for a glibc without this function, and so has no `os.memfd_create`.
        descriptor = ctypes.CDLL(None).memfd_create(b"fegraph", _CLOSE_ON_EXEC)
        os.fstat(descriptor)  # It raises if that has failed.
        descriptors.callback(os.close, descriptor)
        # Unlike a first write, reserving the pages fails in good order.
        os.posix_fallocate(descriptor, 0, size)
    except (AttributeError, OSError):
        return None
    return f"/proc/{os.getpid()}/fd/{descriptor}", os.fstat(descriptor)


def _attach(size: int, path: str, identity: os.stat_result) -> mmap.mmap | None:
    try:
        # For a rank in a container of its own, the same path leads to another process's file.
        if not os.path.samestat(os.stat(path), identity):
            return None
        with open(path, "r+b") as file:
            return mmap.mmap(file.fileno(), size)
    except OSError:
        return None
