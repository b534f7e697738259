"""What this process may use of its machine."""

import os
import shutil
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def cores() -> set[int]:
    """The processors that this process may run on."""
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))


def chosen_threads() -> int:
    """The number of threads that the user has set, or 0."""
    chosen = (os.environ.get(name, "").split(",")[0] for name in _THREAD_VARIABLES)
    return next((int(text) for text in chosen if text.isdecimal()), 0)


def threads(count: int) -> AbstractContextManager[Any]:
    """Set the BLAS threads for a block, unless the user has chosen them."""
    if chosen_threads():
        return nullcontext()
    return threadpool_limits(count, user_api="blas")


def free_memory() -> float:
    """Bytes that can still be used, within the limit of a container or a scheduler."""
    free = float(psutil.virtual_memory().available)
    try:
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return free
    for line in lines:
        _, controllers, name = line.split(":", 2)
        file = "memory.limit_in_bytes" if "memory" in controllers else "memory.max"
        root = Path("/sys/fs/cgroup", controllers)
        for group in (Path(name), *Path(name).parents):
            try:
                free = min(free, float((root / str(group).lstrip("/") / file).read_text()))
            except (OSError, ValueError):
                continue
    return free


def free_shared_memory() -> float:
    """Bytes left for MPI's shared windows. Containers often allow only 64 MB."""
    return shutil.disk_usage("/dev/shm").free if Path("/dev/shm").is_dir() else float("inf")
