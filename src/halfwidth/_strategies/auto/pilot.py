"""The pilot: what to try, in which order, and when to stop. Its draws never enter the estimate."""

import math

import numpy as np
from scipy import special

from ..._maps.compiled import can_split
from ..._maps.map import Map
from ..._methods.directions import TABULATED_AXES
from ..._running.goal import Goal
from ..._types import Array
from . import smooth
from .concentrated import Mixtures
from .directions import Directions, denoised, gradients, principal
from .oracle import REPLICATES, Oracle
from .particles import from_draws
from .plan import Plan
from .race import Race
from .rays import Tails, follow_rays
from .regions import Regions, find_regions, over_peaks
from .survey import Survey, Target
from .valleys import beyond_valleys, stands_out

_LEAST_BUDGET = 256
_MOST_COLUMNS = 128  # beyond this, each Sobol replicate's covariance takes too much memory
_MOST_CONCENTRATED = 8  # outputs whose regions are sought
_SHORT_RUN = 8192  # rows, which no map would shorten by enough to pay for itself
_GRADIENTS, _FEW_GRADIENTS = 128, 24
_PARTICLES = 512
_MORE_PEAKS = 8
_REFITS = 10
_EVENTS_SEEN = 30  # make a plain sample's variance credible
_LEAST_GAIN = 1.25  # Sobol points pay this much for the few degrees of freedom of their interval
_RESOLVED = math.log(1e-13)

_HEAVY = (
    "heavy tail: far out along an input's range the values grow so fast that the variance may be "
    "infinite, and the interval too narrow. Try a change of variables, or a truncated input"
)
_NOT_FINITE = (
    "the pilot met values that are not finite, at ordinary draws, so the mean may not exist. Look "
    "for a NaN or an overflow in g"
)
_TOO_RARE = (
    "the event is rarer than 1e-13, and inputs that are not Gaussian are cut off where 1e-16 of "
    "their probability is left, so the estimate may be too low"
)


def plan_for(oracle: Oracle, goal: Goal) -> Plan:
    if oracle.size > TABULATED_AXES:
        return Plan("lhs", "the inputs are too many for a pilot")
    if oracle.left < _LEAST_BUDGET:
        return Plan("sobol", "n is too small for a pilot")
    survey = Survey(oracle)
    if len(survey.values) > _MOST_COLUMNS:
        return Plan("lhs", "the outputs are too many for one")
    if not np.isfinite(survey.values).all():  # the run should meet one too, and name its draw
        return Plan("sobol", "g is not finite", first_look=2**16, warnings=(_NOT_FINITE,))
    oracle.forgiving = True
    with np.errstate(all="ignore"):
        return _Pilot(survey, goal).plan()


