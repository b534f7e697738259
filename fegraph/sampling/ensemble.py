"""Sharing out the paths. Groups work through batches on their own, and meet between batches."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fegraph.arrays import Array
from fegraph.errors import FegraphError, Interrupted
from fegraph.runtime.collective import exchange, on_root, share_warnings, signalled, together
from fegraph.runtime.ranks import Ranks
from fegraph.sampling.euler import Batch, Euler
from fegraph.sampling.moments import Moments

_ALARM = 7


class Journal:
    """Where a run reports its progress and keeps its checkpoints. This one forgets everything.

    A *case* is one ensemble of a study. Its tally covers the paths from 0 up to its count; the
    batches in flight lie beyond those.
    """

    #: Seconds between checkpoints.
    interval = np.inf
    #: False for a run that began when initial values were projected by each scheme's own rule alone.
    refines_initial = True

    def progress(self, label: str, fraction: float) -> None:
        """Called on every rank, a few times a second."""

    def tally(self, case: int) -> Moments | None:
        return None

    def save_tally(self, case: int, tally: Moments) -> None:
        """Called on rank 0."""

    def in_flight(self, case: int) -> list[range]:
        return []

    def restore(self, case: int, euler: Euler, batch: Batch) -> None:
        """Bring a fresh batch to its saved state, if it has one. Collective on the group."""

    def save_batch(self, case: int, euler: Euler, batch: Batch) -> None:
        """Collective on the group."""


@dataclass(frozen=True)
class Ensemble:
    """`paths` paths in batches of at most `width`, of which `measure` gives (…, paths) numbers."""

    ranks: Ranks
    journal: Journal
    case: int
    label: str
    euler: Euler
    measure: Callable[[Batch], Array]
    paths: int
    width: int
    keep: int = 0

    def run(self, tally: Moments | None) -> Moments:
        """Add the missing paths to `tally`. Collective on all ranks."""
        ranks = self.ranks
        saved_at = time.monotonic()
        in_flight = on_root(ranks.world, lambda: self.journal.in_flight(self.case))
        for shares in itertools.batched(self._batches(tally.count if tally else 0, in_flight), ranks.groups):
            paths = shares[ranks.group_index] if ranks.group_index < len(shares) else None
            try:
                moments = self._round(paths, shares[0].start, shares[-1].stop)
            except Interrupted:
                if tally and ranks.world.rank == 0:
                    with contextlib.suppress(FegraphError):
                        self.journal.save_tally(self.case, tally)
                raise
            total = ranks.world.allreduce(moments if ranks.group.rank == 0 else None, op=_merge)
            tally = _merge(tally, total)
            assert tally is not None
            due = tally.count == self.paths or time.monotonic() - saved_at > self.journal.interval
            if due and ranks.world.rank == 0:
                self.journal.save_tally(self.case, tally)
                saved_at = time.monotonic()
        assert tally is not None
        return tally

    def _batches(self, done: int, in_flight: list[range]) -> Iterator[range]:
        """The batches in flight as they are, and the gaps between them cut evenly for the groups."""
        for begun in (*sorted(in_flight, key=lambda paths: paths.start), range(self.paths, self.paths)):
            if begun.start < done:
                continue
            gap = begun.start - done
            groups = self.ranks.groups
            count = min(gap, groups * -(-gap // (groups * self.width)))
            for index in range(count):
                yield range(done + gap * index // count, done + gap * (index + 1) // count)
            if begun:
                yield begun
            done = begun.stop

    def _round(self, paths: range | None, start: int, stop: int) -> Moments | None:
        """One batch on each group. A group that fails alerts the others, which save their work and stop."""
        world = self.ranks.world
        moments = None
        failure = None
        batch = None
        try:
            if paths:
                batch = self.euler.start(paths)
                self.journal.restore(self.case, self.euler, batch)
                self.euler.run(batch, self._watch(batch, start, stop))
                if batch.step == self.euler.steps:
                    moments = Moments.of(self.measure(batch), max(0, self.keep - paths.start))
        except FegraphError as error:
            failure = str(error)
            batch = None
        stopped = failure is not None or signalled()
        alarms = [world.isend(None, rank, _ALARM) for rank in range(world.size)] if stopped else []
        reports = exchange(world, (stopped, failure), interruptible=False)
        share_warnings(world)
        if not any(stopped for stopped, _ in reports):
            return moments
        for rank, (alarmed, _) in enumerate(reports):
            if alarmed:
                world.recv(None, rank, _ALARM)
        for alarm in alarms:
            alarm.wait()
        with together(world):
            if errors := [error for _, error in reports if error]:
                raise FegraphError(errors[0])
            if batch is not None:
                self.journal.save_batch(self.case, self.euler, batch)
        exchange(world, None)
        raise AssertionError("a signalled rank raises in every exchange")

    def _watch(self, batch: Batch, start: int, stop: int) -> Callable[[], bool]:
        """What happens between steps: progress, checkpoints, and a look for signals and alarms."""
        looked_at = saved_at = time.monotonic()

        def go_on() -> bool:
            nonlocal looked_at, saved_at
            now = time.monotonic()
            group = self.ranks.group
            if now - looked_at < min(0.2, self.journal.interval) and group.size == 1:
                return True
            looked_at = now
            self.journal.progress(self.label, (start + (stop - start) * batch.step / self.euler.steps) / self.paths)
            halt = signalled() or self.ranks.world.Iprobe(tag=_ALARM)
            halt, due = np.any(group.allgather((halt, now - saved_at > self.journal.interval)), axis=0)
            if due:
                self.journal.save_batch(self.case, self.euler, batch)
                saved_at = time.monotonic()
            return not halt

        return go_on


def _merge(earlier: Moments | None, later: Moments | None) -> Moments | None:
    return earlier + later if earlier and later else earlier or later
