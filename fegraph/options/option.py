"""An option's name, default, limits and help. They stand once, for its flag, run files and Python."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from fegraph.errors import FegraphError
from fegraph.options.values import Reader


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Option:
    """The `metavar` ends in '...' for a list, and is empty for a switch. A default of None leaves the choice open."""

    name: str
    default: Any
    reader: Reader
    metavar: str
    help: str

    @property
    def is_list(self) -> bool:
        return self.metavar.endswith("...")

    def read(self, value: Any) -> Any:
        try:
            return self.reader(value)
        except ValueError as error:
            shown = " ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
            raise FegraphError(f"{flag(self.name)} cannot be '{shown[:60]}': {error}.") from None


def option(reader: Reader, metavar: str, about: str, *, default: Any, unset: bool = False) -> Any:
    """A field of a dataclass that is an option too. One that starts `unset` is None, and leaves the default to runs."""
    return field(default=None if unset else default, metadata={"option": (default, reader, metavar, about)})


def options_of(*parts: type | Option, **defaults: Any) -> dict[str, Option]:
    """Single options and those of dataclasses, by name, with some other `defaults`."""
    found = []
    for part in parts:
        if isinstance(part, Option):
            found.append(part)
        else:
            found += [Option(each.name, *each.metadata["option"]) for each in fields(part)]
    return {each.name: replace(each, default=defaults.get(each.name, each.default)) for each in found}


def some(group: type, *names: str) -> list[Option]:
    """Some of the options of a dataclass."""
    return [options_of(group)[name] for name in names]


def read_fields(instance: Any) -> None:
    """Check the fields of a new frozen dataclass, and bring them into their one form. None means the default."""
    for each, declared in zip(fields(instance), options_of(type(instance)).values(), strict=True):
        value = getattr(instance, each.name)
        object.__setattr__(instance, each.name, each.default if value is None else declared.read(value))


def stated_fields(instance: Any) -> dict[str, Any]:
    """Those of a dataclass that are set."""
    return {each.name: value for each in fields(instance) if (value := getattr(instance, each.name)) is not None}


def documented[T](cls: type[T]) -> type[T]:
    """Add the help of each field to a dataclass's docstring."""
    lines = [f"        {name}: {each.help}." for name, each in options_of(cls).items()]
    cls.__doc__ = "\n".join([(cls.__doc__ or "").rstrip(), "", "    Args:", *lines])
    return cls


def group_of[T](group: type[T], settings: Mapping[str, Any]) -> T:
    """A dataclass of options from the settings of a run. Those that the run lacks keep their defaults."""
    return group(**{name: settings[name] for name in options_of(group) if name in settings})
