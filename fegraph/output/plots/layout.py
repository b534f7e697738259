"""Figures and their panels. None touches pyplot, so they need no display."""

import io
import warnings
import zlib
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

#: Our labels are Unicode and mathtext, which LaTeX cannot set. So this holds whatever the user's matplotlibrc says.
STYLE: dict[Any, Any] = {"text.usetex": False}
#: Journals refuse Type 3 fonts, and 42 is TrueType. An SVG keeps its text as text.
STYLE |= {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
#: Without a height for titles, Matplotlib measures all ticks again and again to find one.
STYLE |= {"axes.titley": 1.0}
#: The dots per inch of a field within a vector figure, which would otherwise hold each of its triangles.
PRINT_DPI = 300


class _Figure(Figure):
    def savefig(self, fname: Any, **options: Any) -> None:
        """A letter that the font lacks is drawn as a box, which says enough."""
        kind = str(options.get("format") or fname).lower()
        if kind.endswith(("pdf", "svg", "ps")):
            options.setdefault("dpi", PRINT_DPI)
        with warnings.catch_warnings(), matplotlib.rc_context(STYLE):
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            if not (kind.endswith("png") and options.keys() <= {"format"} and (engine := self.get_layout_engine())):
                return super().savefig(fname, **options)
            # Matplotlib would lay it out by drawing it once more, and search long for a slightly smaller file.
            engine.execute(self)
            self.set_layout_engine(None)
            try:
                super().savefig(fname, **options, pil_kwargs={"compress_type": zlib.Z_RLE})
            finally:
                self.set_layout_engine(engine)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure without pyplot."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def blank(width: float, height: float) -> Figure:
    figure = _Figure(figsize=(width, height), dpi=130, layout="constrained")
    # With a canvas of its own, the layout and the drawing share the sizes of its texts.
    FigureCanvasAgg(figure)
    return figure


def panels(rows: int = 1, columns: int = 1, width: float = 5.8, height: float = 4.2) -> tuple[Figure, list[Axes]]:
    figure = blank(columns * width, rows * height)
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def warm_up() -> None:
    """Load the fonts and the parsers that the first figure would have to wait for."""
    with matplotlib.rc_context(STYLE):
        figure, (axes,) = panels(width=1, height=1)
        axes.set_yscale("log")
        figure.savefig(io.BytesIO(), format="png")
