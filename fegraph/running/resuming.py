"""The options of a run that goes on from what its folder holds."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fegraph.errors import FegraphError
from fegraph.options.option import flag
from fegraph.output.folder import decides_numbers, stored_run
from fegraph.running.command import all_options
from fegraph.running.settings import Source, option_name, read_options, recorded_options
from fegraph.runtime.collective import on_root
from fegraph.runtime.stack import MPI

#: These say what one call is to do, and nothing of the run.
_OF_THE_CALL = ("out", "overwrite", "resume", "dry-run")


def with_stored_run(command: str, sources: tuple[Source, ...], comm: MPI.Comm) -> tuple[Source, ...]:
    """When resuming, options that are not given are those of the stored run. Collective."""
    given = {name: value for source in sources for name, value in read_options(source).items()}
    if not given.get("resume") or given.get("overwrite"):
        return sources
    if not (folder := given.get("out")):
        raise FegraphError("--resume needs the folder of the run. Give it with --out.")
    stored = on_root(comm, lambda: stored_run(Path(folder)))
    if not stored:
        _require_own_problem(folder, given)
    if not stored or stored.get("command") != command:
        return sources
    settings = {key: value for key, value in stored.get("settings", {}).items() if key not in _OF_THE_CALL}
    if unknown := [key for key in settings if key.replace("-", "_") not in all_options()]:
        raise FegraphError(f"The run in {folder} has the option '{unknown[0]}'. Upgrade fegraph.")
    earlier, objects = recorded_options(settings)
    if lacking := [flag(key) for key in objects if option_name(key) not in given]:
        raise FegraphError(f"Cannot resume the run in {folder}: {lacking[0]} was a Python object. Pass it again.")
    # A run resumes on any number of ranks.
    earlier["ranks-per-path"] = math.gcd(earlier.get("ranks-per-path", 1), comm.size)
    return earlier, *sources


def _require_own_problem(folder: str, given: Mapping[str, Any]) -> None:
    """A job script repeats its whole command, and may begin that way. Any other call counts on a stored run.

    Callables tell nothing, since they have to be passed again.
    """
    if not any(decides_numbers(name) and not callable(value) for name, value in given.items()):
        raise FegraphError(
            f"{folder} holds no run to resume: it may have ended before it had stored its settings. "
            "Check --out, or repeat the whole command that began it."
        )
