"""Choosing among maps, by tests that grow for as long as they are likely to pay."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..._maps.map import Map
from ..._methods.replicated import REPLICATES as IN_A_RUN
from ..._running.goal import Goal
from ..._statistics.base import Hidden
from ..._statistics.hidden import hidden_variance, rows_needed
from ..._statistics.intervals import critical_value
from ..._types import Array
from ..exploring.space import REPLICATES, Surface
from ..exploring.survey import Survey
from .candidates import Candidate, summarized, tried
from .costs import Costs

SHORT_RUN = 8192  # rows, which no map would shorten by enough to pay for itself
_LEAST_ROWS = 2048  # the first look of a run to a tolerance
_MOST_POINTS = 2048  # in a net of a test, by which the rate of convergence has shown itself
_WORTH = 1 / 6  # of the forecast run may go to one more step, so that a few add less than the run
_WORTH_OF_A_ROUND = 1 / 30  # since the candidates that are left are nearly as good as each other
_BEHIND = 3.0  # a candidate this many times dearer than the best drops out


class Selection:
    """The choice among maps. The `leader` is the best so far: at first the survey, with none."""

    def __init__(self, survey: Survey, goal: Goal, anchors: Array) -> None:
        self._space = survey.space
        self._goal = goal
        self._costs = Costs(survey.space.integrand)
        self._anchors = anchors
        self._outputs = survey.outputs
        self._first_points = survey.points
        self.margin: Surface | None = None  # for any split
        self.varying = np.ptp(survey.values[: survey.outputs], axis=1) > 0  # as far as is known
        values = survey.values[: len(anchors)]
        self.leader = summarized(Map(self._space.size), values, 1.0, anchors, survey.outputs)

    def rows(self, candidate: Candidate) -> Array:
        """The forecast for each output. Under a fixed n, it is n over the variance saved."""
        goal = self._goal
        if goal.has_tolerance:
            rows = IN_A_RUN * candidate.points_for(self.errors(candidate) * math.sqrt(IN_A_RUN))
        else:
            rows = goal.last * candidate.points * (candidate.of_net / candidate.crude) ** 2
        return np.where(self.varying, np.where(candidate.crude > 0, np.fmax(rows, 0), math.inf), 0)

    def work(self, candidate: Candidate) -> float:
        """The forecast run, in plain evaluations."""
        if not self._goal.has_tolerance:
            return self._goal.last
        rows = max(float(self.rows(candidate).max()), _LEAST_ROWS)
        return rows * self._costs.of(candidate.map) / self._costs.plain

    def errors(self, candidate: Candidate) -> Array:
        """The standard error of each output at the end of the run: what it may have, or will."""
        goal = self._goal
        if goal.has_tolerance:
            targets = goal.targets(candidate.mean, self._space.outputs)
            return np.asarray(targets / critical_value(goal.confidence, IN_A_RUN / 3))
        points = goal.last / IN_A_RUN / candidate.map.evaluations
        return np.asarray(np.nan_to_num(candidate.error_at(points)) / math.sqrt(IN_A_RUN))

    def price(self, candidate: Candidate, hidden: Sequence[Hidden], units: Array) -> float:
        """The work with these hidden regions; or under a fixed n, the variance in those units."""
        errors = self.errors(candidate)
        if self._goal.has_tolerance:
            cost = self._costs.of(candidate.map) / self._costs.plain
            return max(self.work(candidate), rows_needed(hidden, errors) * cost)
        rows = self._goal.last / candidate.map.evaluations
        return float(((errors / units) ** 2 + hidden_variance(hidden, rows, units)).sum())

    @property
    def can_try(self) -> bool:
        """Whether the budget allows another test."""
        return REPLICATES * self._first_points <= self._space.left

    def affords(self, evaluations: float, worth: float = _WORTH, steps: int = 1) -> bool:
        """Whether more of the pilot costs at most that share of the forecast run."""
        if evaluations > self._space.left:
            return False
        overhead = steps * self._costs.step if self._goal.has_tolerance else 0
        return evaluations + overhead <= worth * self.work(self.leader)

    def _prices(self, candidates: Sequence[Candidate]) -> Array:
        """The work; or under a fixed n or a target of 0, the variance beside the least of any."""
        works = np.array([self.work(candidate) for candidate in candidates])
        if self._goal.has_tolerance and works.min() < math.inf:
            return works
        points = self._goal.last / IN_A_RUN
        errors = np.array(
            [
                np.where(t.crude > 0, t.error_at(points / t.map.evaluations) + 1e-300, math.inf)
                for t in candidates
            ]
        )[:, self.varying]
        return np.asarray(np.fmin((errors / errors.min(axis=0)) ** 2, 1e300).sum(axis=1))

    def _try(self, chosen: Map, points: int) -> Candidate:
        return tried(self._space, chosen, points, self._anchors, self._outputs, self.margin)

    def enter(self, maps: Iterable[Map], trusts_leader: bool = True, grows: bool = True) -> None:
        """A leader whose sample has hardly met the event cannot be trusted, and loses.

        Unless it `grows`, there is one round.
        """
        points = self._first_points
        candidates = []
        for chosen in maps:
            needed = REPLICATES * points * chosen.evaluations
            if needed <= self._space.left:
                candidates.append(self._try(chosen, points))
        candidates = [candidate for candidate in candidates if _is_sound(candidate)]
        if trusts_leader or not candidates:
            candidates.append(self.leader)
        while True:
            prices = self._prices(candidates)
            self.leader = candidates[int(prices.argmin())]
            if not grows:
                return
            candidates = [
                t for t, p in zip(candidates, prices, strict=True) if p <= _BEHIND * prices.min()
            ]
            points *= 4
            needed = sum(
                REPLICATES * points * t.map.evaluations for t in candidates if t.points < points
            )
            if (
                len(candidates) < 2
                or points > _MOST_POINTS
                or not self.affords(needed, _WORTH_OF_A_ROUND)
            ):
                return
            candidates = [
                t if t.points >= points else self._try(t.map, points)._replace(draws=t.draws)
                for t in candidates
            ]

    def appoint(self, chosen: Map) -> None:
        """Make a map the leader, with no test."""
        self.leader = self.leader._replace(map=chosen, crude=np.zeros(self._outputs))

    def look_closer(self) -> None:
        """Try the leader on larger nets, if that costs little beside the run."""
        for points in (_MOST_POINTS, _MOST_POINTS // 4):
            if points > self.leader.points and self.affords(REPLICATES * points, _WORTH_OF_A_ROUND):
                self.leader = self._try(self.leader.map, points)

    def gain_of_leader(self) -> float:
        """The variance of independent rows over the leader's, for the hardest output."""
        candidate = self.leader
        hardest = int(self.rows(candidate).argmax())
        return float(
            (candidate.of_row[hardest] / candidate.of_net[hardest]) ** 2 / candidate.points
        )


def _is_sound(candidate: Candidate) -> bool:
    """A split that leaves no variance would leave none to allow for what no point has met."""
    return candidate.map.split is None or bool((candidate.of_net >= 1e-11 * candidate.crude).all())