class _Pilot:
    def __init__(self, survey: Survey, goal: Goal) -> None:
        self._survey = survey
        self._oracle = survey.oracle
        self._goal = goal
        self._targets = [Target(survey, output) for output in range(survey.outputs)]
        integrand = self._oracle.integrand
        self._anchors = [target.anchor for target in self._targets] + [*integrand.control_means]
        self._race = Race(survey, goal, np.array(self._anchors))
        needs = self._race.rows(self._race.leader)
        self._focus = self._targets[int(needs.argmax())]
        self._tails = Tails(finite=False, heavy=False)
        self._regions: dict[int, Regions] = {}
        self._first_look = 0.0

    def plan(self) -> Plan:
        race = self._race
        concentrated = [target for target in self._targets if target.is_concentrated]
        concentrated.sort(key=lambda target: target.effective_share)
        credible = all(self._is_credible(target) for target in concentrated)
        if credible and race.work(race.leader) <= _SHORT_RUN:
            return self._finished("the run is too short for one to pay")
        self._tails = follow_rays(self._survey, self._trend(self._focus))
        if self._tails.heavy:
            return self._finished("one would hide a heavy tail")._replace(warnings=(_HEAVY,))
        concentrated = concentrated[:_MOST_CONCENTRATED]
        if concentrated:
            self._find_regions(concentrated)
        elif self._oracle.integrand.is_integral:
            credible = not self._find_hidden_peak(self._focus)
        if reached := [self._targets[j] for j, found in self._regions.items() if found.clouds]:
            self._try_mixtures(reached, credible)
        is_alone = all(len(found.clouds) < 2 for found in self._regions.values())
        if self._focus.heights.any() and ((credible and is_alone) or race.leader.map.is_identity):
            self._try_smooth_maps()
        if not race.varying.any():
            return self._finished("the pilot found no place where g varies")
        return self._finished("none that was tried did better")

    def _is_credible(self, target: Target) -> bool:
        return target.effective_share * len(target.z) >= _EVENTS_SEEN

    def _trend(self, target: Target) -> Array:
        """The direction of the regression on the scores."""
        values = self._survey.values[target.output] - target.anchor
        if not values.any():
            return np.zeros(self._oracle.size)
        values = values / np.abs(values).max()
        return np.asarray((values - values.mean()) @ target.z / len(values) / values.std())

    def _gradients(self, target: Target, z: Array) -> Array:
        """Of the margin if there is one. Otherwise those of the outputs, as each is hard."""
        axes = np.flatnonzero(self._oracle.continuous())
        if target.boundary is not None:
            return gradients(target.boundary.at, z, axes)[1]
        slopes = gradients(self._oracle.values, z, axes)[1][: self._survey.outputs]
        leader = self._race.leader
        needs = np.fmin(self._race.rows(leader), 1e30)
        shown = (needs > needs.max() / 100) & (leader.crude > 0)
        shown[target.output] = True
        if shown.sum() == 1:
            return np.asarray(slopes[target.output])
        weights = np.nan_to_num((needs / needs.max()) ** 0.25 / leader.crude, posinf=0)
        return np.concatenate(slopes[shown] * weights[shown, None, None])

    def _try_smooth_maps(self) -> None:
        oracle, race, focus = self._oracle, self._race, self._focus
        if focus.output not in self._regions:
            focus.look_for_boundary()
        # A weight could hide that the user's own proposal misses a region, or lead g astray.
        may_weigh = self._tails.finite and not focus.is_concentrated
        may_weigh &= oracle.integrand.is_integral or not oracle.integrand.inputs.weighted
        if may_weigh and oracle.size <= 4:
            race.enter([smooth.shifted(focus, None, oracle.size)])
        if oracle.size == 1:
            return
        inside = focus.z[focus.heights > 0]
        count = _FEW_GRADIENTS
        if race.affords(_GRADIENTS * (oracle.size + 1), worth=1 / 50):
            count = _GRADIENTS
        found = None
        if race.affords(count * (oracle.size + 1)):
            z = inside[oracle.uniforms(len(inside)).argsort()[:count]]
            slopes = self._gradients(focus, z)
            if found := principal(slopes, z - inside.mean(axis=0)):
                race.enter([*smooth.rotated(focus, found, may_weigh), *self._splits(found, slopes)])
        if found is None and race.affords(2 * len(focus.z)):
            trend = denoised(self._trend(focus), len(focus.z) ** -0.5)
            if trend.any():
                found = Directions(trend[None] / np.linalg.norm(trend), np.ones(1))
                race.enter(smooth.rotated(focus, found, may_weigh))

    def _splits(self, found: Directions, slopes: Array) -> list[Map]:
        focus, inputs = self._focus, self._oracle.integrand.inputs
        if focus.boundary is None or focus.boundary.graph is None or not self._tails.finite:
            return []
        regions = self._regions.get(focus.output)
        if not can_split(inputs) or (regions is not None and len(regions.points) > 1):
            return []
        self._race.margin = focus.boundary.at
        return list(smooth.split(focus, found.basis, slopes))

    def _find_regions(self, targets: list[Target]) -> None:
        count = min(max(self._oracle.left // (40 * len(targets)), 32), _PARTICLES)
        for target in targets:
            target.look_for_boundary()
            self._regions[target.output] = find_regions(self._oracle, target, count)

    def _find_hidden_peak(self, target: Target) -> bool:
        """Beside what the survey has seen of an integrand."""
        log_mass = math.log(target.heights.mean())
        hidden = beyond_valleys(self._oracle, target, None, log_mass, _PARTICLES // 4)
        if hidden is None or not stands_out(hidden, None, log_mass):
            return False
        self._regions[target.output] = over_peaks(self._oracle, target, _PARTICLES)
        self._regions[target.output].clouds.append(hidden)
        return True

    def _finds_another_peak(self, targets: list[Target], chosen: Map) -> bool:
        for target in targets:
            clouds = self._regions[target.output].clouds
            if target.boundary is None and target.heights.any() and np.ptp(clouds[0].heights):
                log_mass = max(cloud.log_mass for cloud in clouds)
                if cloud := beyond_valleys(self._oracle, target, chosen, log_mass, _PARTICLES // 4):
                    clouds.append(cloud)  # so that no later fit drops it
                    if stands_out(cloud, chosen, log_mass):
                        return True
        return False

    def _try_mixtures(self, reached: list[Target], credible: bool) -> None:
        oracle, race = self._oracle, self._race
        race.varying[[target.output for target in reached]] = True
        found = [self._regions[target.output] for target in reached]
        alone = len(reached) == len(self._anchors)
        bounded = any(target.flat_share >= 0.5 for target in reached)
        mixtures = Mixtures(oracle.integrand.inputs, found, bounded, alone, self._tails.finite)
        maps = mixtures.candidates()
        for _ in range(_MORE_PEAKS):
            if not self._finds_another_peak(reached, maps[0]):
                break
            maps, credible = mixtures.candidates(), False
        race.enter(maps, trusts_leader=credible, grows=False)
        if not credible and race.leader.map.is_identity:  # no budget is left for a trial
            race.leader = race.leader._replace(map=maps[0], crude=np.zeros(len(self._targets)))
        for _ in range(_REFITS):
            if not self._refit(mixtures, reached):
                break
        self._first_look = min(max(50 * mixtures.moment, _SHORT_RUN), 2**20)

    def _refit(self, mixtures: Mixtures, targets: list[Target]) -> bool:
        """To the draws of the leader's trial. It says whether to do so again."""
        race, leader = self._race, self._race.leader
        if leader.draws is None or len(leader.draws.z) > self._oracle.left:
            return False
        z, values, weight = leader.draws
        found = [from_draws(z, target.heights_in(values), weight) for target in targets]
        samples = [cloud for cloud in found if cloud is not None]
        credible = all(cloud.arrived for cloud in samples)
        if len(samples) < len(found) or (credible and not race.affords(len(z), 1 / 4, steps=4)):
            return False
        race.enter(mixtures.candidates(leader.map, samples), trusts_leader=credible, grows=False)
        return (not credible and race.leader is not leader) or race.work(race.leader) < race.work(
            leader
        ) / 2

    def _finished(self, reason: str) -> Plan:
        race = self._race
        leader = race.leader
        crude = tuple(leader.crude.tolist())
        rows = race.rows(leader).max() if self._goal.has_tolerance else 0
        first_look = int(min(rows / 2, 2**15))
        if leader.map.is_identity:
            long_run = race.work(leader) > 16 * _SHORT_RUN and not self._tails.heavy
            if long_run and not self._regions and self._gains_nothing():
                return Plan("crude", "balanced points gained nothing", crude=crude)
            return Plan("sobol", reason, first_look=first_look, crude=crude)
        anchors = self._anchors + [0.0] * (len(self._survey.values) - len(self._anchors))
        plan = Plan("sobol", "", leader.map, tuple(anchors), first_look=first_look, crude=crude)
        if leader.map.split is not None:
            assert self._focus.boundary is not None
            margin = (self._focus.output, self._focus.boundary.sign)
            return plan._replace(margin=margin, sliver=self._sliver(leader.map))
        if leader.map.selects:
            return self._for_regions(plan)
        return plan

    def _gains_nothing(self) -> bool:
        self._race.look_closer()
        return self._race.gain_of_leader() < _LEAST_GAIN

    def _sliver(self, chosen: Map) -> float:
        """The probability between a row's cut and the margin's true crossing, on average."""
        oracle, boundary = self._oracle, self._focus.boundary
        assert boundary is not None and chosen.split is not None and chosen.basis is not None
        points = 32
        if REPLICATES * points * chosen.evaluations > oracle.left:
            return 1.0
        start, cut = chosen.cuts(np.vstack(list(oracle.nets(points, chosen.width))), boundary.at)
        miss = boundary.at(start + cut[:, None] * chosen.basis[0]) / chosen.split.slope
        return float(np.fmin(np.abs(special.ndtr(cut - miss) - special.ndtr(cut)), 1).mean())

    def _for_regions(self, plan: Plan) -> Plan:
        jumps = False
        expected, warnings = [], []
        largest = np.abs(self._survey.values[: len(self._targets)]).max(axis=1)
        kinds = self._oracle.integrand.outputs().kinds
        for output, regions in self._regions.items():
            arrived = [cloud for cloud in regions.clouds if cloud.arrived]
            for cloud in arrived:
                largest[output] = max(largest[output], cloud.heights.max())
            jumps |= any(np.ptp(cloud.heights) == 0 for cloud in regions.clouds)
            if arrived and kinds[output] == "b" and self._targets[output].anchor == 0:
                expected.append((output, math.exp(max(cloud.log_mass for cloud in arrived))))
            if arrived and regions.log_probability < _RESOLVED and not self._oracle.gaussian.all():
                warnings = [_TOO_RARE]
        return plan._replace(
            sliver=float(jumps),
            first_look=max(plan.first_look, int(self._first_look)),
            expected=tuple(expected),
            largest=tuple(largest.tolist()),
            bounded=tuple(j for j, regions in self._regions.items() if regions.has_a_top),
            warnings=tuple(warnings),
        )
