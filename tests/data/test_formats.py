"""One eddy, saved in many ways, has one area."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import fegraph
from fegraph import FegraphError, reeb_graph
from support.eddy import AREA, CENTRE, TOP, X, Y, archive, eddy, equilibrium, labelled, rows, table

UNEVEN = 3.2 * np.sinh(np.linspace(-1.3, 1.3, 60)) / np.sinh(1.3)
LAND = X[:, None] + Y > 2.6
DAYS = np.array(["2020-01-01", "2020-01-02", "2020-01-03"], dtype="datetime64[ns]")


def netcdf(array, name="eddy.nc", encoding=None, **options):
    array.to_netcdf(name, encoding=encoding and {"psi": encoding}, **options)
    return name


def series():
    """The second day is the eddy."""
    return xr.concat([2 * labelled(), labelled(), 3 * labelled()], "time").assign_coords(time=DAYS)


def text(content, name="eddy.csv"):
    Path(name).write_text(content)
    return name


def long_table():
    return np.vstack([np.c_[np.full(X.size * Y.size, day), rows(day * eddy())] for day in (1, 2)])


def meshgrid_archive():
    x, y = np.meshgrid(X, Y)
    return archive(x=x, y=y, psi=eddy().T)


def with_valid_range():
    array = labelled(np.where(LAND, -1.5, eddy())).assign_attrs(valid_min=np.int32(-1_100_000))
    return netcdf(array, encoding={"dtype": "int32", "scale_factor": 1e-6, "_FillValue": 2**31 - 1})


PACKED = {"dtype": "int16", "scale_factor": 1 / 60000, "add_offset": -0.5, "_FillValue": -32767}
WAYS = {
    "archive": (archive, {}),
    "path": (lambda: Path(archive()), {}),
    "descending": (lambda: archive(x=X[::-1], y=Y[::-1], psi=eddy()[::-1, ::-1]), {}),
    "transposed": (lambda: archive(psi=eddy().T), {}),
    "meshgrid": (meshgrid_archive, {}),
    "uneven": (lambda: archive(x=UNEVEN, y=UNEVEN[5:-5], psi=eddy(UNEVEN, UNEVEN[5:-5])), {}),
    "single precision": (lambda: archive(x=X.astype("f4"), y=Y.astype("f4"), psi=eddy().astype("f4")), {}),
    "length one": (lambda: archive(psi=eddy()[None, :, :, None]), {}),
    "stack": (lambda: archive(psi=np.stack([-eddy(), eddy()])), {"select": "axis0=1"}),
    "nan": (lambda: archive(psi=np.where(LAND, np.nan, eddy())), {}),
    "mask": (lambda: archive(psi=np.where(LAND, X[:, None] - 9, eddy()), mask=LAND), {}),
    "fill": (lambda: archive(psi=np.where(LAND, -9999, eddy())), {}),
    "zero padding": (lambda: archive(psi=np.where(LAND, 0, eddy())), {}),
    "cut off": (lambda: archive(psi=np.minimum(eddy(), -0.33)), {}),
    "other names": (lambda: archive(x=X + 9, a=X, b=Y, speed=-eddy()), {"axes": ("a", "b"), "field": "PSI"}),
    "netcdf 3": (lambda: netcdf(labelled(), format="NETCDF3_CLASSIC"), {}),
    "netcdf 4": (lambda: netcdf(labelled().T[::-1].expand_dims(depth=[5.0]), "no-suffix"), {}),
    "group": (lambda: netcdf(labelled(), group="flow/mean"), {}),
    "packed": (lambda: netcdf(labelled(np.where(LAND, np.nan, eddy())), encoding=PACKED), {}),
    "valid range": (with_valid_range, {}),
    "date": (lambda: netcdf(series()), {"select": "time=2020-01-02"}),
    "index": (series, {"select": {"time": "#1"}}),
    "array": (labelled, {}),
    "dataset": (lambda: xr.Dataset({"psi": labelled(), "u": -labelled()}), {"field": "psi"}),
    "masked grid": (lambda: fegraph.Grid(X, Y, np.ma.array(np.where(LAND, -5, eddy()), mask=LAND)), {}),
    "csv": (table, {}),
    "numbers in the title": (lambda: table(head="64,51\npsi,y,x\n", content=lambda: rows()[:, ::-1]), {}),
    "no header": (lambda: table(head="", separator="  "), {}),
    "savetxt": (lambda: table(head="# x y psi\n", separator=" "), {}),
    "german": (lambda: table(head="Wirbel, März 2020;;\n\nx;y;Höhe\n", separator=";", mark=",", encoding="cp1252"), {}),
    "unicode text": (lambda: table(head="X (m)\tY (m)\tψ\n", separator="\t", encoding="utf-16", end="\r\n"), {}),
    "columns": (lambda: table(head="\ufeffpsi,y,x\n", content=lambda: rows()[:, ::-1]), {}),
    "sea only": (lambda: table(content=lambda: rows()[rows()[:, :2].sum(axis=1) < 2.6]), {}),
    "long table": (lambda: table(head="day,x,y,psi\n", content=long_table), {"select": "day=1"}),
}


@pytest.mark.parametrize("way", WAYS)
def test_area_and_centre(way):
    save, options = WAYS[way]
    graph = reeb_graph(save(), around=(0.5, 0), top=TOP, **options)
    (centre,) = graph.critical_points
    assert graph.area == pytest.approx(AREA, rel=1e-5)
    assert centre.point == pytest.approx(CENTRE, abs=1e-4)


def test_netcdf_s_own_fill_value_is_no_data():
    packed = np.round(30000 * eddy()).astype("int16")
    packed[36, 24] = -32767
    name = netcdf(labelled(packed).assign_attrs(scale_factor=1 / 30000))
    with pytest.raises(FegraphError, match="masked or missing"):
        reeb_graph(name, around=(X[36], Y[24]))


def test_spacings_stand_in_for_coordinates():
    np.savez("bare.npz", psi=eddy(X, Y[::2]))
    graph = reeb_graph("bare.npz", axes=(0.1, 0.2), layout="xy", top=TOP)
    assert graph.area == pytest.approx(AREA, rel=1e-5)
    assert graph.critical_points[0].point == pytest.approx(np.subtract(CENTRE, (X[0], Y[0])), abs=1e-4)


def test_rounded_coordinates_are_even_again():
    x = np.linspace(-3, 3, 71)
    name = table(content=lambda: np.c_[np.round(rows(x=x)[:, :2], 3), rows(x=x)[:, 2]])
    assert reeb_graph(name, top=TOP).area == pytest.approx(AREA, rel=5e-5)


def test_the_area_converges_with_the_order_of_the_spline():
    axes = [np.linspace(-4, 4, count) for count in (15, 29)]
    coarse, fine = (abs(reeb_graph(labelled(x=a, y=a), top=TOP).area / AREA - 1) for a in axes)
    assert fine < 1e-5
    assert np.log2(coarse / fine) > 5


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("outside", [eddy(), TOP, 0])
def test_an_equilibrium_ends_at_its_boundary(sign, outside):
    """The flux may rise or fall outward, and may be padded beyond the plasma."""
    result = fegraph.describe_graph(equilibrium(sign * np.where(eddy() < TOP, eddy(), outside), sign * TOP))
    assert result.facts["reeb"]["top"] == sign * TOP
    assert result.facts["reeb"]["area"] == pytest.approx(AREA, rel=1e-4)
    assert any("planar" in note for note in result.notes)


@pytest.mark.parametrize("offset", [-1e-5, 1e-5])
def test_a_diverted_plasma_ends_at_its_x_point(offset):
    """The loop of y²/2 + x²/2 − x³/3 has the area 6/5. The file's boundary flux is a little off its level."""
    x, y = np.linspace(-1, 1.8, 57), np.linspace(-1, 1, 41)
    flux = y**2 / 2 + (x**2 / 2 - x**3 / 3)[:, None]
    name = equilibrium(flux, 1 / 6 + offset, x=x + 4 + CENTRE[0], y=y + CENTRE[1])
    for options in ({}, {"top": 1 / 6 + offset}):
        assert reeb_graph(name, **options).area == pytest.approx(1.2, rel=1e-6)


