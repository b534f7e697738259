"""NumPy archives. Their arrays have no named dimensions, so the lengths of x and y have to tell them."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from fegraph.arrays import Array
from fegraph.data.choice import Choice, axes_by_name, find, listed
from fegraph.data.field import Field
from fegraph.data.labelled import field_of
from fegraph.errors import FegraphError, note, printable


def field_in_archive(archive: Mapping[str, Array], choice: Choice, origin: str) -> Field:
    arrays = _numeric_arrays(archive)
    axes = _axes(arrays, choice, origin)
    fields = [name for name, array in arrays.items() if name not in axes and array.squeeze().ndim > 1]
    masks = [name for name in fields if name.lower() == "mask" and np.isin(arrays[name], (0, 1)).all()]
    if not (fields := [name for name in fields if name not in masks]):
        raise FegraphError(
            f"{origin} holds no 2D array of real numbers beside its coordinates. It has {listed(archive) or 'nothing'}."
            " Save it with numpy.savez(FILE, x=x, y=y, H=H), where H[i, j] is the value at (x[i], y[j])."
        )
    name = choice.field_among(fields, origin)
    values = arrays[name].squeeze()
    if masks:
        values = _masked(values, arrays[masks[0]].squeeze(), origin)
    if not axes:
        array = xr.DataArray(values, dims=[*(f"axis{k}" for k in range(values.ndim - 2)), "x", "y"], name=name)
        return field_of(array, choice, origin)
    x, y = (arrays[axis].squeeze() for axis in axes)
    dimensions = _dimensions(values.shape, x, y, f"{printable(name)} in {origin}")
    across = [each for each in dimensions if each.startswith("\0")]
    coordinates = {
        axis: (across if array.ndim == 2 else [own], array)
        for axis, array, own in zip(axes, (x, y), ("\0x", "\0y"), strict=True)
    }
    return field_of(xr.DataArray(values, coordinates, dimensions, name), Choice(None, choice.select, axes), origin)


def _numeric_arrays(archive: Mapping[str, Array]) -> dict[str, Array]:
    """Python objects are never unpickled, since that could run code."""
    arrays = {}
    for name in archive:
        try:
            array = np.asarray(archive[name])
        except ValueError as error:
            if "pickle" not in str(error):
                raise
            continue
        if array.dtype.kind in "fiub":
            arrays[name] = array
    return arrays


def _axes(arrays: Mapping[str, Array], choice: Choice, origin: str) -> tuple[str, ...]:
    """Their names, or none if the user has given spacings."""
    if choice.spacings:
        return ()
    if choice.axes:
        return tuple(find(name, list(arrays), f"{origin} has no array", "--axes") for name in choice.axes)
    if names := axes_by_name(list(arrays)):
        return names
    raise FegraphError(
        f"{origin} has no coordinates named x and y, or lon and lat. It holds {listed(arrays) or 'no numbers'}. "
        "Name two of those with --axes X Y, or give the grid's spacings with --axes DX DY."
    )


def _masked(values: Array, mask: Array, origin: str) -> Array:
    if mask.shape != values.shape[values.ndim - mask.ndim :]:
        raise FegraphError(f"The mask in {origin} has the shape {mask.shape}, and the field {values.shape}. Mend it.")
    note(f"Values are left out where the mask in {origin} is true, as in NumPy's masked arrays.")
    return np.where(mask, np.nan, values)


def _dimensions(shape: tuple[int, ...], x: Array, y: Array, subject: str) -> list[str]:
    """The two of the plane get names that no array can have."""
    others = [f"axis{k}" for k in range(len(shape))]
    plane = x.shape if x.ndim == y.ndim == 2 and x.shape == y.shape else (*x.shape, *y.shape)
    for start in range(len(shape) - 2, -1, -1):
        if shape[start : start + 2] == plane:
            return [*others[:start], "\0x", "\0y", *others[start + 2 :]]
        if x.ndim == y.ndim == 1 and shape[start : start + 2] == plane[::-1]:
            note(f"By its shape, {subject} has y first. It is transposed.")
            return [*others[:start], "\0y", "\0x", *others[start + 2 :]]
    raise FegraphError(
        f"{subject} has the shape {shape}, which does not fit coordinates of the shapes {x.shape} and {y.shape}. "
        "Save H[i, j] as the value at (x[i], y[j])."
    )
