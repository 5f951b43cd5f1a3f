"""Finding the regions that carry a concentrated output's mean: its events, or its peaks."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .design_points import DesignPoints
from .directions import FULL
from .oracle import Oracle, Surface
from .particles import Cloud, climb, cool, temper
from .survey import Target

_SCALES = (1.5, 2.0, 3.0, 4.5, 0.5)  # of the scouts' scores
_SCOUTS = 256  # at each scale
_FOR_EACH_REGION = 20  # further scouts that must meet the event, and find no new region
_AXIS_RADIUS = 8.0
_WORTH = 60  # independent draws that particles should be worth, if they alone show the regions
_SEEDS = 30  # the fewest events from which particles may start without a margin
_MOST_DRAWS = 2**17  # in search of those


class Regions(NamedTuple):
    clouds: list[Cloud]
    points: Array  # design points
    log_probability: float  # that the output is not flat

    @property
    def has_a_top(self) -> bool:
        """Whether the highest particles crowd together, as they do not near a pole."""
        tops = [np.unique(cloud.heights)[-10:] for cloud in self.clouds if cloud.arrived]
        return 0 < len(tops) == len(self.clouds) and all(top[-1] < 2.5 * top[0] for top in tops)


class _Scouts(NamedTuple):
    """Those that met the event, of the `drawn` at one scale."""

    scale: float
    drawn: int
    z: Array
    values: Array

    @property
    def rate(self) -> float:
        return len(self.z) / self.drawn


def _scouted(oracle: Oracle, surface: Surface, scale: float, count: int) -> _Scouts:
    z = scale * oracle.normals(count)
    values = surface(z)
    return _Scouts(scale, count, z[values > 0], values[values > 0])


def _more(oracle: Oracle, surface: Surface, scouts: _Scouts, wanted: int) -> _Scouts:
    """Until that many have met the event, or the limits are reached."""
    while len(scouts.z) < wanted:
        more = min(scouts.drawn, 2**20 // oracle.size)
        if scouts.drawn + more > _MOST_DRAWS or 2 * more > oracle.left:
            break
        new = _scouted(oracle, surface, scouts.scale, more)
        z, values = np.vstack([scouts.z, new.z]), np.append(scouts.values, new.values)
        scouts = _Scouts(scouts.scale, scouts.drawn + more, z, values)
    return scouts


def _seeds(oracle: Oracle, surface: Surface, scouts: list[_Scouts], scaled: bool) -> _Scouts | None:
    """`scouts[0]` are plain draws. They serve if they can, or if none may be `scaled`."""
    best = max(scouts, key=lambda each: min(each.rate, 0.03))
    if not len(best.z):
        return None
    if len(scouts[0].z) >= 8 or not scaled:
        best = scouts[0]
    best = _more(oracle, surface, best, _SEEDS)
    return best if len(best.z) >= _SEEDS else None


def _cooled(oracle: Oracle, surface: Surface, seeds: _Scouts, count: int) -> Cloud:
    seeds = _more(oracle, surface, seeds, min(count // 4, int(8 * count * seeds.rate)))
    start = Cloud(seeds.z, seeds.values, math.log(seeds.rate), len(seeds.z))
    return cool(oracle, surface, start, seeds.scale, count)


def _worth_enough(
    oracle: Oracle, cloud: Cloud, count: int, again: Callable[[int], Cloud | None]
) -> Cloud:
    """Again with more particles, if these have too few ancestors to stand for every region."""
    larger = min(int(count * _WORTH / cloud.effective), oracle.left // 200, 2**20 // oracle.size)
    if not cloud.arrived or larger < 2 * count:
        return cloud
    return again(larger) or cloud


def _on_axes(oracle: Oracle, surface: Surface) -> Array:
    """The events that one input can cause alone."""
    if 8 * oracle.size > oracle.left:
        return np.empty((0, oracle.size))
    z = _AXIS_RADIUS * np.vstack([np.eye(oracle.size), -np.eye(oracle.size)])
    return np.asarray(z[surface(z) > 0])


def _inner_margin(oracle: Oracle, height: Surface, scouts: list[_Scouts]) -> Surface | None:
    """A payoff that grows from its edge is a margin on that side, which is enough for a search."""
    values = next((some.values for some in scouts if len(some.values) >= 8), None)
    if oracle.size <= FULL or values is None or np.ptp(values) == 0:
        return None
    level = np.median(values) / 10
    return lambda z: np.asarray(height(z) - level)


def _look_further(
    oracle: Oracle, surface: Surface, search: DesignPoints, scouts: list[_Scouts]
) -> None:
    """Among many regions, the first scouts may all have missed some. More go until none is new."""
    best = min(scouts, key=lambda some: abs(some.rate - 0.4))
    while search.is_complete and (found := len(search.significant())) > 2 and best.rate:
        count = min(int(_FOR_EACH_REGION * found / best.rate), 2**21 // oracle.size)
        if 2 * count > oracle.left:
            return
        search.start_from(_scouted(oracle, surface, best.scale, count).z)
        if len(search.significant()) == found:
            return


def _support(oracle: Oracle, target: Target, count: int) -> Regions:
    """Where an output that is mostly flat is not."""
    boundary = target.boundary
    surface = target.height if boundary is None else boundary.at
    values = target.heights if boundary is None else boundary.sample
    clouds = []
    climb_with = functools.partial(climb, oracle, surface, target.z, values)
    if boundary is not None and (cloud := climb_with(count // 2)):
        clouds.append(cloud)
    scouts = [_Scouts(1.0, len(values), target.z[values > 0], values[values > 0])]
    for each in (_SCOUTS, 16 * _SCOUTS):
        if each := min(each, oracle.left // (4 * len(_SCALES)), 2**20 // oracle.size):
            scouts[1:] = [_scouted(oracle, surface, scale, each) for scale in _SCALES]
        if clouds or any(len(some.z) for some in scouts):
            break
    points, complete = np.empty((0, oracle.size)), False
    margin = surface if boundary is not None else _inner_margin(oracle, surface, scouts)
    if margin is not None:
        known = max((math.exp(c.log_mass) for c in clouds if c.arrived), default=0)
        search = DesignPoints(oracle, margin, known)
        search.start_from(np.vstack([_on_axes(oracle, margin), *(some.z for some in scouts)]))
        for cloud in clouds:
            search.start_from(cloud.z[:: len(cloud.z) // 32 + 1])
        _look_further(oracle, margin, search, scouts)
        points, complete = search.significant(), search.is_complete
    if not (clouds and complete):  # only particles will show the regions
        if clouds:
            clouds = [_worth_enough(oracle, clouds[0], count // 2, climb_with)]
        # In a large space, particles from another scale lose their ancestors, and regions too.
        is_safe = oracle.size <= FULL or complete
        if (is_safe or not clouds) and (seeds := _seeds(oracle, surface, scouts, is_safe)):
            cool_with = functools.partial(_cooled, oracle, surface, seeds)
            clouds.append(_worth_enough(oracle, cool_with(count), count, cool_with))
    return Regions(clouds, points, max((c.log_mass for c in clouds), default=-math.inf))


def over_peaks(oracle: Oracle, target: Target, count: int) -> Regions:
    """From the survey's points at which the output is not flat."""
    inside = target.heights > 0
    start = Cloud(target.z[inside], target.heights[inside], math.log(inside.mean()), inside.sum())
    peaks = temper(oracle, target.height, start, count)
    return Regions([peaks], np.empty((0, oracle.size)), start.log_mass)


def find_regions(oracle: Oracle, target: Target, count: int) -> Regions:
    """`count` is the number of particles. It finds no clouds if it cannot reach the event."""
    if target.flat_share < 0.5:
        return over_peaks(oracle, target, count)
    found = _support(oracle, target, count)
    clouds = []
    for cloud in found.clouds:
        if not cloud.arrived or len(cloud.z) > oracle.left:
            clouds.append(cloud._replace(arrived=False))
        elif (inside := (heights := target.height(cloud.z)) > 0).any():
            log_mass = cloud.log_mass + math.log(inside.mean())
            effective = min(cloud.effective, inside.sum())
            start = Cloud(cloud.z[inside], heights[inside], log_mass, effective)
            clouds.append(temper(oracle, target.height, start, min(count, 4 * len(start.z))))
    return found._replace(clouds=clouds)
