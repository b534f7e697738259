"""Merging the options of one run from its sources: defaults, a stored run, a run file, flags or Python."""

from collections.abc import Mapping
from typing import Any

from fegraph.errors import FegraphError, suggest, warn
from fegraph.options.former import FORMER_DEFAULTS
from fegraph.options.option import flag, stated_fields
from fegraph.problem.preset import named_preset
from fegraph.running.command import Command, all_options

type Source = Mapping[str, Any]


class Defaults(dict[str, Any]):
    """A source that replaces some of a command's defaults. The user has stated none of it."""


def option_name(key: str) -> str:
    """The option that a key means, whatever its letter case and dashes."""
    name = key.strip().lstrip("-").lower().replace("-", "_").replace(" ", "_")
    squeezed = {option.replace("_", ""): option for option in all_options()}
    if name.replace("_", "") not in squeezed:
        hint = suggest(name.replace("_", "-"), [flag(option)[2:] for option in all_options()])
        raise FegraphError(f"Unknown option '{key}'. {hint.split('Choose')[0]}--help lists the options.")
    return squeezed[name.replace("_", "")]


def read_options(source: Source) -> dict[str, Any]:
    """Check the options from one source, and bring names and values into their one form."""
    options: dict[str, Any] = {}
    for key, value in source.items():
        name = option_name(key)
        if value is None:
            continue
        if name in options:
            raise FegraphError(f"{flag(name)} is given twice, the second time as '{key}'. Keep one.")
        options[name] = all_options()[name].read(value)
    for first, second in (("height", "top"), ("resume", "overwrite"), ("tolerance", "no_estimate")):
        if all(options.get(name, False) is not False for name in (first, second)):
            raise FegraphError(f"{flag(first)} and {flag(second)} exclude each other. Give one of them.")
    return options


def settings_for(command: Command, *sources: Source) -> dict[str, Any]:
    """The value of each of a command's options: its default or that of a named H, overridden by each source in turn."""
    chosen: dict[str, Any] = {}
    for source in map(read_options, sources):
        if "top" in source or "height" in source:
            chosen.update(top=None, height=None)
        chosen.update(source)
    if "mesh" in chosen:
        chosen.setdefault("plane", ("fe",))
    named = named_options(command, *sources)
    if unused := sorted(named - command.options.keys()):
        warn(f"`{command.name}` does not use {', '.join(map(flag, unused))}.")
    chosen = _equation_of(chosen.get("hamiltonian", command.defaults["hamiltonian"])) | chosen
    settings = {name: chosen.get(name, default) for name, default in command.defaults.items()}
    for name, option in command.options.items():
        if isinstance(settings[name], tuple) and all_options()[name].is_list > option.is_list:
            raise FegraphError(
                f"`{command.name}` takes one value for {flag(name)}, not {len(settings[name])}. Run it once for each."
            )
    return settings | command.left_out(settings, chosen.keys(), named)


def _equation_of(hamiltonian: Any) -> dict[str, Any]:
    """The terms that a name brings."""
    preset = named_preset(hamiltonian)
    return stated_fields(preset.equation) if preset and preset.equation else {}


def recorded_options(settings: Source) -> tuple[dict[str, Any], list[str]]:
    """The settings of a record that can be read again, and the keys of those that were the user's Python objects."""
    plain = {key: value for key, value in settings.items() if not isinstance(value, dict)}
    brought = _equation_of(plain["hamiltonian"]) if "hamiltonian" in plain else {}
    return plain, [key for key in settings if key not in plain and not callable(brought.get(key))]


def stated_options(*sources: Source) -> set[str]:
    """The options that the user has given a value, even if only through the record of an earlier run."""
    return {name for source in sources if not isinstance(source, Defaults) for name in read_options(source)}


def named_options(command: Command, *sources: Source) -> set[str]:
    """The options that the user has chosen. The record of a run lists all, so its defaults do not count."""
    options = all_options() | dict(command.options)
    named: set[str] = set()
    for source in sources:
        # Only a record has both of these, which exclude each other.
        is_record = {"height", "top"} <= source.keys()
        for name, value in read_options(source).items():
            defaults = options[name].default, *FORMER_DEFAULTS.get(name, ())
            is_default = isinstance(value, str | float | int | tuple) and value in defaults
            if not (isinstance(source, Defaults) or (is_record and is_default)):
                named.add(name)
    return named
