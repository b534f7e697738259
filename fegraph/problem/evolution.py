"""What is known of a problem in time before its first step."""

from dataclasses import dataclass

from fegraph.arrays import Array
from fegraph.problem.cut import WholePlane
from fegraph.problem.kinetics import Kinetics


@dataclass(frozen=True)
class Evolution:
    """What its terms do to u, the times at which they switch, and the `whole_plane` if its domain stands for that."""

    kinetics: Kinetics
    switches: Array
    whole_plane: WholePlane | None
