"""The basin that holds a point: its piece of {H < top} around a well, or of {H > top} around a hill."""

from dataclasses import dataclass, replace

import numpy as np

from fegraph.arrays import Array, norm
from fegraph.errors import FegraphError, note, place
from fegraph.geometry.boundary.stagnation import Stagnation
from fegraph.geometry.boxes import Box, box_around, inside, overlap, span_of, widened
from fegraph.geometry.critical_points.boundary_minima import lowest_on_sides
from fegraph.geometry.critical_points.classification import (
    CriticalPoint,
    by_level,
    classify,
    crowded,
    degenerate,
    feature_size,
    merge,
)
from fegraph.geometry.critical_points.newton import newton
from fegraph.geometry.critical_points.search import CriticalSet, find_critical_points
from fegraph.geometry.critical_points.watershed import Place, Watershed
from fegraph.geometry.flow.coverage import Coverage
from fegraph.geometry.flow.hamiltonian import Hamiltonian
from fegraph.geometry.flow.orbits import OpenOrbit, trace
from fegraph.geometry.regions.level_region import LevelRegion
from fegraph.geometry.regions.sublevel_set import NotClosed, sublevel_set

#: The box of the search grows by this factor, so many times at most: a millionfold, as far as `_is_confining` looks.
_GROWTH = 2.5
_ROUNDS = 16
#: A top that exceeds the last closed level by less than this share is taken for that level. Messages print
#: levels to seven digits or more, and a user may copy one.
_ROUNDED = 1e-6


