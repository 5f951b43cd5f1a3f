"""Finding the regions that carry a concentrated output's mean: its events, or its peaks."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..exploring.directions import FULL
from ..exploring.space import Oracle, Surface
from ..exploring.survey import Target
from .design_points import DesignPoints
from .particles import Cloud, around, climb, cool, temper

_MOSTLY_FLAT = 0.9  # below this share, the survey has enough points from which to start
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
    was_afforded: bool  # the budget allowed a search that would have met each region

    @property
    def log_mass(self) -> float:
        """That of its largest cloud."""
        return max(cloud.log_mass for cloud in self.clouds)

    @property
    def is_thorough(self) -> bool:
        return self.was_afforded and all(cloud.arrived for cloud in self.clouds)

    @property
    def has_a_top(self) -> bool:
        """Whether the highest particles crowd together, as they do not near a pole."""
        tops = [np.unique(cloud.heights)[-10:] for cloud in self.clouds]
        return all(top[-1] < 2.5 * top[0] for top in tops)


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
    affordable = oracle.left / (20 - 5 * cloud.log_mass)  # a rarer event takes more levels
    larger = int(min(count * _WORTH / cloud.effective, affordable, 2**20 // oracle.size))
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


def _all_scouts(oracle: Oracle, surface: Surface, plain: _Scouts, each: int) -> list[_Scouts]:
    each = min(each, oracle.left // (4 * len(_SCALES)), 2**20 // oracle.size)
    return [plain, *(_scouted(oracle, surface, scale, each) for scale in _SCALES if each)]


def _by_design_points(
    oracle: Oracle, margin: Surface, scouts: list[_Scouts], climbed: Callable[[], Cloud | None]
) -> tuple[DesignPoints, Cloud | None]:
    """They cost less than a climb, so they come first. Its particles may then lead to more."""
    search = DesignPoints(oracle, margin)
    search.start_from(np.vstack([_on_axes(oracle, margin), *(some.z for some in scouts)]))
    if (cloud := climbed()) is not None and cloud.arrived:
        search.probability = math.exp(cloud.log_mass)
        search.start_from(cloud.z[:: len(cloud.z) // 32 + 1])
    _look_further(oracle, margin, search, scouts)
    return search, cloud


def _support(oracle: Oracle, target: Target, count: int) -> Regions:
    """Where an output that is mostly flat is not."""
    boundary = target.boundary
    surface = target.height if boundary is None else boundary.at
    values = target.heights if boundary is None else boundary.sample

    def climbed(particles: int = count // 2) -> Cloud | None:
        return None if boundary is None else climb(oracle, surface, target.z, values, particles)

    plain = _Scouts(1.0, len(values), target.z[values > 0], values[values > 0])
    scouts = _all_scouts(oracle, surface, plain, _SCOUTS)
    if not any(len(some.z) for some in scouts) and oracle.left > 400 * _SCOUTS:
        scouts = _all_scouts(oracle, surface, plain, 16 * _SCOUTS)
    scouted = scouts[-1].drawn >= _SCOUTS // 4 and len(scouts) > 1
    points, cloud, complete = np.empty((0, oracle.size)), None, False
    if margin := (surface if boundary else _inner_margin(oracle, surface, scouts)):
        search, cloud = _by_design_points(oracle, margin, scouts, climbed)
        points, complete = search.significant(), search.is_complete
    if len(points) and not (cloud and cloud.arrived) and count <= oracle.left:
        cloud = around(oracle, surface, points, count) or cloud
    clouds = [cloud] if cloud else []
    if not (clouds and complete):  # only particles will show the regions
        clouds = [_worth_enough(oracle, cloud, count // 2, climbed) for cloud in clouds]
        # In a large space, particles from another scale lose their ancestors, and regions too.
        is_safe = oracle.size <= FULL
        if (is_safe or not clouds) and (seeds := _seeds(oracle, surface, scouts, is_safe)):
            cool_with = functools.partial(_cooled, oracle, surface, seeds)
            clouds.append(_worth_enough(oracle, cool_with(count), count, cool_with))
    clouds = [cloud for cloud in clouds if cloud.arrived] or clouds
    is_sure = complete or sum(cloud.effective for cloud in clouds) >= _WORTH / 4
    log_probability = max((cloud.log_mass for cloud in clouds), default=-math.inf)
    return Regions(clouds, points, log_probability, scouted and is_sure)


def over_peaks(oracle: Oracle, target: Target, count: int) -> Regions:
    """From the survey's points at which the output is not flat."""
    inside = target.heights > 0
    start = Cloud(target.z[inside], target.heights[inside], math.log(inside.mean()), inside.sum())
    peaks = temper(oracle, target.height, start, count)
    return Regions([peaks], np.empty((0, oracle.size)), start.log_mass, count >= _SCOUTS // 2)


def find_regions(oracle: Oracle, target: Target, count: int) -> Regions:
    """`count` is the number of particles. It finds no clouds if it cannot reach the event."""
    if target.flat_share < _MOSTLY_FLAT:
        return over_peaks(oracle, target, count)
    found = _support(oracle, target, count)
    is_boolean = oracle.outputs.kinds[target.output] == "b"
    clouds = []
    for cloud in found.clouds:
        if is_boolean and not oracle.integrand.inputs.weighted:
            clouds.append(cloud)
        elif not cloud.arrived or len(cloud.z) > oracle.left:
            clouds.append(cloud._replace(arrived=False))
        elif (inside := (heights := target.height(cloud.z)) > 0).any():
            log_mass = cloud.log_mass + math.log(inside.mean())
            effective = min(cloud.effective, inside.sum())
            start = Cloud(cloud.z[inside], heights[inside], log_mass, effective)
            clouds.append(temper(oracle, target.height, start, min(count, 4 * len(start.z))))
    return found._replace(clouds=clouds)
