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
    """A region of the flow with the stream function H: {H < top}, the basin `around` a point, or a box with walls.

    In Python, H may also be a SymPy expression, a callable H(x, y) or a `Grid`.
    """

    hamiltonian: Any = option(_STREAM_FUNCTION, "H", "a registered name, or a formula in x, y", default="paper")
    height: float | None = option(
        values.positive, "Z", "truncate this far above the highest critical value", default=_HEIGHT
    )
    top: float | None = option(values.number(), "Z", "truncate at this level instead", default=None)
    box: Sequence[float] | None = option(
        values.box, "XMIN XMAX YMIN YMAX", "look for the domain in this box only", default=None
    )
    around: Sequence[float] | None = option(
        values.point,
        "X Y",
        "take the well or hill that holds this point, out to --top or its last closed curve",
        default=None,
    )
    sides: str | Sequence[str] | None = option(
        values.sides,
        "WORD...",
        "of the box: open, unless the named H has walls, or wall; or one for x, one for y",
        default=None,
    )

    def __post_init__(self) -> None:
        read_fields(self)
        if self.top is not None:
            if self.height != _HEIGHT:
                raise FegraphError("--height and --top exclude each other. Give one of them.")
            object.__setattr__(self, "height", None)

    def reeb_graph(self) -> "ReebGraph":
        """Find the checked Reeb graph."""
        import numpy as np

        from fegraph.geometry.build import Extent, build_graph
        from fegraph.geometry.hamiltonian import hamiltonian_of, preset_of

        preset = preset_of(self.hamiltonian)
        box: Any = self.box or preset.box
        around = None if self.around is None else np.array(self.around)
        extent = Extent(self.height or 0.0, self.top, box, around, values.sides(self.sides or preset.sides))
        return build_graph(hamiltonian_of(preset.source), extent)
