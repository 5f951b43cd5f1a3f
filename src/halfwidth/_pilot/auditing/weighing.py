"""From points in some regions to the mass of each: short Markov chains, then importance sampling.

The chains never share their progress, so a region that one start has met cannot die out.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._maps.mixture import Mixture
from ..._types import Array
from ..exploring.directions import FULL
from ..exploring.space import NormalSpace, Surface
from ..exploring.survey import effective_share
from .normals import Component, fitted

Sizes = Callable[[Array], Array]  # from scores to (outputs, rows); 0 outside the regions

# The steps of a chain: enough to shed much of what its start had on the axes that do not matter;
# and for a region that may matter, enough to settle.
_FIRST_STEPS, _LATER_STEPS = 24, 64
_WORTH_A_LOOK = 1e-4  # of an error that matters, since a first mass can be that much too low
_WORTH_IF_EVEN, _FEW_AXES = 0.3, 4  # on so few axes, chains settle in their first steps
_STRIDES = np.array([1.0, 0.6, 0.3, 0.1])  # of a move, from a fresh draw to one along an edge
_MOVING = np.array([1.0, 0.5, 0.2])  # the share of the axes that it moves
# The cosine between the centres of chains in one region: where they have settled, and where a large
# space still adds noise.
_ALIKE, _NOISY = 0.75, 0.5
_MEMORY = 10  # steps of a chain that are worth one independent draw
_HITS = 8  # draws in a region, the fewest that give its mass within a factor of ten
_MOST_REGIONS = 16  # in one audit; the next one finds more
_DRAWS = 256  # from each normal, which give a mass to about 20%


class Region(NamedTuple):
    """Weighted draws in one region, and the sizes there."""

    z: Array
    sizes: Array  # (outputs, draws)
    weights: Array  # their sum of any function of z estimates its mean under the inputs' law
    components: list[Component]  # that suit it

    @property
    def masses(self) -> Array:
        return np.asarray(self.sizes @ self.weights)


def _descended(space: NormalSpace, height: Surface, z: Array, steps: int) -> tuple[Array, Array]:
    """The later states of a chain from each z, shaped (steps, chains, size); and its last height.

    A move keeps the standard normal, so the chains go to where the regions have their mass.
    """
    z, heights, states = z.copy(), height(z), []
    count, size = z.shape
    noises = space.normals(steps * count).reshape(steps, count, size)
    chances = space.uniforms(noises.size).reshape(noises.shape)
    for noise, chance, (stride, moving, bar) in zip(
        noises, chances, space.uniforms(steps * 3 * count).reshape(steps, 3, count), strict=True
    ):
        share = np.maximum(_MOVING[(moving * len(_MOVING)).astype(int)], 1.5 / size)
        step = _STRIDES[(stride * len(_STRIDES)).astype(int), None] * (chance < share[:, None])
        moved = np.sqrt(1 - step * step) * z + step * noise
        found = height(moved)
        taken = found > bar * heights
        z[taken], heights[taken] = moved[taken], found[taken]
        states.append(z.copy())
    return np.array(states[steps // 2 :]), heights


def _alike(centres: Array, heights: Array, cosine: float) -> list[Array]:
    """The places of the centres that lie together, the likeliest group first."""
    lengths = np.linalg.norm(centres, axis=1) + 1e-300
    free = np.ones(len(centres), bool)
    groups: list[Array] = []
    for first in np.argsort(lengths**2 / 2 - np.log(heights), kind="stable").tolist():
        if free[first] and len(groups) < _MOST_REGIONS:
            own = np.arange(len(centres)) == first
            for _ in range(2):  # the mean of the first few has less noise than one
                middle = centres[own].mean(axis=0)
                is_along = centres @ middle > cosine * lengths * np.linalg.norm(middle)
                own |= free & (is_along | (np.linalg.norm(centres - middle, axis=1) < 1))
            groups.append(np.flatnonzero(own))
            free &= ~own
    return groups


def _sampled(space: NormalSpace, sizes: Sizes, fits: Sequence[list[Component]]) -> list[Region]:
    """The region that each fit meets, from draws weighted as if from the mixture of them all."""
    centres, scales = map(np.array, zip(*itertools.chain(*fits), strict=True))
    count = len(centres)
    noise = space.normals(count * _DRAWS).reshape(count, _DRAWS, -1)
    z = (centres[:, None] + scales[:, None] * noise).reshape(count * _DRAWS, -1)
    found = sizes(z)
    inside = np.flatnonzero(found.any(axis=0))
    z, found = z[inside], found[:, inside]
    weights = 1 / (_DRAWS * Mixture(np.ones(count), centres, scales).ratio(z))
    owners = np.repeat(np.arange(len(fits)), list(map(len, fits)))[inside // _DRAWS]
    owned = [owners == i for i in range(len(fits))]
    return [Region(z[i], found[:, i], weights[i], fit) for i, fit in zip(owned, fits, strict=True)]


def cost_of(chains: int) -> int:
    """The evaluations of a first look at one region."""
    return (_FIRST_STEPS + 1) * chains + 2 * _DRAWS


def _look(
    space: NormalSpace, sizes: Sizes, units: Array, starts: Array, steps: int, cost: int
) -> tuple[list[Region], list[Array]]:
    """The regions in which chains from the starts end, and the last states in each."""
    states, heights = _descended(space, lambda z: (1 / units) @ sizes(z), starts, steps)
    cosine = _ALIKE if space.size <= FULL or steps == _LATER_STEPS else _NOISY
    groups = _alike(states.mean(axis=0), heights + 1e-300, cosine)
    groups = groups[: max(space.left // (2 * cost * _DRAWS), 1)]
    ends = [states[:, own].reshape(-1, space.size) for own in groups]
    fits = [fitted(z, np.full(len(z), 1 / len(z)), space.groups, len(z) / _MEMORY) for z in ends]
    return _sampled(space, sizes, fits), [states[-1, own] for own in groups]


def _may_matter(region: Region, last: Array, sizes: Sizes, units: Array) -> bool:
    """By its mass; or if draws have hardly met it, by the bound that its centre gives."""
    if len(region.z) >= _HITS:
        terms = (1 / units) @ region.sizes * region.weights
        is_even = effective_share(terms) * len(terms) >= _HITS and len(last[0]) <= _FEW_AXES
        return bool(terms.sum() > (_WORTH_IF_EVEN if is_even else _WORTH_A_LOOK))
    centre = region.components[0][0]
    bound = sizes(last).max(axis=1) * math.exp(-centre @ centre / 2)
    return bool((bound / units).max() > _WORTH_A_LOOK)


def weighed(
    space: NormalSpace, sizes: Sizes, units: Array, starts: Array, cost: int
) -> list[Region]:
    """The regions that the starts lie in, with a closer look at those that may matter.

    `units` has an error that matters for each output. A row of `sizes` takes `cost` evaluations.
    """
    regions, lasts = _look(space, sizes, units, starts, _FIRST_STEPS, cost)
    matters = [_may_matter(*each, sizes, units) for each in zip(regions, lasts, strict=True)]
    if any(matters) and 3 * cost * cost_of(len(starts)) <= space.left:
        each = max(len(starts), 8 * sum(matters)) // sum(matters)
        again = [np.resize(z, (each, space.size)) for z in itertools.compress(lasts, matters)]
        closer, _ = _look(space, sizes, units, np.vstack(again), _LATER_STEPS, cost)
        regions = closer + [x for x, did in zip(regions, matters, strict=True) if not did]
    return [region for region in regions if len(region.z)]
