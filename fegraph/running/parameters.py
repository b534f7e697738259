"""The numerical parameters of a round: their values, which of them are fegraph's to refine, and for how long."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fegraph.discretization.choices import MeshChoice
from fegraph.errors import FegraphError, duration, note
from fegraph.estimation.allocation import kind_of
from fegraph.montecarlo.forecast import MAX_DAYS
from fegraph.options.groups import MAX_TIMES, NUMERICAL, TIME_LIMIT, TOLERANCE_TIME_LIMIT, Paths
from fegraph.options.option import flag
from fegraph.problem.domain import is_whole_plane
from fegraph.problem.problem import Problem
from fegraph.runtime.ranks import Ranks

#: For each kind of parameter, the options by which the user fixes it.
_FIXED_BY = {"graph": ["cells"], "plane": ["spacing", "mesh"], "tau": ["tau"], "noise_rank": ["noise_rank"]}


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """They are `tau`, `paths`, `noise_rank`, `height`, and the `meshes` by name.

    `chosen` is what fegraph has put in place of the settings that were left open, and `refined` what the rounds have
    changed since.
    """

    settings: Mapping[str, Any]
    problem: Problem
    ranks: Ranks
    chosen: Mapping[str, Any] = field(default_factory=dict)
    refined: Mapping[str, Any] = field(default_factory=dict)
    meshes: dict[str, MeshChoice] = field(default_factory=dict)

    @property
    def current(self) -> dict[str, Any]:
        """The settings and the meshes of this round."""
        return {**self.settings, **self.chosen, **self.meshes, **self.refined}

    @property
    def refined_flags(self) -> str:
        """What has been refined, as flags."""
        return " ".join(
            f"{flag(name)} {value:.10g}" if name in self.settings else value.flags
            for name, value in sorted(self.refined.items())
        )

    @property
    def refines(self) -> bool:
        """Does fegraph refine unasked? It does not in an experiment, whose meshes and steps are what is studied."""
        return not self.settings.get("no_refine", True)

    @property
    def is_whole_plane(self) -> bool:
        return is_whole_plane(self.settings, self.problem.graph)

    @property
    def has_numerical_options(self) -> bool:
        """Has the user chosen any of the numerics?"""
        return any(self.settings.get(name, default) not in (default, None) for name, default in NUMERICAL.items())

    def saved_times(self) -> list[float]:
        """Those of --save-at in rising order, or else the end."""
        end = self.settings["time"]
        times = sorted(self.settings["save_at"] or [end])
        if times[-1] > end * (1 + 1e-12):
            raise FegraphError(f"--save-at {times[-1]:g} is after the end, {end:g}. Raise --time.")
        if len(times) > MAX_TIMES:
            raise FegraphError(f"--save-at has {len(times)} times and the limit is {MAX_TIMES}. Give fewer.")
        if times[-1] < end * (1 - 1e-12):
            note(f"The run ends at the last time of --save-at, {times[-1]:g}.")
        return times

    def is_open(self, parameter: str) -> bool:
        """Has the user left it to fegraph?"""
        if parameter == "height":
            return self.refines and self.is_whole_plane
        options = _FIXED_BY.get(kind_of(parameter))
        return self.refines and options is not None and all(self.settings.get(name) is None for name in options)

    def is_supervised(self, parameter: str) -> bool:
        """Will further rounds refine it, if its estimated errors ask for that? It then needs no warnings."""
        return self.is_open(parameter) and not self.settings["no_estimate"]

    def can_refine(self, parameter: str) -> bool:
        """With a tolerance, the user's own options are only where the rounds start."""
        if not self.settings["tolerance"]:
            return self.is_open(parameter)
        if parameter in self.meshes:
            return self.meshes[parameter].is_refinable
        return parameter in ("tau", "paths", "noise_rank", "height")

    @property
    def time_limit(self) -> float:
        """Whoever asks for more paths than usual expects to wait for them."""
        if self.settings["time_limit"] or self.settings["tolerance"]:
            return float(self.settings["time_limit"] or TOLERANCE_TIME_LIMIT)
        return TIME_LIMIT * max(1.0, self.settings.get("paths", 0) / Paths.paths)

    def advice_on_time(self, seconds: float) -> str:
        """For a round that would take so long. The forecast is rough, so what is advised leaves room."""
        if seconds > MAX_DAYS * 86400:
            return f"It would take more than {MAX_DAYS} days, so smooth the data or shorten the run."
        ranks = math.ceil(2 * self.ranks.world.size * seconds / self.time_limit)
        shares_paths = not self.problem.noise.is_zero and ranks <= self.current.get("paths", 0)
        limit = f"--time-limit {math.ceil(float(f'{4 * seconds:.1g}'))}"
        return f"It would take about {duration(seconds)}: give {limit}{f', or use {ranks} ranks' * shares_paths}."
