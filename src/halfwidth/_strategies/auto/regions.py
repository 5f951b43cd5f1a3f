"""Finding the regions that carry a concentrated output's mean: its events, or its peaks."""

import math
from typing import NamedTuple

import numpy as np

from ..._types import Array
from .design_points import find_design_points
from .oracle import Oracle, Surface
from .particles import Cloud, climb, cool, temper
from .survey import Target

_SCALES = (1.5, 2.0, 3.0, 4.5, 0.5)  # of the scouts' scores
_SCOUTS = 256  # at each scale
_AXIS_RADIUS = 8.0
_SEEDS = 50  # the fewest events from which particles may start without a margin
_MOST_DRAWS = 2**16  # in search of those


class Regions(NamedTuple):
    clouds: list[Cloud]
    points: Array  # design points
    log_probability: float  # that the output is not flat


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


def _from_scouts(
    oracle: Oracle, surface: Surface, scouts: list[_Scouts], count: int
) -> Cloud | None:
    """The first of `scouts` are plain draws. They serve if they can, or else the mildest scale."""
    best = max(scouts, key=lambda each: min(each.rate, 0.1))
    best = scouts[0] if len(scouts[0].z) >= 8 else best
    while 0 < len(best.z) < _SEEDS:
        more = min(best.drawn, 2**20 // oracle.size)
        if best.drawn + more > _MOST_DRAWS or 2 * more > oracle.left:
            return None
        new = _scouted(oracle, surface, best.scale, more)
        z, values = np.vstack([best.z, new.z]), np.append(best.values, new.values)
        best = _Scouts(best.scale, best.drawn + more, z, values)
    if not len(best.z):
        return None
    return cool(oracle, surface, Cloud(best.z, best.values, math.log(best.rate)), best.scale, count)


def _on_axes(oracle: Oracle, surface: Surface) -> Array:
    """The events that one input can cause alone."""
    if 8 * oracle.size > oracle.left:
        return np.empty((0, oracle.size))
    z = _AXIS_RADIUS * np.vstack([np.eye(oracle.size), -np.eye(oracle.size)])
    return np.asarray(z[surface(z) > 0])


def _support(oracle: Oracle, target: Target, count: int) -> Regions:
    """Where an output that is mostly flat is not."""
    boundary = target.boundary
    surface = target.height if boundary is None else boundary.at
    values = target.heights if boundary is None else boundary.sample
    clouds = []
    if boundary is not None and (cloud := climb(oracle, surface, target.z, values, count // 2)):
        clouds.append(cloud)
    scouts = [_Scouts(1.0, len(values), target.z[values > 0], values[values > 0])]
    if (each := min(_SCOUTS, oracle.left // (4 * len(_SCALES)))) > 0:
        scouts += [_scouted(oracle, surface, scale, each) for scale in _SCALES]
    points, complete = np.empty((0, oracle.size)), False
    if boundary is not None:
        starts = np.vstack([_on_axes(oracle, surface), *(each.z for each in scouts)])
        known = max((math.exp(c.log_mass) for c in clouds if c.arrived), default=0)
        points, complete = find_design_points(oracle, surface, starts, known)
    if not (clouds and complete) and (cloud := _from_scouts(oracle, surface, scouts, count)):
        clouds.append(cloud)
    return Regions(clouds, points, max((c.log_mass for c in clouds), default=-math.inf))


def find_regions(oracle: Oracle, target: Target, count: int) -> Regions:
    """`count` is the number of particles. It finds no clouds if it cannot reach the event."""
    if target.flat_share < 0.5:
        inside = target.heights > 0
        start = Cloud(target.z[inside], target.heights[inside], math.log(inside.mean()))
        peaks = temper(oracle, target.height, start, count)
        return Regions([peaks], np.empty((0, oracle.size)), start.log_mass)
    found = _support(oracle, target, count)
    clouds = []
    for cloud in found.clouds:
        if not cloud.arrived or len(cloud.z) > oracle.left:
            clouds.append(cloud._replace(arrived=False))
        elif (inside := (heights := target.height(cloud.z)) > 0).any():
            start = Cloud(
                cloud.z[inside], heights[inside], cloud.log_mass + math.log(inside.mean())
            )
            clouds.append(temper(oracle, target.height, start, count))
    return found._replace(clouds=clouds)
