"""The audit: whatever map has been chosen, look for mass that a run under it would not meet."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._maps.map import Map
from ..._statistics.base import Hidden
from ..._types import Array
from ..exploring.survey import Survey, Target
from ..searching.regions import Regions
from .rare_branches import RareBranches, other_modes
from .scatter import scattered
from .surprises import Surprises
from .weighing import Region, cost_of, weighed

_MOST_SCATTERED = 8192  # draws, which meet a region that needs seven conditions at once
_SCORES = 2**17  # in them, unless that leaves too few: about a millisecond of work
_LEAST_SCATTERED = 1024
_NEARER = np.array([0.8, 0.6])  # times a far point, which is seldom twice as far as its edge
_SELDOM = 100  # times the mean; a run of usual length meets few weighted values this large
_MOST_CHAINS, _LEAST_CHAINS = 128, 16  # Python's time for a step is that of about 100 rows
_BELOW_NOTICE = math.log(1e-4)  # of an event's probability, which is below any usual tolerance
_LIGHT = 3.0  # the mean square over the squared mean, which is 2 in an exponential tail


class Searched(NamedTuple):
    """What an audit has looked at. A plan stores it."""

    draws: int = 0  # scattered ones
    branches: int = 0
    of_branches: int = 0  # all that g has
    is_short: bool = False  # it met a region that it could not afford to weigh


def weights_under(chosen: Map, z: Array) -> Array:
    """The map's weight at these scores. That of a split stays near 1."""
    if chosen.mixture is None and chosen.grid is None:
        return np.ones(len(z))
    return chosen.weight_at(z)


def _most_weight(chosen: Map) -> float:
    """A bound on `weights_under`."""
    if (parts := chosen.mixture or chosen.grid) is None:
        return 1.0
    return 1 / parts.defensive if parts.defensive > 0 else math.inf


def hidden_in(regions: Sequence[Region], chosen: Map) -> tuple[Hidden, ...]:
    """What each region adds to each output's mean, and to the mean square of its rows."""
    found = []
    for region in regions:
        masses, seldom = region.masses, region.weights * weights_under(chosen, region.z)
        for j in np.flatnonzero(masses > 0).tolist():
            squares = (region.sizes[j] / masses[j]) ** 2
            unevenness = (squares @ region.weights) * ((squares > 0) @ region.weights)
            rate = float(1 / (squares @ seldom))
            found.append(Hidden(j, float(masses[j]), rate, bool(unevenness < _LIGHT)))
    return tuple(each for each in found if each.mass < math.inf and 0 < each.rate < math.inf)


