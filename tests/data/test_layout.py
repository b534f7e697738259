"""Which index is x, and in which units the coordinates are."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from fegraph import FegraphError, reeb_graph
from support.eddy import AREA, CENTRE, TOP, X, Y, archive, eddy, labelled, read

#: With X it makes a square array.
TALL = np.linspace(-2.6, 2.4, len(X))
SQUARE = eddy(X, TALL)


def array(values):
    np.save("bare.npy", values)
    return "bare.npy"


def square(values, **coordinates):
    return archive(**({"y": TALL, "psi": values} | coordinates))


def along(first, second, **attributes):
    """The square eddy, whose first dimension is x whatever its name."""
    return xr.DataArray(SQUARE, {first: (first, X, attributes), second: TALL}, (first, second))


UNTOLD = {
    "square": (lambda order: square(order(SQUARE)), {}),
    "rows of MATLAB": (lambda order: square(order(SQUARE), x=X[None], y=TALL[None]), {}),
    "stack": (lambda order: square(np.stack([order(SQUARE)] * 3, axis=-1)), {"select": ["axis2=1"]}),
    "cube": (lambda order: square(np.stack([order(SQUARE)] * len(X), axis=1)), {"select": ["axis1=5"]}),
    "array": (lambda order: array(order(SQUARE)), {"axes": ("0.1", "0.2")}),
    "archive": (lambda order: np.savez("bare.npz", psi=order(SQUARE)) or "bare.npz", {"axes": ("0.1", "0.2")}),
    "DataArray": (lambda order: xr.DataArray(order(SQUARE)), {"axes": ("0.1", "0.2")}),
    "other names": (lambda order: order(along("a", "b")), {}),
}


@pytest.mark.parametrize("way", UNTOLD)
def test_an_order_that_cannot_be_told_is_asked_for(way):
    save, options = UNTOLD[way]
    for layout, order in (("xy", lambda values: values), ("yx", lambda values: values.T)):
        with pytest.raises(FegraphError, match=r"--layout xy if .* --layout yx if"):
            read(save(order), **options)
        assert np.array_equal(read(save(order), **options, layout=layout).values, SQUARE)


TOLD = {
    "shape": (lambda: archive(psi=eddy().T), eddy(), "yx"),
    "meshgrid": (lambda: square(SQUARE.T, **dict(zip("xy", np.meshgrid(X, TALL), strict=True))), SQUARE, "yx"),
    "both": (lambda: square(SQUARE.T, **dict(zip("XY", np.meshgrid(X, TALL), strict=True))), SQUARE, "yx"),
    "column and row": (lambda: square(SQUARE, x=X[:, None], y=TALL[None]), SQUARE, "xy"),
    "row and column": (lambda: square(SQUARE.T, x=X[None], y=TALL[:, None]), SQUARE, "yx"),
    "names": (labelled, eddy(), "yx"),
    "one name": (lambda: along("x", "p"), SQUARE, "xy"),
    "a section": (lambda: along("y", "depth").T, SQUARE, "yx"),
    "CF axis": (lambda: along("a", "b", axis="X"), SQUARE, "xy"),
}


@pytest.mark.parametrize("way", TOLD)
def test_an_order_that_the_file_tells_needs_no_flag_and_bears_no_other(way):
    save, values, layout = TOLD[way]
    assert np.array_equal(read(save()).values, values)
    assert np.array_equal(read(save(), layout=layout).values, values)
    with pytest.raises(FegraphError, match="contradicts"):
        read(save(), layout=layout[::-1])


@pytest.mark.parametrize("names", [("y", "x"), ("ny", "nx"), ("south_north", "west_east")])
def test_named_dimensions_tell_the_order_without_coordinates(names):
    assert np.array_equal(read(xr.DataArray(SQUARE.T, dims=names), axes=("1", "2")).values, SQUARE)


def test_a_symmetric_array_needs_no_layout():
    values = np.where(X[:, None] + X > 4, np.nan, np.exp(-(X[:, None] ** 2) + 0.1 - X**2))
    assert read(square(values)).values == pytest.approx(values, rel=1e-14, nan_ok=True)


def test_a_bare_array_gives_its_area_and_its_centre():
    graph = reeb_graph(array(eddy(X, Y[::2]).T), axes=(0.1, 0.2), layout="yx", top=TOP)
    assert graph.area == pytest.approx(AREA, rel=1e-5)
    assert graph.critical_points[0].point == pytest.approx(np.subtract(CENTRE, (X[0], Y[0])), abs=1e-4)


def test_bad_arrays_are_refused():
    with pytest.raises(FegraphError, match="Python objects"):
        read(array(np.array([{}])))
    Path("bare.npy").write_bytes(Path(array(SQUARE)).read_bytes()[:-99])
    with pytest.raises(FegraphError, match="cut short"):
        read("bare.npy")


def in_units(first, second, x=X, y=Y):
    """Each coordinate is a name and a unit, or a name and its attributes."""
    coordinates = {
        name: (name, nodes, about if isinstance(about, dict) else {"units": about})
        for (name, about), nodes in ((first, x), (second, y))
    }
    return xr.DataArray(eddy(), coordinates, list(coordinates)).T


@pytest.mark.parametrize(
    ("first", "second", "factor"),
    [
        ("km", "m", 1000),
        ("mm", "µm", 1000),
        ("Meters", "KM", 1e-3),
        ("metre", "m", 1),
        ("km east", "m north", 1000),
        ("m", "100 m", 0.01),
        ("deg", "rad", np.pi / 180),
        ("code units", "code units", 1),
        ("1", "-", 1),
        ("m", "", 1),
    ],
)
def test_y_takes_the_unit_of_x(first, second, factor):
    found = read(in_units(("x", first), ("y", second), y=factor * Y))
    assert not found.label.is_geographic
    assert np.r_[found.x, found.y] == pytest.approx(np.r_[X, Y])


@pytest.mark.parametrize(
    ("first", "second", "factor"),
    [
        (("lon (rad)", "rad"), ("lat", "radians"), np.pi / 180),
        (("a", "°E"), ("b", "degrees north"), 1),
        (("a", "degreesE"), ("b", "degree_N"), 1),
        (("Longitude", "deg"), ("Latitude", "WGS84"), 1),
        (("x", {"standard_name": "longitude", "units": "degrees"}), ("y", {"standard_name": "latitude"}), 1),
        (("a", {"standard_name": "grid_longitude"}), ("b", {"standard_name": "grid_latitude"}), 1),
        (("lon", "°W"), ("lat", "degrees_south"), -1),
        (("lon", "°W"), ("lat", "°S"), 1),
    ],
)
def test_angles_on_the_globe_become_degrees_east_and_north(first, second, factor):
    found = read(in_units(first, second, factor * (X - 30), factor * (Y - 60)))
    assert found.label.is_geographic
    assert np.r_[found.x, found.y] == pytest.approx(np.r_[X - 30, Y - 60])
    assert np.array_equal(found.values, eddy())
    assert "rad" not in "".join(found.label.axes)


@pytest.mark.parametrize("unit", ["m", "meters", "Kilometres"])
def test_longitude_and_latitude_in_a_length_are_planar(unit):
    assert not read(in_units(("lon", unit), ("lat", unit))).label.is_geographic


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (("x", "m"), ("y", "s")),
        (("x", "m"), ("y", "1")),
        (("x", "nm"), ("y", "deg")),
        (("x", "m"), ("y", "wall units (")),
        (("lat", ""), ("depth", "")),
        (("lon", "degrees_east"), ("lat", "km")),
    ],
)
def test_coordinates_without_a_common_unit_are_refused(first, second):
    with pytest.raises(FegraphError, match="no common unit"):
        read(in_units(first, second))
