"""What this process may use of its machine."""

import ctypes
import math
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar

import psutil
from threadpoolctl import ThreadpoolController

from fegraph.runtime import cgroup

#: The variable that each BLAS library reads, besides OMP_NUM_THREADS.
_THREAD_VARIABLES = {"openblas": "OPENBLAS_NUM_THREADS", "mkl": "MKL_NUM_THREADS", "blis": "BLIS_NUM_THREADS"}

_pool: ContextVar[tuple[ThreadPoolExecutor | None, int]] = ContextVar("pool", default=(None, 1))


def cores(process: int = 0) -> set[int]:
    """The processors that a process may run on; by default this one."""
    return os.sched_getaffinity(process) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def usable(count: int) -> int:
    """How many of `count` cores the CPU quota can keep busy."""
    return max(1, math.floor(min(count, cgroup.cpu_quota() + 0.5)))


def with_own_core(allowed: Sequence[set[int]]) -> list[int]:
    """Which of a node's ranks get a core to themselves, given the cores that each is pinned to."""
    taken: dict[int, int] = {}
    for rank in sorted(range(len(allowed)), key=lambda rank: len(allowed[rank])):
        if free := allowed[rank] - taken.keys():
            taken[min(free)] = rank
    return sorted(taken.values())


def _chosen(*variables: str) -> int:
    """The number of threads that the user has set in the first of these variables, or 0."""
    texts = (os.environ.get(name, "").split(",")[0] for name in variables)
    return next((int(text) for text in texts if text.isdecimal()), 0)


def thread_count(share: int) -> int:
    """The threads for a rank with this share of the cores. A count meant for one BLAS library can only lower it."""
    return _chosen("OMP_NUM_THREADS") or min(share, _chosen(*_THREAD_VARIABLES.values()) or share)


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Set the threads for a block: our own, and those of each BLAS library for which the user has not chosen them."""
    libraries = ThreadpoolController().select(user_api="blas")
    kinds = {library["internal_api"] for library in libraries.info()}
    unset = [kind for kind in kinds if not _chosen(_THREAD_VARIABLES.get(kind, ""), "OMP_NUM_THREADS")]
    with libraries.select(internal_api=unset).limit(limits=count), ThreadPoolExecutor(count) as pool:
        token = _pool.set((pool, count))
        try:
            yield
        finally:
            _pool.reset(token)


def thread_pool() -> tuple[ThreadPoolExecutor | None, int]:
    """That of the innermost block of `threads`, and its size."""
    return _pool.get()


def free_memory() -> float:
    """Bytes that can still be used, within the limit of a container or a scheduler."""
    return min(float(psutil.virtual_memory().available), cgroup.free_memory())


def own_memory() -> float:
    """Bytes that this process holds and shares with no other."""
    memory = psutil.Process().memory_info()
    return float(memory.rss - getattr(memory, "shared", 0))


def return_freed_memory() -> None:
    """glibc keeps it for this process, unless it is asked."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