class Audit:
    """It judges a concentrated output by its weighted values, and any other by its surprises.

    `concentrated` has the targets of the first kind, and `smooth` the positions of the second.
    """

    def __init__(
        self,
        survey: Survey,
        concentrated: Sequence[Target],
        smooth: Sequence[int],
        most: int = _MOST_SCATTERED,
    ) -> None:
        self._survey = survey
        self._space = space = survey.space
        self._targets = concentrated
        self._smooth = np.array(smooth, np.intp)
        self._branches: RareBranches | None = None
        self._cost = 1
        self.searched = Searched()
        if len(smooth) and (source := space.graph_of(self._smooth)) is not None:
            self._branches = RareBranches(survey, *source)
            self.searched = Searched(0, self._branches.searched, self._branches.count)
            self._cost = 2
        most = min(most, _LEAST_SCATTERED * (space.size + 1))  # few inputs leave few places to hide
        count = min(
            max(_SCORES // space.size, _LEAST_SCATTERED), most, space.left // (3 * self._cost)
        )
        self._z = scattered(space, count) if count >= 16 else survey.z[:0]
        self._values = space.values(self._z) if len(self._z) else survey.values[:, :0]
        self.searched = self.searched._replace(draws=len(self._z))
        self._surprises = Surprises(survey, self._smooth) if len(smooth) else None
        self._is_abrupt = np.zeros(len(smooth), bool)
        self._add(survey.z, survey.values)
        self._starts = self._of_smooth_outputs()
        self._draw_in()

    def _add(self, z: Array, values: Array | None = None) -> None:
        """More points that the pilot has met."""
        if len(z) and (values is not None or len(z) <= self._space.left):
            values = self._space.values(z) if values is None else values
            self._z, self._values = np.vstack([self._z, z]), np.hstack([self._values, values])

    def _draw_in(self) -> None:
        """Add points between the origin and some events: a map may cover only the far side."""
        is_event = np.zeros(len(self._z), bool)
        for target in self._targets:
            is_event |= target.heights_in(self._values) > 0
        events = np.flatnonzero(is_event)
        z = self._z[events[:: len(events) * self._space.size // (_SCORES // 16) + 1]]
        self._add((_NEARER[:, None, None] * z).reshape(-1, z.shape[1]))

    def _of_smooth_outputs(self) -> Array:
        """The points at which a rare branch matters, or a sudden surprise begins."""
        starts = [self._z[:0]]
        if self._surprises is not None:
            z, self._is_abrupt = self._surprises.abrupt(self._z, self._values)
            starts.append(z)
        if (branches := self._branches) is not None and branches.has_any:
            z = np.vstack([self._z, *branches.climbs(self._z[: self.searched.draws])])
            z = z[: max(self._space.left // 2, 1)]
            starts.append(z[branches.sizes(z).any(axis=0)])
        return np.vstack(starts)

    def recall(self, target: Target, regions: Regions | None) -> None:
        """Take in the points that a search has met, and climb each mode that it has not."""
        inside, rarest = self._z[:0], -math.inf
        if regions is not None:
            inside = np.vstack([cloud.z[:: len(cloud.z) // 128 + 1] for cloud in regions.clouds])
            rarest = regions.log_probability + _BELOW_NOTICE
            self._add(np.vstack([inside, *regions.met]))
        for z in other_modes(self._space, target, inside, rarest):
            self._add(z[::4])

    def _excess(self, z: Array, values: Array, chosen: Map, means: Array) -> Array:
        """The concentrated outputs' heights, where a run would seldom meet them."""
        sizes = np.zeros((self._survey.outputs, len(z)))
        for target in self._targets:
            sizes[target.output] = target.heights_in(values)
        limits = _SELDOM * means[:, None]
        sizes[sizes * _most_weight(chosen) <= limits] = 0  # so that few weights are needed
        inside = np.flatnonzero(sizes.any(axis=0))
        sizes[:, inside] *= sizes[:, inside] * weights_under(chosen, z[inside]) > limits
        return sizes

    def _sizes(self, z: Array, chosen: Map, means: Array) -> Array:
        values = self._space.values(z)
        sizes = self._excess(z, values, chosen, means)
        if self._surprises is not None and self._is_abrupt.any():
            sizes[self._smooth] = self._surprises.sizes(z, values) * self._is_abrupt[:, None]
        if self._branches is not None and self._branches.has_any:
            sizes[self._smooth] = np.maximum(sizes[self._smooth], self._branches.sizes(z))
        return sizes

    def _some(self, z: Array, count: int) -> Array:
        """A third that are nearest to the origin, and the rest at random."""
        order = np.argsort(np.einsum("ij,ij->i", z, z), kind="stable")
        rest = order[count // 3 :]
        rest = rest[self._space.uniforms(len(rest) + 1)[1:].argsort()]
        return np.asarray(z[np.append(order[: count // 3], rest)[:count]])

    def regions(self, chosen: Map, means: Array, units: Array) -> list[Region]:
        """Those that a run under the map would seldom meet.

        `means` has the mean height of each concentrated output, and `units` an error that matters.
        """
        space = self._space
        missed = self._z[self._excess(self._z, self._values, chosen, means).any(axis=0)]
        groups = [z for z in (missed, self._starts) if len(z)]
        if not groups:
            return []
        count = min(max(_SCORES // (16 * space.size), 2 * _LEAST_CHAINS), _MOST_CHAINS)
        while count >= _LEAST_CHAINS and cost_of(count) * self._cost > space.left:
            count //= 2
        if count < _LEAST_CHAINS:
            self.searched = self.searched._replace(is_short=True)
            return []
        starts = np.vstack([self._some(z, count // len(groups)) for z in groups])
        starts = np.resize(starts, (min(count, 8 * len(starts)), space.size))
        sizes = functools.partial(self._sizes, chosen=chosen, means=means)
        return weighed(space, sizes, units, starts, self._cost)
