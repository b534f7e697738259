"""Flags, by argparse, from the commands' options."""

import argparse
import itertools
import os
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

from fegraph import registry
from fegraph.errors import FegraphError, warn
from fegraph.options.option import Option, flag
from fegraph.running.command import Command, all_options
from fegraph.running.settings import option_name


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise FegraphError(
            f"{message[0].upper()}{message[1:]}. Put formulas in quotes; `{self.prog} --help` lists the options."
        )


class _Last(argparse.Action):
    """The last of several values wins, as scripts that append flags expect, but not in silence."""

    def __call__(self, _: Any, options: argparse.Namespace, value: Any, name: str | None = None) -> None:
        if _restored(getattr(options, self.dest)) not in (None, _restored(value)):
            warn(f"{name} is given more than once, and only the last counts.")
        setattr(options, self.dest, value)


def overview() -> str:
    lines = [f"  {name:<12} {command.summary}" for name, command in registry.commands().items()]
    usage = "usage: fegraph COMMAND [RUN_FILE] [options]"
    return "\n".join([usage, "", *lines, "", "`fegraph COMMAND --help` lists its options."])


def parser_for(command: Command) -> argparse.ArgumentParser:
    """Every command accepts every option, so that one run file serves several. Help shows its own."""
    usage = "%(prog)s [RUN_FILE] [options]" if command.options else "%(prog)s"
    parser = _Parser(f"fegraph {command.name}", usage, command.summary, allow_abbrev=False)
    about = "a TOML file whose keys are these flags, or a run.json; flags win"
    parser.add_argument("run_file", nargs="?", metavar="RUN_FILE", help=about if command.options else argparse.SUPPRESS)
    others = [option for option in all_options().values() if option.name not in command.options]
    for option in [*command.options.values(), *others]:
        words = option.metavar.removesuffix("...").split()
        shape: dict[str, Any] = {"action": "store_const", "const": True}
        if option.is_list:
            shape = {"nargs": "+", "action": "extend", "metavar": words[0]}
        elif len(words) > 1:
            # An option whose default is an empty list may be repeated.
            action = "extend" if option.default == () else _Last
            shape = {"nargs": len(words), "metavar": tuple(words), "action": action}
        elif words:
            shape = {"metavar": words[0], "action": _Last}
        text = option.help + _shown(option.default) if option.name in command.options else argparse.SUPPRESS
        parser.add_argument(flag(option.name), help=text, **shape)
    return parser


def _shown(default: Any) -> str:
    if default is None or default is False or default == ():
        return ""
    items = default if isinstance(default, tuple) else (default,)
    return f" ({' '.join(f'{item:.10g}' if isinstance(item, float) else str(item) for item in items)})"


def parse_flags(command: Command, arguments: Sequence[str]) -> tuple[str | None, dict[str, Any]]:
    """The run file, if there is one, and the options given as flags."""
    files = [word for before, word in zip(["", *arguments], arguments, strict=False) if _is_run_file(before, word)]
    words = [word for argument in arguments if argument not in files for word in _protected(argument)]
    _require_counts(words, all_options() | dict(command.options))
    options = vars(parser_for(command).parse_args([*files, *words]))
    return options.pop("run_file"), {name: _restored(value) for name, value in options.items() if value is not None}


def _require_counts(words: Sequence[str], options: Mapping[str, Option]) -> None:
    """A word too many after a flag would pass for the run file. It may only if it is a file, and the value is none."""
    starts = [index for index, word in enumerate(words) if word.startswith("--")]
    for start, stop in itertools.pairwise([*starts, len(words)]):
        option = options[option_name(words[start])]
        values = [_restored(word) for word in words[start + 1 : stop]]
        count = len(option.metavar.split())
        are_files = [os.path.exists(value) and not os.path.isdir(value) for value in values]
        if option.is_list or len(values) <= count or are_files == [False] * count + [True]:
            continue
        takes = {0: "no value", 1: "one value"}.get(count, f"{count} values")
        remedy = "Put a formula or a name with spaces in quotes, and run the command once for each of several values."
        raise FegraphError(
            f"{words[start]} takes {takes}, and is given {len(values)}: {' '.join(values)[:60]}. "
            + (remedy if count == 1 else "Leave out the rest, or repeat the flag." if count else "Write it alone.")
        )


def _is_run_file(before: str, word: str) -> bool:
    """A run file may follow a list of values."""
    return word.lower().endswith((".toml", ".json")) and not word.startswith("--") and before != "--out"


def _protected(argument: str) -> list[str]:
    """Only `--` starts a flag. A leading space keeps argparse from taking -u or -1e-6 for one."""
    if not argument.startswith("--"):
        return [f" {argument}" if argument.startswith("-") else argument]
    name, equals, value = argument.partition("=")
    return [flag(option_name(name)), *([f" {value}"] if equals else [])]


def _restored(value: Any) -> Any:
    return value.removeprefix(" ") if isinstance(value, str) else value
