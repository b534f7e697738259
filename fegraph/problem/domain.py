"""Where the equation is solved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fegraph.errors import FegraphError
from fegraph.options import values
from fegraph.options.option import documented, option, read_fields

if TYPE_CHECKING:
    from fegraph.geometry.reeb import ReebGraph

_HEIGHT = 4.0
#: Beside formulas and callables there are SymPy expressions, grids and presets.
_STREAM_FUNCTION = values.Reader(values.formula, Any)


@documented
@dataclass(frozen=True)
class Domain:
    """The region {H < top} of the flow with the stream function H.

    In Python, H may also be a SymPy expression, a callable H(x, y) or a `Grid`.
    """

    hamiltonian: Any = option(_STREAM_FUNCTION, "H", "a registered name, or a formula in x, y", default="paper")
    height: float | None = option(
        values.positive, "Z", "truncate this far above the highest critical value", default=_HEIGHT
    )
    top: float | None = option(values.number(), "Z", "truncate at this level instead", default=None)
    box: Sequence[float] | None = option(
        values.box, "XMIN XMAX YMIN YMAX", "look for the basin in this box only", default=None
    )

    def __post_init__(self) -> None:
        read_fields(self)
        if self.top is not None:
            if self.height != _HEIGHT:
                raise FegraphError("--height and --top exclude each other. Give one of them.")
            object.__setattr__(self, "height", None)

    def reeb_graph(self) -> "ReebGraph":
        """Find the checked Reeb graph."""
        from fegraph.geometry.build import build_graph

        box: Any = self.box
        return build_graph(self.hamiltonian, self.height or 0.0, self.top, box)
