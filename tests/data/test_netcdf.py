"""NetCDF and HDF5 files give their values, however they were saved."""

import os
import sys

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

from fegraph import FegraphError, reeb_graph
from support.eddy import AREA, TOP, X, Y, eddy, labelled, read

H = eddy()
LAND = X[:, None] + Y > 1
SEA = np.where(LAND, np.nan, H)
FLAGS = np.random.default_rng(0).integers(0, 3, H.shape)
CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


def raw(values, fill=None, format="NETCDF4", **attributes):
    """A file with exactly these stored values and attributes."""
    with netCDF4.Dataset("eddy.nc", "w", format=format) as file:
        for name, nodes in (("x", X), ("y", Y)):
            file.createDimension(name, len(nodes))
            file.createVariable(name, "f8", (name,))[:] = nodes
        field = file.createVariable("psi", values.dtype, ("x", "y"), fill_value=fill)
        field.set_auto_maskandscale(False)
        field[:] = values
        field.setncatts(attributes)
    return "eddy.nc"


def packed(scale, flag, kind="i2", offset=0.0):
    return np.where(LAND, flag, np.round((H - offset) / scale)).astype(kind)


RANGES = {
    "flags": (lambda: raw(np.where(LAND, 7 + FLAGS, H), valid_range=[-1.0, 0.0]), SEA),
    "noise": (lambda: raw(np.where(LAND, 10.0 ** (5 * FLAGS + 1), H), valid_max=0.0), SEA),
    "integers": (lambda: raw(packed(1e-4, 3 + FLAGS), scale_factor=1e-4, valid_max=np.int16(0)), SEA),
    "unpacked limits": (lambda: raw(packed(1e-4, 9000 + FLAGS), scale_factor=1e-4, valid_range=[-1.0, 0.0]), SEA),
    "unsigned": (
        lambda: raw(
            packed(2e-5, 65531 + FLAGS, "u2", -1).view("i2"),
            _Unsigned="true",
            scale_factor=2e-5,
            add_offset=-1.0,
            valid_range=np.array([0, -6], "i2"),
        ),
        SEA,
    ),
    "negative scale": (
        lambda: raw(packed(-1e-4, 20001 + FLAGS), scale_factor=-1e-4, valid_range=np.array([0, 20000], "i2")),
        SEA,
    ),
    "negative scale, one limit": (
        lambda: raw(packed(-1e-4, -9000 - FLAGS), scale_factor=-1e-4, valid_min=np.int16(0)),
        SEA,
    ),
    "negative scale, unpacked limit": (lambda: raw(packed(-1e-4, -9000), scale_factor=-1e-4, valid_max=0.0), SEA),
    "packed floats": (
        lambda: raw(np.where(LAND, 0.2, H / 10).astype("f4"), scale_factor=10.0, valid_range=np.float32([-0.1, 0.1])),
        SEA,
    ),
    "multiplied": (lambda: raw(H, valid_range=[-0.3, 0.3]), H),
    "negated": (lambda: raw(H, valid_range=[0.0, 1.0]), H),
    "multiplied beside land": (lambda: raw(SEA, valid_min=-0.01), SEA),
    "limits of lost packing": (lambda: raw(H, valid_range=np.array([1, 254], "i2")), H),
    "limits as text": (lambda: raw(H, valid_range="0, 1"), H),
    "every integer used": (
        lambda: raw(np.round(32767 * H / -H.min()).astype("i2"), scale_factor=-H.min() / 32767),
        H,
    ),
}


@pytest.mark.parametrize("way", RANGES)
def test_a_valid_range_masks_flags_and_no_data(way):
    save, values = RANGES[way]
    expected = pytest.approx(values, abs=1e-4, nan_ok=True)
    assert read(save()).values == expected
    for decodes in (True, False):
        with xr.open_dataset("eddy.nc", mask_and_scale=decodes) as dataset:
            assert read(dataset.psi).values == expected


def test_packing_may_be_given_as_text():
    name = raw(packed(1e-4, 99), scale_factor="1e-4", missing_value="99")
    assert read(name).values == pytest.approx(SEA, abs=1e-4, nan_ok=True)


def test_a_packed_range_that_cuts_the_field_is_refused():
    name = raw(np.round(1e4 * H).astype("i2"), scale_factor=1e-4, valid_min=np.int16(-5000))
    with pytest.raises(FegraphError, match=r"beyond its valid_range.*missing, or the range is out of date"):
        read(name)


@pytest.mark.parametrize("format", [*CLASSIC, "NETCDF4"])
def test_attributes_may_have_any_name(format):
    names = ("mode", "variables", "dimensions", "filename", "fp", "data", "shape", "name", "source", "close", "parent")
    attributes = dict.fromkeys(names, "steady")
    with netCDF4.Dataset(raw(H, format=format, **attributes), "a") as file:
        file.setncatts(attributes)
    assert np.array_equal(read("eddy.nc").values, H)


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems refuse such a name.")
def test_a_file_s_name_need_not_be_unicode():
    name = os.fsdecode(b"M\xe4rz.nc")
    os.rename(raw(H, format=CLASSIC[0]), name)
    assert np.array_equal(read(name).values, H)


