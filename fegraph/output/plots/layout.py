"""Figures and their panels. None touches pyplot, so they need no display."""

import io
import warnings
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

#: Our labels are Unicode and mathtext, which LaTeX cannot set. So this holds whatever the user's matplotlibrc says.
STYLE: dict[Any, Any] = {"text.usetex": False}
#: Journals refuse Type 3 fonts, and 42 is TrueType. An SVG keeps its text as text.
STYLE |= {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
#: The dots per inch of a field within a vector figure, which would otherwise hold each of its triangles.
PRINT_DPI = 300


class _Figure(Figure):
    def savefig(self, fname: Any, **options: Any) -> None:
        """A letter that the font lacks is drawn as a box, which says enough."""
        if str(options.get("format") or fname).lower().endswith(("pdf", "svg", "ps")):
            options.setdefault("dpi", PRINT_DPI)
        with warnings.catch_warnings(), matplotlib.rc_context(STYLE):
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure without pyplot."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def blank(width: float, height: float) -> Figure:
    return _Figure(figsize=(width, height), dpi=130, layout="constrained")


def panels(rows: int = 1, columns: int = 1, width: float = 5.8, height: float = 4.2) -> tuple[Figure, list[Axes]]:
    figure = blank(columns * width, rows * height)
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())
