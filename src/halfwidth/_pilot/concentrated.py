"""The pilot's work on concentrated outputs: find the regions, fit to those, try, and refit."""

import math

import numpy as np

from .._maps.map import Map
from .._warnings import Kind
from .exploring.survey import Survey, Target
from .fitting.proposals import Mixtures
from .plan import Plan
from .searching.hidden_peaks import hidden_peak, stands_out
from .searching.particles import from_draws
from .searching.regions import Regions, find_regions, over_peaks
from .selecting.selection import SHORT_RUN, Selection

_PARTICLES = 512  # enough to give a region with 2% of the mass ten of them
_MORE_PEAKS = 8  # searches for another peak; each costs about as much as the first
_MOST_CONCENTRATED = 8  # outputs whose regions are sought, since each takes a search of its own
_REFITS = 10  # at most; they end sooner once one fails to halve the work
RESOLVED = 1e-13  # a thousand times what a uniform can resolve


def spaced(targets: list[Target]) -> list[Target]:
    """As many targets as may be sought, evenly from the first to the last."""
    count = min(len(targets), _MOST_CONCENTRATED)
    return [targets[round(place)] for place in np.linspace(0, len(targets) - 1, count)]


class Search:
    """The search for concentrated outputs' `regions`, and the fit of mixtures to those."""

    def __init__(self, survey: Survey, selection: Selection) -> None:
        self._survey = survey
        self._space = survey.space
        self._selection = selection
        self._moment = 0.0
        self.regions: dict[Target, Regions] = {}

    def find(self, targets: list[Target]) -> None:
        count = min(max(self._space.left // (40 * len(targets)), 32), _PARTICLES)
        for target in targets:
            target.look_for_boundary()
            if (found := find_regions(self._space, target, count)).clouds:
                self.regions[target] = found

    def find_hidden_peak(self, target: Target) -> None:
        """Look for a peak beside what the survey has seen of an output that is spread out."""
        log_mass = math.log(target.heights.mean())
        hidden = hidden_peak(self._space, target, None, log_mass, _PARTICLES // 4)
        if hidden is not None and stands_out(hidden, None, log_mass):
            self.regions[target] = over_peaks(self._space, target, _PARTICLES)
            self.regions[target].clouds.append(hidden)

    @property
    def trusts_survey(self) -> bool:
        """Whether the plain sample has met each region often enough to show its variance."""
        return all(
            target.is_credible and (target.boundary is not None or len(found.clouds) == 1)
            for target, found in self.regions.items()
        )

    def try_mixtures(self, may_stretch: bool) -> None:
        selection, targets = self._selection, list(self.regions)
        selection.varying[[target.output for target in targets]] = True
        integrand = self._space.integrand
        mixtures = Mixtures(
            integrand.inputs,
            list(self.regions.values()),
            bounded=any(target.flat_share >= 0.5 for target in targets),
            alone=len(targets) == self._survey.outputs and not integrand.controls,
            may_stretch=may_stretch,
        )
        maps = mixtures.candidates()
        for _ in range(_MORE_PEAKS):
            if not self._finds_another_peak(maps[0]):
                break
            maps = mixtures.candidates()
        selection.enter(maps, trusts_leader=self.trusts_survey, grows=False)
        if selection.leader.map.is_identity and not self.trusts_survey:
            selection.appoint(maps[0])  # no budget is left for a test
        for _ in range(_REFITS):
            if not self._refit(mixtures):
                break
        self._moment = mixtures.moment

    def _finds_another_peak(self, chosen: Map) -> bool:
        for target, found in self.regions.items():
            if target.boundary is None and target.heights.any() and np.ptp(found.clouds[0].heights):
                log_mass = found.log_mass
                if cloud := hidden_peak(self._space, target, chosen, log_mass, _PARTICLES // 4):
                    found.clouds.append(cloud)  # so that no later fit drops it
                    if stands_out(cloud, chosen, log_mass):
                        return True
        return False

    def _refit(self, mixtures: Mixtures) -> bool:
        """Fit again to the draws of the leader's test, and say whether to go on doing so."""
        selection, leader = self._selection, self._selection.leader
        if leader.draws is None or len(leader.draws.z) > self._space.left:
            return False
        z, values, weight = leader.draws
        found = [from_draws(z, target.heights_in(values), weight) for target in self.regions]
        samples = [cloud for cloud in found if cloud is not None]
        credible = all(cloud.arrived for cloud in samples)
        if len(samples) < len(found) or (
            credible and not selection.affords(len(z), 1 / 4, steps=8)
        ):
            return False
        selection.enter(
            mixtures.candidates(leader.map, samples), trusts_leader=credible, grows=False
        )
        if not credible:
            return selection.leader is not leader
        return selection.work(selection.leader) < selection.work(leader) / 2

    def completed(self, plan: Plan) -> Plan:
        """The plan with what its run must know, where one of these maps has won."""
        bounded, warnings = [], set()
        largest = np.abs(self._survey.values[: self._survey.outputs]).max(axis=1)
        clouds = [cloud for found in self.regions.values() for cloud in found.clouds]
        for target, found in self.regions.items():
            j = target.output
            if not found.is_thorough:
                if not target.is_credible:
                    warnings.add(Kind.SHORT_PILOT)
                continue
            largest[j] = max(largest[j], *(cloud.heights.max() for cloud in found.clouds))
            if found.has_a_top and self._selection.leader.draws is not None:
                bounded.append(j)
            if found.log_probability < math.log(RESOLVED) and not self._space.gaussian.all():
                warnings.add(Kind.TOO_RARE)
        return plan._replace(
            sliver=float(any(np.ptp(cloud.heights) == 0 for cloud in clouds)),
            first_look=max(plan.first_look, SHORT_RUN, int(min(50 * self._moment, 2**20))),
            largest=tuple(largest.tolist()),
            bounded=tuple(bounded),
            warnings=tuple(sorted(warnings)),
        )
