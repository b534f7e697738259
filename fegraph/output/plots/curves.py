"""Drawing values with their errors, against ε or any other column."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import LogLocator, NullFormatter

from fegraph.arrays import Array
from fegraph.output.tables import ERRORS, Arrays, select

#: So many curves share a panel: Matplotlib's cycle has ten colours.
MOST_CURVES = 10
#: The opacity of an error band.
_BAND = 0.25
_MARKERS = "os^Dv<>PXh*"
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))


def _look(index: int) -> dict[str, Any]:
    """The colour, marker and line style of a curve. Each tells it from its neighbours, in grey print too."""
    return {"color": f"C{index}", "marker": _MARKERS[index % len(_MARKERS)], "ls": _LINES[index % len(_LINES)]}


def curve(axes: Axes, x: Array, values: Array, stderr: Array, estimated: Array, label: str, **style: Any) -> None:
    """With bars of one standard error, in a band that adds the `estimated` errors. Crosses mark the unconverged.

    Values that are withheld get a mark along the axis. On a logarithmic one, a band that includes zero runs off it.
    """
    bars = np.nan_to_num(stderr)
    style = _look(len(axes.containers)) | style
    line = axes.errorbar(x, values, bars, ms=4, capsize=3 if bars.any() else 0, label=label, **style)[0]
    errors = bars + estimated
    known = np.isfinite(errors)
    lower = values - errors
    band(axes, x, lower, values + errors, line.get_color())
    # A band needs two values in a row. `vlines` would ask for the axes' limits before `frame_single_values` sets them.
    alone = known & ~np.r_[False, known[:-1]] & ~np.r_[known[1:], False]
    ends = [lower[alone], (values + errors)[alone]]
    axes.plot([x[alone]] * 2, ends, color=line.get_color(), lw=12, alpha=_BAND, solid_capstyle="butt")
    if (withheld := np.isnan(values)).any():
        along: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "label": _once(axes, "withheld")}
        axes.plot(x[withheld], np.full(withheld.sum(), 0.04), "v", color="k", mfc="none", **along)
    if (unconverged := np.isinf(errors) & ~withheld).any():
        axes.plot(x[unconverged], values[unconverged], "x", color="k", ms=9, label=_once(axes, "unconverged"))


def band(axes: Axes, x: Array, lower: Array, upper: Array, colour: Any) -> None:
    """It is left out where it has no bound."""
    if (known := np.isfinite(upper)).any():
        label = _once(axes, "all errors")
        axes.fill_between(x, lower, upper, known, color=colour, alpha=_BAND, lw=0, label=label)


def _once(axes: Axes, label: str) -> str | None:
    return None if label in axes.get_legend_handles_labels()[1] else label


def groups(table: Arrays, *keys: str) -> list[dict[str, Array]]:
    """The rows of a table, grouped by some columns, in their order of appearance."""
    labels = [tuple(map(str, values)) for values in zip(*(table[key] for key in keys), strict=True)]
    return [select(table, [other == label for other in labels]) for label in dict.fromkeys(labels)]


def against_eps(axes: Axes, rows: Arrays, schemes: Array, name: str, label: str, colour: str) -> None:
    """A column against the positive ε, with its `space_error`. Each plane has a curve."""
    # A plugin may come at several spacings, in the same order at each ε.
    names = np.column_stack([schemes, rows["eps"].astype(str)])
    repeats = np.array([(names[:row] == names[row]).all(axis=1).sum() for row in range(len(names))])
    planes = select({"scheme": schemes, "repeat": repeats, **rows}, rows["eps"] > 0)
    found = groups(planes, "scheme", "repeat")
    for own in found:
        order = np.argsort(own["eps"])
        about = f", {own['scheme'][0]} with {own['unknowns'][0]} unknowns" * (len(found) > 1)
        values = own[name][order]
        errors = own["space_error"][order]
        curve(axes, own["eps"][order], values, 0 * values, errors, label + about, color=colour)


def error_curve(axes: Axes, rows: Arrays, against: str, label: str, name: str = "error") -> None:
    """A column of errors against another. Timings keep the order of their meshes."""
    rows = rows if against == "seconds" else select(rows, np.argsort(rows[against]))
    sampling, *others = ERRORS[name]
    estimated = rows[others[0]] if others and others[0] in rows else np.nan * rows[name]
    curve(axes, rows[against], rows[name], rows[sampling], estimated, label)


def reference_slope(axes: Axes, x: Array, errors: Array, power: float, above: bool = False) -> None:
    """A power of x with its exponent, a little below these errors or `above` them."""
    x, errors = x[errors > 0].astype(float), errors[errors > 0]
    if len(set(x)) < 2:
        return
    # Two decades of the errors are enough to judge a slope, and more would stretch their axis.
    ends = np.array([x.max(), max(x.min(), x.max() * 0.01 ** (1 / abs(power)))])
    factors = (errors / x**power)[x >= ends[1]]
    guide = (1.4 * factors.max() if above else 0.6 * factors.min()) * ends**power
    label = f"slope {Fraction(power).limit_denominator(10)}".replace("-", "−")
    axes.plot(ends, guide, color="0.35", lw=0.8, label=f"_{label}")
    axes.text(ends[0], guide[0], f" {label}", size="small", va="center", in_layout=False)


def log_axes(axes: Axes, errors: Array, xlabel: str, ylabel: str, is_linear_in_x: bool = False) -> None:
    """For some curves of these errors. Their axis leaves room below the least, but does not follow the bands there."""
    x = np.concatenate([np.asarray(container[0].get_xdata(), dtype=float) for container in axes.containers])
    axes.set(xlabel=xlabel, ylabel=ylabel)
    if not is_linear_in_x:
        axes.set_xscale("log", base=2 if xlabel == "τ" and (np.frexp(x)[0] == 0.5).all() else 10)
    if (errors > 0).any():
        axes.set_yscale("log")
        frame_single_values(axes)
        bottom, _ = axes.set_ylim(bottom=max(axes.get_ylim()[0], errors[errors > 0].min() / 30))
        # A band that fell to zero itself would be a block up to its next point.
        for path in (path for each in axes.collections for path in each.get_paths()):
            path.vertices = np.maximum(path.vertices, (-np.inf, bottom / 10))
    if axes.texts:
        left, right = axes.get_xlim()
        axes.set_xlim(left, right * (right / left) ** (0.75 / axes.figure.bbox.width * axes.figure.dpi))
    for axis in (axes.xaxis, axes.yaxis):
        _label_within_decades(axis)
    axes.grid(alpha=0.3)


def _label_within_decades(axis: Axis) -> None:
    """A short logarithmic axis gets plain numbers, where Matplotlib would write 2 × 10¹."""
    low, high = axis.get_view_interval()
    if getattr(axis.get_transform(), "base", None) == 10 and high < 40 * low:
        axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter())


def named(name: str, value: float) -> str:
    """ε or τ with its value, which may be a power of 10 or of 2."""
    symbol, base = {"eps": ("ε", 10), "tau": ("τ", 2)}[name]
    power = round(math.log(value, base))
    return f"{symbol} = " + (
        f"${base}^{{{power}}}$" if power < -1 and math.isclose(value, base**power) else f"{value:.4g}"
    )


def legend_width(labels: Iterable[str]) -> float:
    """In inches, for one column. A letter of the small font is about 0.065 wide, and markup takes no room."""
    return 0.8 + 0.065 * max((len(re.sub(r"[$^{}]", "", label)) for label in labels), default=0)


def legend_below(figure: Figure | SubFigure, axes: Axes) -> None:
    """That of one panel. The figure grows by its height, so that it hides no curve."""
    handles, labels = axes.get_legend_handles_labels()
    whole = cast(Figure, figure.figure)
    columns = max(1, int(figure.bbox.width / whole.dpi / legend_width(labels)))
    whole.set_figheight(
        whole.get_figheight() + 0.19 * -(-len(labels) // columns) * figure.bbox.width / whole.bbox.width
    )
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, fontsize="small", handlelength=3.5)


def scheme_label(rows: Arrays) -> str:
    return f"{rows['graph'][0]}, degree {rows['degree'][0]}" if rows["degree"][0] else str(rows["graph"][0])


def limit_line(axes: Axes, value: float, colour: str) -> None:
    axes.axhline(value, color=colour, ls=(0, (1, 3)), lw=1.2, label=_once(axes, "the graph, ε → 0"))


def eps_axes(axes: Axes, ylabel: str) -> None:
    axes.set(xscale="log", xlabel="ε", ylabel=ylabel)
    frame_single_values(axes)
    if axes.get_yscale() == "linear":
        axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1), handlelength=3.5)


def frame_single_values(axes: Axes) -> None:
    """Matplotlib widens a logarithmic axis around one value, but not if rounding has made two of it."""
    for axis, set_limits in ((axes.xaxis, axes.set_xlim), (axes.yaxis, axes.set_ylim)):
        low, high = axis.get_data_interval()
        if axis.get_scale() == "log" and 0 < low <= high < low * (1 + 1e-9):
            set_limits(low / 3, high * 3)
