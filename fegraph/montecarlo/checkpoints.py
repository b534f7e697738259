"""What a Monte Carlo run needs of a place to keep its state."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fegraph.arrays import Array
from fegraph.discretization.base import Discretization
from fegraph.montecarlo.ensemble import Batch, Ensemble
from fegraph.montecarlo.moments import Moments


class Checkpoints:
    """The saved state of one ensemble. This base class saves nothing.

    Its moments cover the paths from 0 up to their count. The batches in flight lie beyond those. The latest
    of each is kept in memory, so that it can be saved at any moment.
    """

    #: Seconds between checkpoints.
    interval = np.inf

    def hold_steps(self) -> bool:
        """Is there anything to go on from?"""
        return False

    def moments(self, ensemble: Ensemble) -> Moments | None:
        return None

    def keep_moments(self, moments: Moments) -> None:
        """Called on rank 0."""

    def in_flight(self) -> list[range]:
        return []

    def restore(self, batch: Batch, operators: Sequence[Discretization]) -> None:
        """Bring a fresh batch to its saved state, if it has one. Collective on the group."""

    def keep_batch(self, batch: Batch, operators: Sequence[Discretization]) -> None:
        """Copy its state to the group's first rank. Collective on the group."""

    def save(self, blocking: bool = True) -> None:
        """Write what this rank has kept. Unless it is `blocking`, it leaves that to a call that is under way."""


class CheckpointStore:
    """The saved state of a whole run. This base class saves nothing. Collective on the working ranks."""

    def of_ensemble(self, name: str) -> Checkpoints:
        return Checkpoints()

    def recall(self, name: str) -> dict[str, Array]:
        """A mesh or a noise that the run has made before, if it has."""
        return {}

    def remember(self, name: str, arrays: Mapping[str, Array]) -> None:
        """Keep the first rank's arrays, so that the run goes on with these, however they would come out anew."""

    def keep_rows(self, rows: Sequence[Mapping[str, Any]]) -> None:
        """Leave the table so far where a user finds it, should the run be killed. Called on rank 0."""

    def migrate(self, ensembles: Sequence[Ensemble]) -> None:
        """Set aside the steps of these ensembles if an older release took them with a scheme that was wrong."""
