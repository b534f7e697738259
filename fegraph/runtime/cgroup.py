"""The limits that a container or a scheduler sets through Linux's control groups, of version 1 or 2."""

import math
from collections.abc import Iterator
from pathlib import Path

MEMBERSHIP = Path("/proc/self/cgroup")
ROOT = Path("/sys/fs/cgroup")


def free_memory() -> float:
    """The bytes left under the tightest limit. Cached files do not count as used: the kernel drops them."""
    free = math.inf
    for group in _groups("memory"):
        limit = min(_number(group / name, math.inf) for name in ("memory.max", "memory.high", "memory.limit_in_bytes"))
        used = _number(group / "memory.current", 0) or _number(group / "memory.usage_in_bytes", 0)
        words = _words(group / "memory.stat")
        counters = dict(zip(words[::2], words[1::2], strict=False))
        cached = sum(
            float(counters.get(f"total_{name}", counters.get(name, 0))) for name in ("active_file", "inactive_file")
        )
        free = min(free, limit - max(used - cached, 0))
    return max(free, 0)


def cpu_quota() -> float:
    """The cores' worth of time that the tightest quota allows."""
    cores = math.inf
    for group in _groups("cpu"):
        words = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        # No quota is written "max" or "-1".
        if len(words) == 2 and words[0].isdecimal():
            cores = min(cores, int(words[0]) / int(words[1]))
    return cores


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it. A container sees only some of them."""
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(name.lstrip("/"))
            # Where controllers share a hierarchy, as in "cpu,cpuacct", each also has a link of its own name.
            mount = ROOT / controller if controllers else ROOT
            yield from (mount / group for group in (own, *own.parents))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _number(path: Path, default: float) -> float:
    words = _words(path)
    return float(words[0]) if words and words[0].isdecimal() else default
