"""Sharing out the paths. Groups work through batches on their own, and meet between batches."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fegraph.errors import FegraphError, Interrupted, bare
from fegraph.montecarlo.checkpoints import Checkpoints
from fegraph.montecarlo.ensemble import Batch
from fegraph.montecarlo.moments import Moments
from fegraph.montecarlo.stepper import Stepper
from fegraph.progress import progress
from fegraph.runtime.collective import exchange, on_root, share_warnings, together
from fegraph.runtime.ranks import Ranks
from fegraph.runtime.signals import on_signal, signalled

#: The tag of the message by which a group that stops tells the others.
_ALARM = 7
#: The seconds between looks for signals. That keeps up with the progress bar too.
_LOOK = 0.2
#: The seconds between copies of the state, for each of its bytes. The copies then take about 1% of the time.
_BETWEEN_COPIES = 1e-7


@dataclass(frozen=True)
class Batches:
    """`paths` paths of the stepper's ensemble, in batches of at most `width`. Progress goes by the `label`.

    On rank 0, `report` gets the moments whenever they are saved.
    """

    stepper: Stepper
    paths: int
    width: int
    ranks: Ranks
    checkpoints: Checkpoints
    label: str
    report: Callable[[Moments], None]

    def run(self, done: Moments | None) -> Moments:
        """Add the missing paths to the moments of those that are `done`. Collective on all ranks."""
        with on_signal(lambda _: self.checkpoints.save(blocking=False)):
            return self._run(done)

    def _run(self, done: Moments | None) -> Moments:
        ranks = self.ranks
        saved_at = time.monotonic()
        in_flight = on_root(ranks.world, self.checkpoints.in_flight)
        for shares in itertools.batched(self._ranges(done.count if done else 0, in_flight), ranks.groups):
            paths = shares[ranks.group_index] if ranks.group_index < len(shares) else None
            # Kept paths follow each other without a gap, even if a resumed run keeps more than it began with.
            keep = self.stepper.ensemble.keep if done is None or done.kept == done.count else 0
            try:
                moments = self._round(paths, range(shares[0].start, shares[-1].stop), keep)
            except Interrupted:
                if done and ranks.world.rank == 0:
                    with contextlib.suppress(FegraphError):
                        self._save(done)
                raise
            done = _merge(done, ranks.world.allreduce(moments if ranks.group.rank == 0 else None, op=_merge))
            assert done is not None
            if ranks.world.rank == 0:
                self.checkpoints.keep_moments(done)
                if done.count == self.paths or time.monotonic() - saved_at > self.checkpoints.interval:
                    self._save(done)
                    saved_at = time.monotonic()
        assert done is not None
        return done

    def _save(self, done: Moments) -> None:
        self.checkpoints.save()
        self.report(done)

    def _ranges(self, done: int, in_flight: list[range]) -> Iterator[range]:
        """The batches in flight as they are, and the gaps between them cut evenly for the groups."""
        groups = self.ranks.groups
        for begun in (*sorted(in_flight, key=lambda paths: paths.start), range(self.paths, self.paths)):
            if begun.start < done:
                continue
            gap = begun.start - done
            rounds = -(-gap // (groups * self.width))
            count = min(gap, groups * rounds)
            for index in range(count):
                yield range(done + gap * index // count, done + gap * (index + 1) // count)
            if begun:
                yield begun
            done = begun.stop

    def _round(self, paths: range | None, all_paths: range, keep: int) -> Moments | None:
        """One batch on each group. A group that fails alerts the others, which save their work and stop."""
        world = self.ranks.world
        ensemble = self.stepper.ensemble
        moments = None
        failure = None
        batch = None
        try:
            if paths:
                batch = ensemble.start(paths)
                self.checkpoints.restore(batch, ensemble.operators)
                self.stepper.run(batch, self._between_steps(batch, all_paths))
                if batch.step == ensemble.steps:
                    moments = Moments.of(ensemble.measure(batch), max(0, keep - paths.start), ensemble.traced)
        except FegraphError as error:
            failure = bare(error)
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
                raise errors[0]
            if batch is not None:
                self.checkpoints.keep_batch(batch, ensemble.operators)
                self.checkpoints.save()
        exchange(world, None)
        raise AssertionError("a signalled rank raises in every exchange")

    def _between_steps(self, batch: Batch, all_paths: range) -> Callable[[], bool]:
        """Progress, checkpoints, and a look for signals and alarms. The function says whether to go on."""
        ensemble = self.stepper.ensemble
        group = self.ranks.group
        interval = self.checkpoints.interval
        looked_at = saved_at = copied_at = time.monotonic()
        size = group.size * sum(block.nbytes for blocks in (*batch.values, batch.saved) for block in blocks)
        pause = max(_LOOK, _BETWEEN_COPIES * size)

        def go_on() -> bool:
            nonlocal looked_at, saved_at, copied_at
            now = time.monotonic()
            # Ranks of one group cannot go by their own clocks.
            if now - looked_at < min(_LOOK, interval) and group.size == 1:
                return True
            looked_at = now
            progress(self.label, (all_paths.start + len(all_paths) * batch.step / ensemble.steps) / self.paths)
            halt = signalled() or self.ranks.world.Iprobe(tag=_ALARM)
            wishes = halt, now - saved_at > interval, now - copied_at > pause
            halt, saves, copies = np.any(group.allgather(wishes), axis=0)
            if saves or copies:
                self.checkpoints.keep_batch(batch, ensemble.operators)
                copied_at = now
            if saves:
                with together(group):
                    self.checkpoints.save()
                saved_at = time.monotonic()
            return not halt

        return go_on


def _merge(earlier: Moments | None, later: Moments | None) -> Moments | None:
    return earlier + later if earlier and later else earlier or later
