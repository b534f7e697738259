"""Which way the flow of a measured field turns, if its CF standard name says what it is.

A height of the sea or of a pressure surface, and a pressure, drive the geostrophic velocity ∇⊥H/f up to a positive
factor. The Coriolis parameter f has the sign of the latitude, so a northern high turns clockwise: along +∇⊥H.
"""

import re

import numpy as np

from fegraph.arrays import Array
from fegraph.data.field import Label

_GEOSTROPHIC = re.compile(
    r"(sea_surface_(height|elevation)(_above_\w+)?|non_tidal_elevation_of_sea_surface_height"
    r"|water_surface_height_above_reference_datum|(halo|thermo)?steric_change_in_sea_surface_height"
    r"|geopotential(_height)?|(surface_)?air_pressure|air_pressure_at_(mean_)?sea_level"
    r"|sea_water_pressure(_due_to_sea_water)?)(_anomaly)?"
)
#: Meteorology defines the wind as +∇⊥ψ in both hemispheres.
_ATMOSPHERE = "atmosphere_horizontal_streamfunction"
#: Ocean models differ in the sign of theirs.
_OCEAN = re.compile(r"ocean_barotropic_(mass_)?streamfunction")


def known_name(standard_name: object) -> str:
    """The name if it bears on the direction, and else nothing."""
    name = str(standard_name).strip().lower()
    return name if _GEOSTROPHIC.fullmatch(name) or _OCEAN.fullmatch(name) or name == _ATMOSPHERE else ""


def depends_on_hemisphere(label: Label) -> bool:
    return bool(_GEOSTROPHIC.fullmatch(label.standard_name))


def senses(label: Label, latitudes: Array | None) -> set[int]:
    """Those that the flow has at these latitudes: +1 along −∇⊥H, and −1 against it. None if it is not known."""
    handedness = -1 if label.is_mirrored else 1
    if not label.standard_name:
        return {1}
    if label.standard_name == _ATMOSPHERE:
        return {-handedness}
    if latitudes is None:
        return set()
    return {handedness * sense for sense in (1, -1) if np.any(sense * latitudes < 0)}


def why_undirected(label: Label, found: set[int]) -> str:
    """The refusal for a flow that has no one sense, with both readings and the remedy."""
    subject = f"{label.name} in {label.origin} is {label.standard_name}"
    if found:
        cause = (
            "and the domain crosses the equator: a high turns clockwise north of it, and counterclockwise south of it"
        )
        remedy = "Take a basin on one side, with --top or --box"
    elif depends_on_hemisphere(label):
        cause = "but has no latitude: a high turns clockwise in the north, and counterclockwise in the south"
        remedy = "Give it one, as xarray's assign_coords(lat=45) does"
    else:
        cause = "whose sign differs among ocean models: a high turns clockwise in some, and counterclockwise in others"
        remedy = "Delete its standard_name, and give it the sign with which a high turns counterclockwise"
    return f"{subject}, {cause}. {remedy}. Or solve on the graph with --eps 0, where the direction does not matter."
