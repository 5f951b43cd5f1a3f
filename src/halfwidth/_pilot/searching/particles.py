"""Moving particles to where an output's mean comes from, by sequential Monte Carlo."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._maps.map import Map
from ..._maps.mixture import Mixture
from ..._types import Array
from ..exploring.directions import FULL
from ..exploring.space import NormalSpace, Surface
from ..exploring.survey import effective_share

_KEPT = 0.2  # of the particles pass each level; twice the usual, to keep more ancestors
_EFFECTIVE = 0.3  # the share that each step of tempering leaves, much as a level of a climb does
_CREDIBLE = 50  # effective draws, enough to fit a centre and a scale
_MOVES = 3  # at each level, after which most particles have left their twins
_ACCEPTED = 0.4  # about the best rate for a random walk along one axis
_RAREST = math.log(1e-40)  # beyond which a margin is taken never to be positive
_MOST_STALLS = 5  # levels with no rise, after which the margin is taken to have a top
_MOST_STEPS = 100  # more than the 57 levels down to _RAREST


class Cloud(NamedTuple):
    """Points whose density is the standard normal's, times `heights`, over exp(log_mass)."""

    z: Array
    heights: Array
    log_mass: float
    effective: float  # the independent draws that it is worth
    arrived: bool = True  # False if the budget ended on the way
    weights: Array | None = None  # those of independent draws; None for particles

    @property
    def shares(self) -> Array:
        if self.weights is None:
            return np.full(len(self.z), 1 / len(self.z))
        return np.asarray(self.weights / self.weights.sum())

    def log_values(self, chosen: Map | None) -> Array:
        """The logs of what a run would average at these points, under a map or without one."""
        return np.log(self.heights * (1.0 if chosen is None else chosen.weight_at(self.z)))


class _Chains:
    """Markov chains, each with the value of `surface` at its place."""

    def __init__(self, space: NormalSpace, surface: Surface, start: Cloud, count: int) -> None:
        self.z, self.values = start.z, start.heights
        self._kinship = 1 / start.effective - 1 / len(start.z)  # the mean correlation of two
        self._space = space
        self._surface = surface
        self._count = count
        self._stride = 0.8
        # Among many inputs, a short step would never leave an atom. So a few are drawn afresh.
        self._leaping = np.flatnonzero(~space.continuous) if space.size > FULL else np.arange(0)

    @property
    def can_move(self) -> bool:
        """Some of the budget is left for what follows."""
        return self._space.left >= 3 * _MOVES * self._count

    def resample(self, weights: Array) -> None:
        marks = (np.arange(self._count) + self._space.uniforms(1)) / self._count
        total = np.cumsum(weights)
        chosen = np.searchsorted(total, marks * total[-1])
        self.z, self.values = self.z[chosen], self.values[chosen]
        siblings = ((np.bincount(chosen) ** 2).sum() / self._count - 1) / self._count
        self._kinship += (1 - self._kinship) * siblings

    def _move(self, log_density: Callable[[Array], Array], scale: float = 1.0) -> None:
        """Steps that keep a normal of this scale, times a function of the surface's values.

        Each is autoregressive, with its own length on each axis (Papaioannou and others, 2015).
        """
        count = self._count
        centred = self.z - self.z[0]
        means = np.full(count, 1 / count)
        spread = np.sqrt(np.abs(means @ (centred * centred) - (means @ centred) ** 2)) / scale
        spread = np.where(spread > 0, spread, 0.1)
        noises = self._space.normals(_MOVES * count).reshape(_MOVES, count, -1)
        bars = np.log(self._space.uniforms(_MOVES * count)).reshape(_MOVES, count)
        for noise, bar in zip(noises, bars, strict=True):
            step = np.minimum(self._stride * spread, 1)
            if len(self._leaping):
                chances = self._space.uniforms(count * len(self._leaping)).reshape(count, -1)
                step = np.tile(step, (count, 1))
                step[:, self._leaping] = chances < self._stride**2 / 2
            z = np.sqrt(1 - step * step) * self.z + step * scale * noise
            values = self._surface(z)
            taken = np.flatnonzero(bar < log_density(values) - log_density(self.values))
            self.z[taken], self.values[taken] = z[taken], values[taken]
            moved = len(taken) / count
            self._kinship *= (1 - moved * (1 - math.sqrt(1 - min(self._stride, 1) ** 2))) ** 2
            self._stride = min(self._stride * math.exp(2 * (moved - _ACCEPTED)), 2)

    def move_above(self, level: float, scale: float = 1.0) -> None:
        self._move(lambda values: np.where(values > level, 0, -math.inf), scale)

    def move_to_power(self, power: float) -> None:
        self._move(lambda values: power * np.log(values))

    def cloud(self, log_mass: float, arrived: bool = True) -> Cloud:
        effective = 1 / (self._kinship + 1 / len(self.z))
        return Cloud(self.z, np.ones(len(self.z)), log_mass, effective, arrived)


def climb(
    space: NormalSpace,
    margin: Surface,
    z: Array,
    values: Array,
    count: int,
    rarest: float = _RAREST,
) -> Cloud | None:
    """Subset simulation (Au and Beck, 2001), from plain draws to where the margin is positive."""
    chains = _Chains(space, margin, Cloud(z, np.fmax(values, -math.inf), 0, len(z)), count)
    log_mass = 0.0
    level = -math.inf
    stalls = 0
    for _ in range(_MOST_STEPS):
        earlier = level
        following = min(float(np.sort(chains.values)[-int(_KEPT * count) - 1]), 0)
        if (chains.values > following).any():
            level = following
        elif (lower := chains.values[chains.values < following]).size:  # the best are all tied
            level = float(lower.max())
        stalls = 0 if level > earlier else stalls + 1
        inside = chains.values > level
        if not inside.any() or stalls > _MOST_STALLS or log_mass < max(rarest, _RAREST):
            return None
        log_mass += math.log(inside.mean())
        chains.resample(inside)
        if not chains.can_move:
            return chains.cloud(log_mass, arrived=level == 0)
        chains.move_above(level)
        if level == 0:
            return chains.cloud(log_mass)
    return None


