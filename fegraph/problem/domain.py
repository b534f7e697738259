"""Where the equation is solved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from fegraph.data.kinds import is_data
from fegraph.errors import FegraphError, warn
from fegraph.options import values
from fegraph.options.option import documented, flag, option, read_fields
from fegraph.problem.preset import named_preset, preset_of

if TYPE_CHECKING:
    from fegraph.data.excerpt import Request
    from fegraph.geometry.reeb import ReebGraph

#: The paper's L_Γ, in its study of the limit ε → 0.
HEIGHT = 4.0
#: These have a meaning only for data.
_FOR_DATA = ("field", "select", "axes", "layout", "decimal", "smooth")


@documented
@dataclass(frozen=True)
class Domain:
    """A region of the flow with the stream function H: {H < top}, the basin `around` a point, or a whole box.

    In Python, H may also be a SymPy expression, a callable H(x, y), a `Grid` or an xarray `DataArray`.
    """

    hamiltonian: Any = option(
        values.stream_function, "H", "a registered name, a formula in x, y, or a data file", default="paper"
    )
    height: float | None = option(
        values.positive, "Z", "truncate this far above the highest critical value", default=HEIGHT, unset=True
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
        "of the box: open, wall or periodic; or one for x, one for y. A named H has its own",
        default=None,
    )
    field: str | None = option(values.name, "NAME", "the variable or column of a data file that is H", default=None)
    select: str | Mapping[str, Any] | Sequence[str] | None = option(
        values.selection, "NAME=VALUE...", "one time or level of the data, by its value or as NAME=#INDEX", default=None
    )
    axes: Sequence[str | float] | None = option(
        values.axes, "X Y", "the names of the data's coordinates, or its spacings if it has none", default=None
    )
    smooth: float | None = option(
        values.number(0), "LENGTH", "the standard deviation of a Gaussian filter for data; km for degrees", default=None
    )
    layout: str | None = option(
        values.choice("xy", "yx"),
        "ORDER",
        "xy or yx: the order of an array's indices, if its file cannot tell",
        default=None,
    )
    decimal: str | None = option(
        values.choice("point", "comma"),
        "MARK",
        "point or comma: the decimal mark of a table, if its cells cannot tell",
        default=None,
    )

    def __post_init__(self) -> None:
        read_fields(self)
        if self.top is not None and self.height is not None:
            raise FegraphError("--height and --top exclude each other. Give one of them.")

    @property
    def is_bounded(self) -> bool:
        """Does a level, a basin or a box end it? Otherwise it stands for the whole plane, and is cut at a height."""
        preset = named_preset(self.hamiltonian)
        sides = values.sides(self.sides or (preset.sides if preset else "open"))
        return self.top is not None or self.around is not None or "open" not in sides

    @property
    def request(self) -> "Request":
        """What this domain asks of data. The default height, which knows nothing of its units, chooses no domain."""
        from fegraph.data.choice import Choice
        from fegraph.data.excerpt import Request

        axes = values.axes(self.axes) if self.axes else None
        choice = Choice(self.field, values.selection(self.select or ()), axes, self.layout, self.decimal)
        height = None if self.height == HEIGHT else self.height
        return Request(choice, self.around, self.top, height, self.box, values.sides(self.sides or "open"), self.smooth)

    def reeb_graph(self, compiled: bool = True) -> "ReebGraph":
        """Find the checked Reeb graph. See `ReebGraph.compiled` for why a run with time steps does without that."""
        import numpy as np

        from fegraph.data.grid import Grid, hamiltonian_of, needs_preprocessing
        from fegraph.geometry.build import Extent, build_graph

        if is_data(self.hamiltonian):
            return _graph_of_data(self.hamiltonian, self.request)
        preset = preset_of(self.hamiltonian)
        box: Any = self.box or preset.box
        whole = replace(self, box=box, sides=self.sides or preset.sides)
        if is_data(preset.source):
            return _graph_of_data(preset.source, whole.request)
        is_grid = isinstance(preset.source, Grid)
        if unused := [name for name in _FOR_DATA if getattr(self, name) and not (is_grid and name == "smooth")]:
            warn(f"This run does not use {', '.join(map(flag, unused))}: H comes from no data file.")
        height = (self.height or HEIGHT) if self.top is None else None
        request = replace(whole.request, height=height)
        if is_grid and (self.smooth or self.around or request.periodic_axes or needs_preprocessing(preset.source)):
            return _graph_of_data(preset.source, request)
        around = None if self.around is None else np.array(self.around)
        extent = Extent(height or 0.0, self.top, box, around, request.sides)
        return build_graph(replace(hamiltonian_of(preset.source), is_compiled=compiled), extent)


def is_whole_plane(settings: Mapping[str, Any], graph: "ReebGraph") -> bool:
    """Does nothing in the settings of a run end its domain, so that the cut is fegraph's to choose?"""
    ends = [settings["height"], settings["top"], settings.get("mesh")]
    return all(end is None for end in ends) and not graph.region.is_bounded


def _graph_of_data(source: Any, request: "Request") -> "ReebGraph":
    from fegraph.data.reeb import graph_of
    from fegraph.data.sources import excerpt_of

    return graph_of(excerpt_of(source, request), request)