def cut_short(name):
    Path(name).write_bytes(Path(name).read_bytes()[:-3000])
    return name


def curvilinear():
    x, y = np.meshgrid(X, Y, indexing="ij")
    return archive(x=x + y / 5, y=y)


def scattered():
    return table(content=lambda: np.random.default_rng(0).random((500, 3)))


REFUSALS = [
    (lambda: "absent.nc", "Cannot read absent.nc.*Check the path"),
    (lambda: text(""), "is empty"),
    (lambda: text("Dear all,\nhere is the eddy.\n"), "no rows of numbers"),
    (lambda: np.save("eddy.npy", eddy()) or "eddy.npy", "numpy.savez"),
    (lambda: cut_short(archive()), "cut short"),
    (lambda: cut_short(netcdf(labelled())), "cut short"),
    (lambda: cut_short(netcdf(labelled(), format="NETCDF3_CLASSIC")), "cut short"),
    (lambda: cut_short(equilibrium(eddy(), TOP)), "cut short"),
    (lambda: archive(u=eddy()), "several fields: psi, u. .*--field"),
    (lambda: netcdf(series()), "3 entries along time. It has 2020-01-01, 2020-01-02, 2020-01-03. .*--select time="),
    (lambda: table(head="day,x,y,psi\n", content=long_table), "a grid for each day.*--select day=1"),
    (lambda: np.savez("bare.npz", psi=eddy()) or "bare.npz", "no coordinates.*--axes"),
    (lambda: xr.DataArray(eddy()), "no coordinates.*--axes DX DY"),
    (lambda: archive(x=X[1:]), "does not fit"),
    (lambda: archive(x=np.r_[X[1:], X[1]]), "repeats the value"),
    (lambda: archive(psi=np.array([None])), "no 2D array"),
    (lambda: archive(psi=np.full((64, 51), np.nan)), "missing or the same"),
    (lambda: archive(psi=np.ones((64, 51))), "missing or the same"),
    (curvilinear, "curvilinear"),
    (scattered, "scattered"),
    (lambda: text(Path(table()).read_text() + "0,0,deep\n"), "Line 3266 .*'deep'"),
    (lambda: text(Path(table()).read_text() + "0,0,7\n"), "different values at \\(0, 0\\)"),
    (lambda: table(mark=","), "decimal commas"),
    (lambda: text("x;y;H\n" + "".join(f"{k // 8};{k % 8};{980 + k:,}\n" for k in range(64))), "part thousands"),
    (lambda: labelled(np.broadcast_to(0.0, (5000, 5000)), np.arange(5000), np.arange(5000)), "limit is 20,000,000"),
]


@pytest.mark.parametrize(("save", "message"), REFUSALS)
def test_refusals_name_the_cause(save, message):
    source = save()
    with pytest.raises(FegraphError, match=message):
        reeb_graph(source, top=TOP)


def test_a_file_does_not_hide_a_name_or_a_formula():
    for name in ("shear", "x^2+y^2"):
        text("no data", name)
    assert reeb_graph("shear").critical_points[0].level == 0
    with pytest.warns(fegraph.FegraphWarning, match="does not use --smooth"):
        assert reeb_graph("x^2+y^2", top=1, smooth=1).area == pytest.approx(np.pi)
