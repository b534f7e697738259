"""The settings in the records of earlier releases."""

from typing import Any

#: The commands that refine by default now.
_REFINING = ("solve", "steady", "exit", "spectrum", "transport")
#: Values that a record may hold although its user never gave them. Today these options are left open by default.
FORMER_DEFAULTS: dict[str, list[Any]] = {
    "height": [4.0],
    "tau": [2**-10],
    "noise_rank": [1000],
    "plane": [("aligned",), ("fd", "aligned")],
    "time_limit": [3600.0],
    "no_refine": [True],
}


def with_former_numerics(record: dict[str, Any]) -> dict[str, Any]:
    """A run from before `--no-refine` was refined only if it asked for that, and repeats and resumes the same way."""
    if record.get("command") not in _REFINING or not isinstance(record.get("settings"), dict):
        return record
    return record | {"settings": record["settings"] | {"no-refine": record["settings"].get("no-refine", True)}}