@dataclass(frozen=True)
class Basin:
    """The basin around `point`. `depth` is H for a well (`sign` +1) and −H for a hill: its levels are those below."""

    hamiltonian: Hamiltonian
    point: Array
    sign: int
    box: Box | None
    #: About how far the orbit through the point reaches.
    reach: float
    #: A top that lies within so much below or above the last closed level is taken for that level.
    slack: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def around(cls, hamiltonian: Hamiltonian, point: Array, top: float | None, box: Box | None) -> "Basin":
        """A `top` tells a well from a hill. Otherwise the orbit through the point does."""
        if box and not inside(box, point):
            raise FegraphError(f"--around {place(point)} lies outside the box, {box}. Move one of them.")
        hessian = hamiltonian.hessian(point)
        level = float(hamiltonian(point))
        if not np.isfinite([level, *hessian.ravel()]).all():
            raise FegraphError(f"H is not finite or not smooth at --around {place(point)}. Move the point.")
        local = classify(hamiltonian, point)
        bend = np.linalg.norm(hessian) or 1.0
        offset = float(norm(hamiltonian.gradient(point))) / bend
        rise = 1.0 if top is None else abs(top - level)
        reach = min(local.radius, offset + np.sqrt(rise / bend)) or offset or 1e-3 * (1 + float(norm(point)))
        if top is not None:
            return cls(hamiltonian, point, 1 if level < top else -1, box, reach)
        if offset <= 1e-3 * reach and local.kind != "saddle":
            return cls(hamiltonian, point, 1 if local.kind == "minimum" else -1, box, reach)
        try:
            bounds = box or box_around(point[None], 1e6 * max(reach, offset))
            with np.errstate(all="ignore"):
                orbit = trace(hamiltonian, point[None], np.array([level]), bounds, reach, 1500)
        except OpenOrbit:
            raise NotClosed(
                f"The level curve through --around {place(point)} does not close{' in the box' * bool(box)}, or is a "
                "separatrix. Move the point into a basin."
            ) from None
        farthest = float(norm(orbit.nodes[0] - point).max())
        return cls(hamiltonian, point, int(orbit.sense[0]), box, max(reach, farthest / 3))

    @property
    def depth(self) -> Hamiltonian:
        return self.hamiltonian if self.sign > 0 else self.hamiltonian.negated()

    def region(self, height: float, top: float | None, effort: int, hints: Array) -> LevelRegion:
        """Out to `top`, or else to the last closed level curve. If there is no last one, `height` gives the top."""
        wanted = None if top is None else self.sign * top
        if wanted is None and self.box is None and self._is_confining():
            found = sublevel_set(self.depth, height, None, None, effort, hints)
            note(f"All level curves around {place(self.point)} close, so the basin is the whole plane.")
        else:
            found = replace(self._search(wanted, effort, hints), is_bounded=True)
        return found if self.sign > 0 else found.negated(self.hamiltonian)

    def _is_confining(self) -> bool:
        """Does H grow without bound in all directions?"""
        boxes = (box_around(self.point[None], self.reach * factor) for factor in np.geomspace(1e2, 1e6, 17))
        with np.errstate(all="ignore"):
            lowest = np.minimum([lowest_on_sides(self.depth, box)[1] for box in boxes], 1e300)
        rises = np.diff(lowest)
        # A logarithm still counts, and so does an H that overflows.
        return bool(np.all((rises > 0) | (lowest[1:] == 1e300)) and (rises[-1] > rises[0] / 2 or lowest[-1] == 1e300))

    def _search(self, top: float | None, effort: int, hints: Array) -> LevelRegion:
        """Wider and wider boxes, until one holds the basin and the next changes nothing."""
        widest: _View | None = None
        before: _View | None = None
        hints = np.vstack([hints, self.point])
        for step in range(_ROUNDS):
            search_box = overlap(box_around(self.point[None], 4 * self.reach * _GROWTH**step), self.box)
            critical = find_critical_points(self.depth, widened(search_box, 1e-6), effort, hints)
            if critical.is_crowded and search_box == self.box and not widest:
                raise crowded(f"around {place(self.point)}", "lower --top")
            if critical.is_crowded:
                break
            view = self._view(critical, search_box)
            widest = view or widest
            if view and top is not None and top <= view.spill.level - self.slack[0]:
                return self._flood(view, top)
            if search_box == self.box:
                return self._flood_to_spill(view, top)
            if view and not self._may_grow(view):
                if before and abs(before.spill.level - view.spill.level) <= view.tie:
                    return self._flood_to_spill(view, top)
                before = view
        if before or not widest:
            return self._flood_to_spill(before, top)
        raise FegraphError(
            f"No last closed level curve was found around {place(self.point)}: they still close at "
            f"H = {self.sign * widest.spill.level:.7g}. Give --top, or a --box."
        )

    def _view(self, critical: CriticalSet, search_box: Box) -> "_View | None":
        """None if the point drains out of the box."""
        watershed = Watershed(self.depth, critical, search_box)
        (well,) = watershed.drains_to(self.point[None])
        missed = newton(self.depth, watershed.dead_ends, search_box)
        more = [point for point in merge(self.depth, critical.points, missed[:50]) if point.depth]
        if len(more) > len(critical.points) and not len(critical.degenerate):
            critical = replace(critical, points=more)
            watershed = Watershed(self.depth, critical, search_box)
            (well,) = watershed.drains_to(self.point[None])
        if isinstance(well, CriticalPoint) and (spill := watershed.spill(well)):
            tie = self.depth.tie([spill.level, *(point.level for point in critical.points)])
            return _View(search_box, critical.points, watershed, well, spill, tie)
        if len(watershed.dead_ends) and len(sample := critical.degenerate_sample(search_box)):
            distances = norm(sample - watershed.dead_ends[-1])
            nearest = sample[distances.argmin()]
            if distances.min() < span_of(search_box) / 20 and self.depth(nearest) <= self.depth(self.point):
                raise degenerate(nearest, float(self.hamiltonian(nearest)), "another --around")
        return None

    def _may_grow(self, view: "_View") -> bool:
        """Does the basin end at a side of the search only, or does a wider box have all its sides higher up?"""
        spill = view.spill
        if spill.kind == "side" and (self.box is None or view.search_box[spill.side] != self.box[spill.side]):
            return True
        wider = (overlap(widened(view.search_box, 1.5**power - 1), self.box) for power in range(1, 16))
        return any(lowest_on_sides(self.depth, box)[1] > spill.level + 1e3 * view.tie for box in wider)

    def _flood_to_spill(self, view: "_View | None", top: float | None) -> LevelRegion:
        kind = "well" if self.sign > 0 else "hill"
        if view is None or self.depth(self.point) >= view.spill.level:
            remedy = "Move it." if top is None else f"Move it, or change --top, which asks for a {kind} there."
            raise NotClosed(f"--around {place(self.point)} lies in no {kind} whose level curves close. {remedy}")
        last = view.spill.level if abs(view.spill.level) > view.tie else 0.0
        ending = f"at H = {self.sign * last + 0.0:.10g}, where its level curve {view.fate(self.hamiltonian.coverage)}"
        if top is not None and top > last + max(_ROUNDED * max(abs(last), last - view.well.level), self.slack[1]):
            raise FegraphError(
                f"The level curves around {place(self.point)} do not close as far as top = {self.sign * top:.7g}. "
                f"The {kind} ends {ending}. Leave out --top to take all of it."
            )
        note(f"The {kind} around {place(self.point)} ends {ending}.")
        return self._flood(view, last)

    def _flood(self, view: "_View", top: float) -> LevelRegion:
        tie = max(view.tie, 1e-13 * abs(top - view.well.level))
        inner = view.watershed.flooded(view.well, top - 8 * tie)
        if top - view.well.level <= 8 * tie:
            raise FegraphError(f"The basin around {place(self.point)} is empty at this --top. Move it.")
        at_top = [each for each in view.watershed.beside(inner) if abs(each.level - top) <= 8 * tie]
        inner += [each for each in at_top if each.kind == "maximum"]
        saddles = tuple(sorted((each for each in at_top if each.kind == "saddle"), key=lambda p: (p.x, p.y)))
        kinds = [each.kind for each in at_top]
        # A curve that merely touches the box does so at a few points.
        along_wall = kinds.count("side") > 4
        blur = max((abs(each.level - top) for each in at_top), default=0.0)
        is_degenerate = "degenerate" in kinds or (along_wall and not saddles)
        stagnation = Stagnation(saddles, is_degenerate, self.box if along_wall else None, blur)
        size = feature_size([*inner, *saddles], span_of(view.search_box))
        box = widened(view.search_box, 1e-3)
        return LevelRegion(self.depth, by_level(view.points), by_level(inner), top, box, size, tie, stagnation)


@dataclass(frozen=True)
class _View:
    """What one box shows: the `well` into which the point drains, and the place where its basin spills."""

    search_box: Box
    points: list[CriticalPoint]
    watershed: Watershed
    well: CriticalPoint
    spill: Place
    tie: float

    def fate(self, coverage: Coverage | None) -> str:
        """What becomes of the last closed level curve."""
        level = self.spill.level
        around = self.watershed.beside(self.watershed.flooded(self.well, level - 8 * self.tie))
        saddles = [(p.x, p.y) for p in around if isinstance(p, CriticalPoint) and p.level <= level + 8 * self.tie]
        if saddles:
            return f"meets the saddle at {place(min(saddles))}"
        if self.spill.kind in ("side", "data edge"):
            return f"touches {coverage.edge if coverage else 'the box'} at {place(self.spill.point, 4)}"
        return f"meets a degenerate critical point at {place(self.spill.point, 4)}"