def level_of(
    space: NormalSpace, surface: Surface, z: Array, values: Array, count: int, share: float
) -> tuple[float, float]:
    """The level that the surface passes with about this probability, by subset simulation.

    It also gives the level's slope against the log of that. It stops short if it must.
    """
    chains = _Chains(space, surface, Cloud(z, values, 0, len(z)), count)
    left = share  # of what the particles stand for
    level, slope = -math.inf, 0.0
    for _ in range(_MOST_STEPS):
        ordered = np.sort(chains.values)[::-1]
        kept = min(max(left, _KEPT * count / len(ordered)), 0.5)
        level, higher = ordered[[int(kept * len(ordered)), int(kept * len(ordered) / 3)]].tolist()
        slope = (higher - level) / math.log(3)
        inside = chains.values > level
        if left >= kept or not inside.any() or space.left < 12 * _MOVES * count:
            break
        left /= inside.mean()
        chains.resample(inside)
        chains.move_above(level)
    return level, slope


def _weights(logs: Array, most: float, least: float = _EFFECTIVE) -> tuple[float, Array, float]:
    """A power of up to `most` for exp(logs), the weights that it gives, and their mean's log.

    The effective share of the weights is at `least` that.
    """
    top = float(logs.max())
    # A first guess, from the gap to the value that must keep a fair weight.
    gap = top - np.sort(logs)[-max(int(least * len(logs)), 1)]
    power = min(most, 4 / gap) if gap > 0 else most
    while effective_share(weights := np.exp(power * (logs - top))) < least:
        power /= 1.5
    return power, weights, power * top + math.log(weights.mean())


def cool(space: NormalSpace, surface: Surface, seeds: Cloud, scale: float, count: int) -> Cloud:
    """Move particles in the event from a normal of another scale to the standard one."""
    chains = _Chains(space, surface, seeds, count)
    log_mass = seeds.log_mass
    precision = scale**-2
    side = 1 if scale > 1 else -1
    for _ in range(_MOST_STEPS):
        left = abs(1 - precision)
        rise, weights, log_mean = _weights(-side * (chains.z**2).sum(axis=1) / 2, left)
        following = 1 if rise == left else precision + side * rise
        log_mass += log_mean + space.size * math.log(following / precision) / 2
        precision = following
        chains.resample(weights)
        if not chains.can_move:
            break
        chains.move_above(0, precision**-0.5)
        if precision == 1:
            break
    return chains.cloud(log_mass, arrived=precision == 1)


def temper(space: NormalSpace, height: Surface, start: Cloud, count: int) -> Cloud:
    """Move particles that are spread over an output's support to its peaks, by tempering.

    The `heights` of `start` are the output's, though it is not yet weighted by them.
    """
    if np.ptp(start.heights) == 0 and len(start.z) >= count // 4:
        return start._replace(log_mass=start.log_mass + math.log(start.heights[0]))
    chains = _Chains(space, height, start, count)
    log_mass = start.log_mass
    left = 1.0
    for _ in range(_MOST_STEPS):
        rise, weights, log_mean = _weights(np.log(chains.values), left)
        log_mass += log_mean
        left -= rise
        chains.resample(weights)
        if not chains.can_move:
            break
        chains.move_to_power(1 - left)
        if left == 0:
            break
    if left > 0:
        return chains.cloud(log_mass, arrived=False)
    return chains.cloud(log_mass)._replace(heights=chains.values)


def around(space: NormalSpace, surface: Surface, points: Array, count: int) -> Cloud | None:
    """Where the surface is positive, by importance sampling around some design points."""
    z = space.normals(count) + np.resize(points, (count, space.size))
    shares = np.bincount(np.arange(count) % len(points), minlength=len(points)) / count
    mixture = Mixture(shares, points, np.ones_like(points))
    weights = np.where(surface(z) > 0, 1 / mixture.ratio(z), 0)
    if np.count_nonzero(weights) < 8:
        return None
    chains = _Chains(space, surface, Cloud(z, weights, 0, count), count)
    chains.resample(weights)
    return chains.cloud(math.log(weights.mean()))


def released(space: NormalSpace, height: Surface, cloud: Cloud) -> Cloud:
    """The cloud after more moves, for particles that were confined to a part of their peak."""
    chains = _Chains(space, height, cloud, len(cloud.z))
    for _ in range(6):
        if chains.can_move:
            chains.move_to_power(1)
    return cloud._replace(z=chains.z, heights=chains.values)


def from_draws(z: Array, heights: Array, weight: Array) -> Cloud | None:
    """The cloud of draws with their map's `weight`, or None if too few of them count.

    Where a few would carry the mean, the cloud goes only part of the way from map to output.
    """
    inside = heights * weight > 0
    if inside.sum() < 8:
        return None
    z, heights, weight = z[inside], heights[inside], weight[inside]
    least = min(_CREDIBLE / len(z), _EFFECTIVE)
    power, weights, log_mean = _weights(np.log(heights * weight), 1.0, least)
    kept = weights > 1e-3 * weights.mean()
    return Cloud(
        z[kept],
        ((heights * weight) ** power / weight)[kept],
        log_mean + math.log(inside.mean()),
        effective_share(weights) * len(z),
        arrived=power == 1,
        weights=weights[kept],
    )
