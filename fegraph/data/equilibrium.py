"""G-EQDSK files: the poloidal flux of a tokamak."""

import io
import re
import warnings

import numpy as np

from fegraph.data.field import Field, Label
from fegraph.errors import FegraphError, printable, warn

_NUMBER = r"\s*[-+]?\d*\.\d+[EeDd][-+]?\d\d(?:\d(?![.\d]))?"


def is_equilibrium(head: str) -> bool:
    """Its first line ends in the size of the grid, and three lines of five numbers in Fortran's format follow."""
    title, *lines = [*head.splitlines()[:4], ""]
    return (
        bool(re.search(r"\d\s*$", title))
        and sum(bool(re.fullmatch(f"({_NUMBER}){{5}}", each.rstrip())) for each in lines) == 3
    )


def field_in_equilibrium(text: str, origin: str) -> Field:
    from freeqdsk import geqdsk

    title, _, body = text.partition("\n")
    # Sizes of four digits fill their columns, and some codes leave out the number before them.
    if sizes := re.search(r"(\d{1,4})\s*(\d{4})\s*$|(\d+)\s+(\d+)\s*$", title):
        title = "title 0 " + " ".join(size for size in sizes.groups() if size)
    try:
        with warnings.catch_warnings(action="ignore"):
            read = geqdsk.read(io.StringIO(f"{title}\n{body}"))
        flux = np.array(read.psi, dtype=float)
        plasma = float(read.rmagx), float(read.zmagx), float(read.sibdry)
    except (ValueError, EOFError, TypeError, IndexError) as error:
        raise FegraphError(
            f"{origin} begins as a G-EQDSK file, but is cut short or damaged ({printable(error, 120)}). Copy it again."
        ) from None
    radii = read.r_grid[:, 0]
    heights = read.z_grid[0]
    on_axis = flux[np.abs(radii - plasma[0]).argmin(), np.abs(heights - plasma[1]).argmin()]
    agrees = abs(on_axis - read.simagx) < 0.1 * abs(read.sibdry - read.simagx)
    if not agrees:
        warn(
            f"The header of {origin} has psi = {read.simagx:.5g} on the magnetic axis and {read.sibdry:.5g} on the "
            f"boundary, but its grid has {on_axis:.5g} on that axis. The header is not used."
        )
    label = Label(origin, "psi", "", ("R", "Z"), plasma=plasma if agrees else None)
    return Field.in_memory(label, radii, heights, flux)
