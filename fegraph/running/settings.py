"""Merging the options of one run from its sources: defaults, a stored run, a run file, flags or Python."""

from collections.abc import Mapping
from typing import Any

from fegraph.errors import FegraphError, suggest, warn
from fegraph.options.option import flag
from fegraph.running.command import Command, all_options

type Source = Mapping[str, Any]


class Complete(dict[str, Any]):
    """A source that lists all its options, whether or not they were chosen."""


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
    """The value of each of a command's options: its default, overridden by each source in turn."""
    chosen: dict[str, Any] = {}
    for source in map(read_options, sources):
        if "top" in source or "height" in source:
            chosen.update(top=None, height=None)
        chosen.update(source)
    if "mesh" in chosen:
        chosen.setdefault("plane", ("fe",))
    if unused := sorted(named_options(command, *sources) - command.options.keys()):
        warn(f"`{command.name}` does not use {', '.join(map(flag, unused))}.")
    return {name: chosen.get(name, default) for name, default in command.defaults.items()}


def named_options(command: Command, *sources: Source) -> set[str]:
    """The options that the user has chosen. Of a source that lists all, those at their defaults do not count."""
    options = all_options() | dict(command.options)
    named: set[str] = set()
    for source in sources:
        # Only the record of a run has both of these, which exclude each other.
        complete = isinstance(source, Complete) or {"height", "top"} <= source.keys()
        for name, value in read_options(source).items():
            if not (complete and isinstance(value, str | float | int | tuple) and value == options[name].default):
                named.add(name)
    return named
