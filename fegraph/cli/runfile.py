"""Run files: TOML with the flags as keys, or the `run.json` of an earlier run."""

import json
import os
import tomllib
from pathlib import Path
from typing import Any

from fegraph import registry
from fegraph.data.kinds import KEPT_NAME, is_name_or_formula
from fegraph.errors import FegraphError, holding_remarks, note
from fegraph.options.former import with_former_numerics
from fegraph.options.option import flag, options_of
from fegraph.output import files, record
from fegraph.problem.domain import Domain
from fegraph.running.command import Command, command_named
from fegraph.running.settings import named_options, option_name, read_options, recorded_options
from fegraph.text import decoded

#: A `run.json` has some kilobytes. The limit keeps a data file that is given by mistake from being read whole.
MAX_BYTES = 5_000_000
#: The version of the TOML format. A file may state it as `version`.
VERSION = 1
#: These belong to the earlier run's folder and machine, not to its problem.
_NOT_REPEATED = ("out", "overwrite", "resume", "dry-run", "ranks-per-path", "memory")


def read_run_file(name: str, command: Command, names_flow: bool = False) -> dict[str, Any]:
    """The checked options of a run file. A relative mesh or data file is looked for beside it first.

    If the command line `names_flow`, that of the file does not matter.
    """
    path = Path(name).expanduser()
    text = _text(path)
    if not text.strip():
        raise FegraphError(f"The run file {path} is empty. Fill it in, or leave it out to run the paper's problem.")
    try:
        is_json = text.lstrip().startswith("{")
        content = _from_json(text) if is_json else _from_toml(text)
        is_record = is_json and "format" in content
        given = _recorded_settings(content, path, command) if is_record else content
        options: dict[str, Any] = {option_name(key): None for key in given} | read_options(given)
    except FegraphError as error:
        raise FegraphError(f"In {path}: {error}") from None
    if options.get("mesh") and (path.parent / options["mesh"]).exists():
        options["mesh"] = str(path.parent / options["mesh"])
    flow = options.get("hamiltonian")
    if isinstance(flow, str) and os.path.isfile(path.parent / flow) and not is_name_or_formula(flow):
        options["hamiltonian"] = str(path.parent / flow)
    if is_record and KEPT_NAME in content.get("files", ()) and not names_flow:
        _require_same_data(content, options, path)
    return options


def _require_same_data(content: dict[str, Any], options: dict[str, Any], path: Path) -> None:
    """A `run.json` that has been parted from the data that it kept takes the original, unless that has changed."""
    if (path.parent / KEPT_NAME).exists():
        note(f"H comes from the data that {path.parent} has kept. For the original file, give --hamiltonian.")
        return
    from fegraph.data.sources import excerpt_of
    from fegraph.output.fingerprint import changed, of_data

    domain = Domain(**{name: options[name] for name in options_of(Domain) if options.get(name) is not None})
    with holding_remarks():
        found = {"hamiltonian": of_data(excerpt_of(domain.hamiltonian, domain.request))}
    if changed(content.get("fingerprints", {}), found):
        raise FegraphError(
            f"{path} lacks its {KEPT_NAME}, and {domain.hamiltonian} does not give the data that this run used. Copy "
            f"the whole folder to repeat the run, or add --hamiltonian {domain.hamiltonian} to take the file as it is."
        )


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise FegraphError(f"Cannot read the run file {path}: {error.strerror}. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise FegraphError(f"{path} is larger than {MAX_BYTES // 10**6} MB, so it is no run file. Check the path.")
    return decoded(data)


def _from_toml(text: str) -> dict[str, Any]:
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise FegraphError(
            f"This is not valid TOML: {error}. Write one key = value to a line, with straight quotes around "
            'names and formulas, as in tau = "2^-10".'
        ) from None
    for key, value in list(content.items()):
        if isinstance(value, dict):
            raise FegraphError(f"A run file has no sections. Remove the line [{key}].")
        if key.lower() == "version" and str(content.pop(key)) not in (str(VERSION), f"{VERSION}.0"):
            raise FegraphError(f"This fegraph reads run files of version {VERSION}, not {value}. Upgrade fegraph.")
    return content


def _from_json(text: str) -> dict[str, Any]:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise FegraphError(f"This is not valid JSON: {error}. Restore the file.") from None


def _recorded_settings(content: dict[str, Any], path: Path, command: Command) -> dict[str, Any]:
    """Those of a `run.json` that the command takes."""
    files.check_format(content, path, record.FORMAT, record.VERSION)
    if not isinstance(content.get("settings"), dict):
        raise FegraphError("It holds no settings. Restore the file.")
    used = {flag(name)[2:] for name in command.options} - set(_NOT_REPEATED)
    plain, objects = recorded_options(with_former_numerics(content)["settings"])
    if lacking := [key for key in objects if key in used]:
        raise FegraphError(f"'{lacking[0]}' was a Python object, which a file cannot hold. Run that script again.")
    settings = {key: value for key, value in plain.items() if key in used}
    if KEPT_NAME in content.get("files", ()) and (path.parent / KEPT_NAME).exists():
        settings["hamiltonian"] = KEPT_NAME
    if content.get("command") in registry.commands():
        chosen = {flag(name)[2:] for name in named_options(command_named(content["command"]), plain)}
        if dropped := sorted(chosen - used - set(_NOT_REPEATED)):
            note(f"`{command.name}` does not use {', '.join(map(flag, dropped))} from {path}.")
    return settings


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON would keep the last of two equal keys, in silence."""
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise FegraphError(f"'{key}' is given twice. Keep one.")
        content[key] = value
    return content
