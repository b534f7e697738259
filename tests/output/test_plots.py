"""Plots show what was computed, and tables print any number."""

from itertools import pairwise
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.quiver import Quiver

import fegraph
from fegraph.output.plots import curves, edges, fields, layout
from fegraph.output.tables import known_digits

pytestmark = pytest.mark.filterwarnings("ignore::fegraph.FegraphWarning")

SMALL = {"eps": 0, "cells": 16, "tau": 2**-4, "no_estimate": True}


def bar_labels(figure):
    return [bar.get_ylabel() for axes in figure.axes for bar in axes.child_axes]


@pytest.mark.parametrize(
    ("options", "labels"),
    [
        ({}, ["u"]),
        ({"noise": 1, "paths": 1}, ["u"]),
        ({"noise": 1, "paths": 3}, ["mean of u", "variance of u", "u on path 0", "u on path 1"]),
    ],
)
def test_each_picture_is_another_and_its_colour_bar_is_named(options, labels):
    assert bar_labels(fegraph.simulate("harmonic", initial="H", **SMALL, **options).plot()) == labels


def test_the_paths_share_the_colours_of_their_mean():
    result = fegraph.simulate("harmonic", initial="H", **SMALL, noise=1, paths=3)
    mean, variance, *paths = (axes.collections[0].get_clim() for axes in result.plot().axes)
    assert paths == [mean, mean]
    assert variance != mean
    assert mean[1] == max(result["mean"][-1].max(), result["samples"][:2, -1].max())


@pytest.mark.parametrize("cells", [7, 12, 14, 28, 60])
def test_arrows_show_both_senses_in_a_row_of_cells(cells):
    """Each cell has an arrow at its top, bottom, left and right, and turns against its neighbours."""
    angles = np.pi / 2 * np.arange(4)
    outward = np.column_stack([np.cos(angles), np.sin(angles)])
    arrows = [np.hstack([np.add(outward, (3 * k, 0)), (-1) ** k * outward[:, ::-1] * (-1, 1)]) for k in range(cells)]
    nothing = np.full((1, 2), np.nan)
    _, (axes,) = layout.panels(width=11)
    fields.flow(axes, {"arrows": np.vstack(arrows), "separatrices": nothing, "walls": nothing})
    (quiver,) = axes.findobj(Quiver)
    turning = (quiver.X - 3 * np.round(quiver.X / 3)) * quiver.V - quiver.Y * quiver.U
    assert 0.3 < np.mean(turning > 0) < 0.7


@pytest.mark.slow
def test_a_long_row_of_cells_is_drawn_wide_with_ticks_that_stand_apart():
    box = (0, 12 * np.pi, 0, np.pi)
    figure = fegraph.simulate("sin(x)*sin(y)", box=box, sides="wall", initial="H", **SMALL).plot()
    figure.draw_without_rendering()
    (axes,) = figure.axes
    for axis in (axes.xaxis, axes.yaxis, axes.child_axes[0].yaxis):
        boxes = [label.get_window_extent() for label in axis.get_ticklabels()]
        assert not any(one.overlaps(other) for one, other in pairwise(boxes))
    (quiver,) = axes.findobj(Quiver)
    assert set(np.floor(quiver.X / np.pi)) == set(range(12))


@pytest.mark.parametrize("eps", [1e-3, 0.3, 7e-9])
def test_a_single_eps_lies_well_inside_its_axis(eps):
    figure, (axes,) = layout.panels()
    axes.set(xscale="log")
    curves.curve(axes, np.array([eps]), np.array([47.67]), np.zeros(1), np.array([0.015]), "xx")
    curves.eps_axes(axes, "D/κ")
    figure.savefig("plot.png")
    low, high = axes.get_xlim()
    assert low < eps / 1.5 < 1.5 * eps < high


def test_plots_need_no_latex_whatever_matplotlibrc_says():
    with matplotlib.rc_context({"text.usetex": True}):
        result = fegraph.simulate("harmonic", initial="H", **SMALL, out="run")
        result.plot().savefig("own.png")
    assert {"solution.png", "probes.png", "graph.png"} <= {path.name for path in Path("run").iterdir()}