@pytest.mark.parametrize("format", CLASSIC)
@pytest.mark.parametrize("in_records", [[], ["series"], ["odd"], ["odd", "series"]])
def test_a_classic_file_that_lacks_one_value_is_refused(format, in_records):
    """Records of 2-byte values are padded, unless one variable has them to itself."""
    with netCDF4.Dataset(raw(H, format=format, units="m"), "a") as file:
        file.createDimension("time", None)
        for name in in_records:
            kind, dimensions = ("i2", ("y",)) if name == "odd" else ("f8", ("x", "y"))
            file.createVariable(name, kind, ("time", *dimensions))[:3] = 1
    assert np.array_equal(read("eddy.nc", field="psi").values, H)
    for size in (os.path.getsize("eddy.nc") - 4, 60):
        os.truncate("eddy.nc", size)
        with pytest.raises(FegraphError, match="cut short"):
            read("eddy.nc", field="psi")


def tree(groups):
    xr.DataTree.from_dict(groups).to_netcdf("tree.nc")
    return "tree.nc"


BARE = xr.Dataset({"psi": (("y", "x"), H.T)})
AXES = xr.Dataset(coords={"x": X, "y": Y})
LEVELS = xr.concat([labelled(), 2 * labelled(), 3 * labelled()], "level").to_dataset()
ANGLES = xr.Dataset({"lon": ("x", X), "lat": ("y", Y)})
GROUPS = {
    "parent": ({"/": AXES, "/ocean": BARE}, {}),
    "grandparent": ({"/": AXES, "/ocean/mean": BARE}, {"field": "psi"}),
    "variables of the parent": ({"/": ANGLES, "/ocean": BARE}, {"field": "/ocean/psi"}),
    "sibling": ({"/grid": ANGLES, "/ocean": BARE}, {}),
    "own": ({"/air": BARE.assign_coords(x=2 * X, y=Y), "/ocean": labelled().to_dataset()}, {"field": "ocean/psi"}),
    "level": ({"/": xr.Dataset(coords={"level": [1, 2, 3]}), "/ocean": LEVELS}, {"select": ["level=1"]}),
    "another coordinate": ({"/": LEVELS.assign_coords(depth=("level", [5, 9, 20]))}, {"select": ["depth=5"]}),
}


@pytest.mark.parametrize("way", GROUPS)
def test_coordinates_are_found_in_other_groups(way):
    groups, options = GROUPS[way]
    found = read(tree(groups), **options)
    assert np.array_equal(found.values, H)
    assert np.r_[found.x, found.y] == pytest.approx(np.r_[X, Y])


def test_a_tree_from_python():
    assert reeb_graph(xr.DataTree.from_dict(GROUPS["parent"][0]), top=TOP).area == pytest.approx(AREA, rel=1e-5)


def test_coordinates_that_only_number_the_nodes_give_way_to_degrees():
    array = labelled(H, np.arange(len(X)), np.arange(len(Y))).assign_coords(nav_lon=("x", X), nav_lat=("y", Y))
    assert read(array).label.is_geographic
    assert read(array).x == pytest.approx(X)


def test_a_square_array_of_plain_hdf5_needs_its_layout():
    """The NetCDF library names the dimensions of such a file as they are named here."""
    tall = np.linspace(-2, 2, len(X))
    first, second = "phony_dim_0", "phony_dim_1"
    xr.Dataset({"x": (first, X), "y": (first, tall), "psi": ((first, second), eddy(X, tall).T)}).to_netcdf("plain.h5")
    with pytest.raises(FegraphError, match="--layout"):
        read("plain.h5")
    assert np.array_equal(read("plain.h5", layout="yx").values, eddy(X, tall))


def test_dimension_scales_in_a_sibling_group():
    """As Dedalus writes them: several for the time, and none for the components of a vector."""
    with h5py.File("snapshots.h5", "w") as file:
        scales = {"sim_time": [0.5, 1.5], "iteration": [0, 40], "x_hash_1": X, "y_hash_2": Y}
        for name, nodes in scales.items():
            file.create_dataset(f"scales/{name}", data=nodes).make_scale(name.partition("_hash")[0])
        for name, values in (("psi", [2 * H, H]), ("u", [[H, -H]] * 2)):
            dimensions = list(file.create_dataset(f"tasks/{name}", data=values).dims)
            for index, label, scale in zip((0, 0, -2, -1), "ttxy", scales, strict=True):
                dimensions[index].label = label
                dimensions[index].attach_scale(file["scales"][scale])
    for entry in ("t=1.5", "sim_time=1.5", "iteration=40"):
        found = read("snapshots.h5", field="psi", select=[entry])
        assert np.array_equal(found.values, H)
        assert np.r_[found.x, found.y] == pytest.approx(np.r_[X, Y])
