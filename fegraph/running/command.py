"""What a module in `fegraph/commands` declares."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any

from fegraph import registry
from fegraph.errors import FegraphError, suggest
from fegraph.options.groups import PlaneMeshes
from fegraph.options.option import Option, options_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fegraph.data.excerpt import Excerpt
    from fegraph.output.result import Result
    from fegraph.output.tables import Arrays
    from fegraph.problem.problem import Problem
    from fegraph.running.job import Job
    from fegraph.studies.result import StudyResult

#: Options that have no effect in a run, each group with the reason.
type Idle = Iterable[tuple[Collection[str], str]]
#: From the settings, the options that a source or a named H has given, and those that the user has chosen.
type LeftOut = Callable[[Mapping[str, Any], Collection[str], Collection[str]], dict[str, Any]]


@dataclass(frozen=True)
class Command:
    """`fegraph NAME`, and the Python `function` that does the same.

    `run` hands the job to a study, and `figures` draws a result, the main plot first. `shown` gives the table as it is
    printed and typeset, and a `text` is printed in its place. `idle` tells from the settings which options do nothing.
    A command that solves nothing loads no solver: it has a `listing` to print, or it can `describe` the problem. One
    with an `overview` makes that of data in which no domain is chosen.

    The `equation` heads each result, with the placeholders of `running.heading`. `left_out` gives the defaults that
    depend on other options, or refuses. `asks_about_boundary` tells from the options that are named whether the
    boundary is part of the question, so that the user has to place it. `choose` gives the first round the numerics
    that the user has left open.
    """

    name: str
    summary: str
    function: str = ""
    options: Mapping[str, Option] = field(default_factory=dict)
    run: Callable[["Job"], "StudyResult"] | None = None
    describe: Callable[["Problem", Mapping[str, Any]], "StudyResult"] | None = None
    figures: Callable[["Result"], Mapping[str, "Figure"]] = lambda result: {}
    shown: Callable[["Result"], "Arrays"] = lambda result: result.table
    text: Callable[["Result"], str] | None = None
    idle: Callable[[Mapping[str, Any]], Idle] = lambda settings: ()
    listing: Callable[[], str] | None = None
    overview: Callable[["Excerpt", Mapping[str, Any]], "StudyResult"] | None = None
    equation: str = ""
    left_out: LeftOut = lambda settings, given, named: {}
    asks_about_boundary: Callable[[Collection[str]], bool] = lambda named: False
    choose: Callable[["Job"], "Job"] = lambda job: job

    @property
    def defaults(self) -> dict[str, Any]:
        return {name: option.default for name, option in self.options.items()}


def always(named: Collection[str]) -> bool:
    return True


def choose_for_steady_problem(job: "Job") -> "Job":
    from fegraph.running.choosing import for_steady_problem

    return for_steady_problem(job)


def planes_idle_at_zero(settings: Mapping[str, Any]) -> Idle:
    if not any(settings["eps"]):
        yield options_of(PlaneMeshes), "--eps 0 solves on the graph"


def command_named(name: str) -> Command:
    if name not in registry.commands():
        raise FegraphError(f"There is no command '{name}'. {suggest(name, registry.commands())}")
    return registry.commands()[name]


@cache
def all_options() -> dict[str, Option]:
    """Every command accepts every option, so that one run file serves several. If any takes a list, these do."""
    options: dict[str, Option] = {}
    for command in registry.commands().values():
        for name, option in command.options.items():
            if name not in options or option.is_list > options[name].is_list:
                options[name] = option
    return options