def test_a_value_is_printed_to_within_its_error_at_any_size():
    random = np.random.default_rng(0)
    errors = 10 ** random.uniform(-40, 40, 5000)
    values = errors * random.choice([-1, 1], 5000) * 10 ** random.uniform(-3, 6, 5000)
    for value, error in [(1.19e-11, 3.63e-10), *zip(values, errors, strict=True)]:
        assert abs(float(known_digits(value, error)) - value) <= error


def test_figures_come_in_each_format_with_truetype_fonts():
    result = fegraph.simulate("harmonic", initial="H", **SMALL, format=["pdf", "svg"], out="run")
    assert {path.suffix for path in Path("run").glob("solution.*")} == {".pdf", ".svg", ".pvd"}
    result.plot("own.pdf")
    for path in (Path("own.pdf"), *Path("run").glob("*.pdf")):
        assert b"/FontFile2" in path.read_bytes()
        assert b"/Type3" not in path.read_bytes()
    assert ">time</text>" in Path("run/probes.svg").read_text()
    assert Path("run/solution.svg").stat().st_size < 1e6
    fegraph.load("run").save("run", overwrite=True, format="png")
    assert [path.name for path in Path("run").glob("probes.*")] == ["probes.png"]


def test_a_finished_run_refuses_a_format_that_it_would_not_draw():
    fegraph.simulate("harmonic", initial="H", **SMALL, out="run")
    with pytest.raises(fegraph.FegraphError, match=r"finished without pdf.*overwrite=True"):
        fegraph.simulate(out="run", resume=True, format="pdf")
    fegraph.load("run").save("run", overwrite=True, format="pdf")
    for options in ({}, {"format": "pdf"}):
        assert fegraph.simulate(out="run", resume=True, **options).folder == Path("run")


def test_curves_differ_without_their_colours():
    _, (axes,) = layout.panels()
    x = np.arange(1.0, 4)
    for index in range(curves.MOST_CURVES):
        curves.curve(axes, x, x + index, 0 * x, 0 * x, str(index))
    lines = [container[0] for container in axes.containers]
    assert len({line.get_marker() for line in lines}) == curves.MOST_CURVES
    assert all(one.get_linestyle() != other.get_linestyle() for one, other in pairwise(lines[:5]))


def test_a_band_that_includes_zero_runs_off_a_logarithmic_axis():
    figure, (axes,) = layout.panels()
    rows = {"eps": np.array([1e-4, 1e-2]), "error": np.array([0.03, 0.2]), "stderr": np.zeros(2)}
    curves.error_curve(axes, rows | {"space_error": np.array([0.04, 0.01])}, "eps", "gap")
    curves.log_axes(axes, rows["error"], "ε", "gap")
    figure.draw_without_rendering()
    (band,) = (each for each in axes.collections if each.get_label() == "all errors")
    assert axes.transData.transform(band.get_paths()[0].vertices)[:, 1].min() < axes.bbox.y0
    assert 1e-3 <= axes.get_ylim()[0] < 0.03


def test_a_reference_slope_has_its_power():
    _, (axes,) = layout.panels()
    curves.reference_slope(axes, np.array([16, 32, 64]), np.array([1e-2, 3e-3, 1e-3]), -3)
    x, y = np.log(axes.lines[0].get_data())
    assert np.diff(y) / np.diff(x) == pytest.approx(-3)
    assert axes.texts[0].get_text().strip() == "slope −3"


def test_every_edge_has_the_same_room_and_its_own_levels():
    spans = [(-0.9, -0.4), (-0.75, -0.4), (-0.4, -0.39), (-0.39, 4)]
    levels = np.concatenate([np.linspace(*span, 11) for span in spans])
    _, (axes,) = layout.panels()
    edges.along_edges(axes, {"edge": np.repeat(range(4), 11), "level": levels}, levels, "H")
    lines = [line for line in axes.lines if line.get_label().startswith("edge")]
    assert [np.ptp(line.get_xdata()) for line in lines] == pytest.approx([np.ptp(axes.get_xlim()) / 4] * 4)
    for line in lines:
        x, y = line.get_data()
        ticks = [each for each in axes.get_xticklabels() if x[0] < each.get_position()[0] < x[-1]]
        assert ticks
        for tick in ticks:
            assert float(tick.get_text().replace("−", "-")) == pytest.approx(np.interp(tick.get_position()[0], x, y))
