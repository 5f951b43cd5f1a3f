"""What "auto" does with an audit: extend the map to the regions that are dear, and audit again."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..._maps.map import Map
from ..._statistics.base import Hidden
from ..._types import Array
from ..concentrated import spaced
from ..exploring.survey import Survey, Target
from ..searching.regions import Regions
from ..selecting.selection import Selection
from .audit import Audit, Searched, hidden_in
from .extending import extended, refitted
from .normals import fitted
from .weighing import Region

_MOST_AUDITS = 4  # after the first: each finds up to 16 more regions
_REFITS = 3  # of each new map, after which its parts have settled
_DEARER = 1.5  # times the run's own price, from which hidden regions repay a new map
_NEGLIGIBLE = 0.03  # of a standard error, which is no cause for a part of its own
# The share that stays with plain draws: where they only bound the weight, and where they carry
# the rest of an output.
_GUARDING, _CARRYING = 1 / 16, 1 / 2


class Mending:
    """It leaves the cheapest map as the selection's leader, with what that hides taken in."""

    def __init__(
        self,
        survey: Survey,
        targets: Sequence[Target],
        selection: Selection,
        found: Mapping[Target, Regions],
    ) -> None:
        self._space = survey.space
        self._selection = selection
        self.bounded: set[int] = set()  # the outputs whose new regions have no heavy tail
        kinds = survey.space.outputs.kinds
        concentrated = [target for target in targets if target.is_concentrated]
        # The interval of a common event allows for a rare branch as it is.
        smooth = [t.output for t in targets if not t.is_concentrated and kinds[t.output] != "b"]
        self._targets = targets
        self._found = found
        self.probability = 0.0  # of the regions that it has added
        self._all_are_concentrated = len(concentrated) == len(targets)
        self._means = np.array([target.heights.mean() * target.is_credible for target in targets])
        for target, regions in found.items():
            self._means[target.output] = math.exp(regions.log_mass)
        self._audit = Audit(survey, concentrated, smooth) if concentrated or smooth else None
        for target in spaced(concentrated) if self._audit else ():
            assert self._audit is not None
            self._audit.recall(target, found.get(target))

    @property
    def searched(self) -> Searched | None:
        return None if self._audit is None else self._audit.searched

    def _units(self, regions: Sequence[Region] = ()) -> Array:
        """For each output, a size of error that matters. A flat one takes it from the regions."""
        errors = self._selection.errors(self._selection.leader)
        found = sum((region.masses for region in regions), np.zeros(len(errors)))
        return np.asarray(np.fmax(np.where(errors > 0, errors, found / 100), 1e-150))

    def _is_dear(self, hidden: Sequence[Hidden], units: Array) -> bool:
        selection, leader = self._selection, self._selection.leader
        if any(not selection.varying[each.output] for each in hidden):
            return True
        return selection.price(leader, hidden, units) > _DEARER * selection.price(leader, (), units)

    def _extended(self, regions: Sequence[Region], units: Array) -> Map | None:
        """The leader's map with a part for each region that matters."""
        chosen = self._selection.leader.map
        regions = [region for region in regions if (region.masses / units).max() > _NEGLIGIBLE]
        if not regions:
            return None
        self.probability += sum(float(region.weights.sum()) for region in regions)
        known = np.fmax(self._means, units)
        masses = np.array([(region.masses / known).max() for region in regions])
        is_rare = self._all_are_concentrated and (chosen.selects or not self._means.any())
        for region in regions:
            self._means += region.masses * self._all_are_concentrated
            self._selection.varying |= region.masses > 0
        self.bounded |= {each.output for each in hidden_in(regions, chosen) if each.is_light}
        if chosen.grid is not None:  # what it has covered needs parts too
            regions += (earlier := list(self._of_clouds()))
            masses = np.append(masses, np.full(len(earlier), 1 / len(earlier)))
        defensive = _GUARDING if is_rare else _CARRYING
        return extended(chosen, regions, masses, defensive)

    def _of_clouds(self) -> Iterator[Region]:
        for regions in self._found.values():
            for cloud in regions.clouds:
                parts = fitted(cloud.z, cloud.shares, self._space.groups, cloud.effective)
                yield Region(cloud.z, cloud.heights[None], cloud.shares, parts)

    def _refit(self) -> None:
        """Fit the leader to its own draws, for as long as the run is long enough to repay that."""
        selection = self._selection
        for _ in range(_REFITS if self._all_are_concentrated else 0):
            draws = selection.leader.draws
            if draws is None or not selection.affords(len(draws.z), steps=2):
                return
            means = np.fmax(self._means, 1e-150)
            heights = sum(t.heights_in(draws.values) / means[t.output] for t in self._targets)
            groups = self._space.groups
            chosen = refitted(selection.leader.map, draws.z, heights * draws.weight, groups)
            if chosen is None:
                return
            selection.enter([chosen], trusts_leader=False, grows=False)

    def hidden(self) -> tuple[Hidden, ...]:
        """Audit, and mend for as long as that pays. It gives what the last leader hides."""
        audit, selection = self._audit, self._selection
        if audit is None:
            return ()
        regions = audit.regions(selection.leader.map, self._means, self._units())
        hidden = hidden_in(regions, selection.leader.map)
        tried = [(selection.leader, hidden)]
        units = self._units(regions)
        for _ in range(_MOST_AUDITS):
            if not self._is_dear(hidden, units) or not selection.can_try:
                break
            if (chosen := self._extended(regions, units)) is None:
                break
            selection.enter([chosen], trusts_leader=False, grows=False)
            self._refit()
            chosen, units = selection.leader.map, self._units(regions)
            later = audit.regions(chosen, self._means, units)
            regions = regions if audit.searched.is_short else later
            hidden = hidden_in(regions, chosen)
            tried.append((selection.leader, hidden))
        if len(tried) > 1:
            best = selection.leader
            # An earlier test has not seen all the mean, which a relative tolerance depends on.
            prices = [
                selection.price(each._replace(mean=best.mean), own, units) for each, own in tried
            ]
            selection.leader, hidden = tried[len(prices) - 1 - int(np.argmin(prices[::-1]))]
        return hidden
