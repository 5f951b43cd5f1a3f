"""Finding the regions that carry a concentrated output's mean: its events, or its peaks."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..exploring.directions import FULL
from ..exploring.space import NormalSpace, Surface
from ..exploring.survey import Target
from .design_points import DesignPoints
from .particles import Cloud, around, climb, cool, temper

_MOSTLY_FLAT = 0.9  # below this share, the survey has enough points from which to start
_SCALES = (1.5, 2.0, 3.0, 4.5, 0.5)  # of widened draws: the widest meets an edge at 8 in 4% of them
_WIDENED = 256  # at each scale, so that all the scales cost less than the survey
_FOR_EACH_REGION = 20  # more draws in the event; one as likely as the others is missed in e**-20
_AXIS_RADIUS = 8.0  # about as far as a uniform can be resolved
_WORTH = 60  # independent draws, which miss a region with 5% of the mass in 5% of runs
_SEEDS = 30  # the fewest events from which particles may start without a margin
_MOST_DRAWS = 2**17  # in search of those, which is about the length of a whole run


class Regions(NamedTuple):
    clouds: list[Cloud]
    points: Array  # design points
    log_probability: float  # that the output is not flat
    was_afforded: bool  # the budget allowed a search that would have met each region
    met: tuple[Array, ...] = ()  # other points at which the search has met the event

    @property
    def log_mass(self) -> float:
        """The log of the mass of its largest cloud."""
        return max(cloud.log_mass for cloud in self.clouds)

    @property
    def is_thorough(self) -> bool:
        return self.was_afforded and all(cloud.arrived for cloud in self.clouds)

    @property
    def has_a_top(self) -> bool:
        """Whether the highest particles crowd together, as they do not near a pole."""
        tops = [np.unique(cloud.heights)[-10:] for cloud in self.clouds]
        return all(top[-1] < 2.5 * top[0] for top in tops)


class _Widened(NamedTuple):
    """The draws that met the event, of those `drawn` at one scale."""

    scale: float
    drawn: int
    z: Array
    values: Array

    @property
    def rate(self) -> float:
        return len(self.z) / self.drawn


def _widened(space: NormalSpace, surface: Surface, scale: float, count: int) -> _Widened:
    z = scale * space.normals(count)
    values = surface(z)
    return _Widened(scale, count, z[values > 0], values[values > 0])


def _more(space: NormalSpace, surface: Surface, samples: _Widened, wanted: int) -> _Widened:
    """The sample, grown until that many draws have met the event or a limit is reached."""
    while len(samples.z) < wanted:
        more = min(samples.drawn, 2**20 // space.size)
        if samples.drawn + more > _MOST_DRAWS or 2 * more > space.left:
            break
        new = _widened(space, surface, samples.scale, more)
        z, values = np.vstack([samples.z, new.z]), np.append(samples.values, new.values)
        samples = _Widened(samples.scale, samples.drawn + more, z, values)
    return samples


def _seeds(
    space: NormalSpace, surface: Surface, samples: list[_Widened], scaled: bool
) -> _Widened | None:
    """The events from which particles start: the plain `samples[0]`, or some that are `scaled`."""
    best = max(samples, key=lambda each: min(each.rate, 0.03))
    if not len(best.z):
        return None
    if len(samples[0].z) >= 8 or not scaled:
        best = samples[0]
    best = _more(space, surface, best, _SEEDS)
    return best if len(best.z) >= _SEEDS else None


def _cooled(space: NormalSpace, surface: Surface, seeds: _Widened, count: int) -> Cloud:
    seeds = _more(space, surface, seeds, min(count // 4, int(8 * count * seeds.rate)))
    start = Cloud(seeds.z, seeds.values, math.log(seeds.rate), len(seeds.z))
    return cool(space, surface, start, seeds.scale, count)


def _worth_enough(
    space: NormalSpace, cloud: Cloud, count: int, again: Callable[[int], Cloud | None]
) -> Cloud:
    """The cloud, or a larger one if it has too few ancestors to stand for every region."""
    affordable = space.left / (20 - 5 * cloud.log_mass)  # a rarer event takes more levels
    larger = int(min(count * _WORTH / cloud.effective, affordable, 2**20 // space.size))
    if not cloud.arrived or larger < 2 * count:
        return cloud
    return again(larger) or cloud


def _on_axes(space: NormalSpace, surface: Surface) -> Array:
    """The events that one input can cause alone."""
    if 8 * space.size > space.left:
        return np.empty((0, space.size))
    z = _AXIS_RADIUS * np.vstack([np.eye(space.size), -np.eye(space.size)])
    return np.asarray(z[surface(z) > 0])


def _inner_margin(space: NormalSpace, height: Surface, samples: list[_Widened]) -> Surface | None:
    """A payoff that grows from its edge is a margin on that side, which is enough for a search."""
    values = next((some.values for some in samples if len(some.values) >= 8), None)
    if space.size <= FULL or values is None or np.ptp(values) == 0:
        return None
    level = np.median(values) / 10
    return lambda z: np.asarray(height(z) - level)


def _look_further(
    space: NormalSpace, surface: Surface, search: DesignPoints, samples: list[_Widened]
) -> None:
    """Search from more draws until none finds a new region: the first may have missed some."""
    best = min(samples, key=lambda some: abs(some.rate - 0.4))
    while search.is_complete and (found := len(search.significant())) > 2 and best.rate:
        count = min(int(_FOR_EACH_REGION * found / best.rate), 2**21 // space.size)
        if 2 * count > space.left:
            return
        search.start_from(_widened(space, surface, best.scale, count).z)
        if len(search.significant()) == found:
            return


def _at_each_scale(
    space: NormalSpace, surface: Surface, plain: _Widened, each: int
) -> list[_Widened]:
    each = min(each, space.left // (4 * len(_SCALES)), 2**20 // space.size)
    return [plain, *(_widened(space, surface, scale, each) for scale in _SCALES if each)]


def _by_design_points(
    space: NormalSpace,
    margin: Surface,
    samples: list[_Widened],
    climbed: Callable[[], Cloud | None],
) -> tuple[DesignPoints, Cloud | None]:
    """Search for design points, then climb, and search again from the particles."""
    search = DesignPoints(space, margin)
    search.start_from(np.vstack([_on_axes(space, margin), *(some.z for some in samples)]))
    if (cloud := climbed()) is not None and cloud.arrived:
        search.probability = math.exp(cloud.log_mass)
        search.start_from(cloud.z[:: len(cloud.z) // 32 + 1])
    _look_further(space, margin, search, samples)
    return search, cloud


def _support(space: NormalSpace, target: Target, count: int) -> Regions:
    """The regions in which an output that is mostly flat is not."""
    boundary = target.boundary
    surface = target.height if boundary is None else boundary.at
    values = target.heights if boundary is None else boundary.sample

    def climbed(particles: int = count // 2) -> Cloud | None:
        return None if boundary is None else climb(space, surface, target.z, values, particles)

    plain = _Widened(1.0, len(values), target.z[values > 0], values[values > 0])
    samples = _at_each_scale(space, surface, plain, _WIDENED)
    if not any(len(some.z) for some in samples) and space.left > 400 * _WIDENED:
        samples = _at_each_scale(space, surface, plain, 16 * _WIDENED)
    was_widened = samples[-1].drawn >= _WIDENED // 4 and len(samples) > 1
    points, cloud, complete = np.empty((0, space.size)), None, False
    if margin := (surface if boundary else _inner_margin(space, surface, samples)):
        search, cloud = _by_design_points(space, margin, samples, climbed)
        points, complete = search.significant(), search.is_complete
    if len(points) and not (cloud and cloud.arrived) and count <= space.left:
        cloud = around(space, surface, points, count) or cloud
    clouds = [cloud] if cloud else []
    if not (clouds and complete):  # only particles will show the regions
        clouds = [_worth_enough(space, cloud, count // 2, climbed) for cloud in clouds]
        # In a large space, particles from another scale lose their ancestors, and regions too.
        is_safe = space.size <= FULL
        if (is_safe or not clouds) and (seeds := _seeds(space, surface, samples, is_safe)):
            cool_with = functools.partial(_cooled, space, surface, seeds)
            clouds.append(_worth_enough(space, cool_with(count), count, cool_with))
    clouds = [cloud for cloud in clouds if cloud.arrived] or clouds
    is_sure = complete or sum(cloud.effective for cloud in clouds) >= _WORTH / 4
    log_probability = max((cloud.log_mass for cloud in clouds), default=-math.inf)
    met = tuple(some.z[:_WIDENED] for some in samples[1:])
    return Regions(clouds, points, log_probability, was_widened and is_sure, met)


def over_peaks(space: NormalSpace, target: Target, count: int) -> Regions:
    """The regions that tempering finds, from the survey's points where the output is not flat."""
    inside = target.heights > 0
    start = Cloud(target.z[inside], target.heights[inside], math.log(inside.mean()), inside.sum())
    peaks = temper(space, target.height, start, count)
    return Regions([peaks], np.empty((0, space.size)), start.log_mass, count >= _WIDENED // 2)


def find_regions(space: NormalSpace, target: Target, count: int) -> Regions:
    """The regions of a target, by `count` particles. It has no clouds if none is reached."""
    if target.flat_share < _MOSTLY_FLAT:
        return over_peaks(space, target, count)
    found = _support(space, target, count)
    is_boolean = space.outputs.kinds[target.output] == "b"
    clouds = []
    for cloud in found.clouds:
        if is_boolean and not space.integrand.inputs.weighted:
            clouds.append(cloud)
        elif not cloud.arrived or len(cloud.z) > space.left:
            clouds.append(cloud._replace(arrived=False))
        elif (inside := (heights := target.height(cloud.z)) > 0).any():
            log_mass = cloud.log_mass + math.log(inside.mean())
            effective = min(cloud.effective, inside.sum())
            start = Cloud(cloud.z[inside], heights[inside], log_mass, effective)
            clouds.append(temper(space, target.height, start, min(count, 4 * len(start.z))))
    return found._replace(clouds=clouds)
