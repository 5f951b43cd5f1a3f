"""Choosing among maps, by trials that grow for as long as they are likely to pay."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..._maps.map import Map
from ..._methods.replicated import REPLICATES as IN_A_RUN
from ..._running.goal import Goal
from ..._statistics.intervals import critical_value
from ..._types import Array
from ..exploring.space import REPLICATES, Surface
from ..exploring.survey import Survey
from .candidates import Trial, summarized, tried
from .costs import Costs

SHORT_RUN = 8192  # rows, which no map would shorten by enough to pay for itself
_LEAST_ROWS = 2048  # in a run to a tolerance
_MOST_POINTS = 2048  # in a net of a trial
_WORTH = 1 / 6  # of the forecast run may go to one more step of the pilot
_WORTH_OF_A_ROUND = 1 / 30  # since the trials that are left are nearly as good as each other
_BEHIND = 3.0  # a trial this many times dearer than the best drops out


class Race:
    """`leader` is the best trial so far. At first it is the survey, which has no map."""

    def __init__(self, survey: Survey, goal: Goal, anchors: Array) -> None:
        self._oracle = survey.oracle
        self._goal = goal
        self._costs = Costs(survey.oracle.integrand)
        self._anchors = anchors
        self._outputs = survey.outputs
        self._first_points = survey.points
        self.margin: Surface | None = None  # for any split
        self.varying = np.ptp(survey.values[: survey.outputs], axis=1) > 0  # as far as is known
        values = survey.values[: len(anchors)]
        self.leader = summarized(Map(self._oracle.size), values, 1.0, anchors, survey.outputs)

    def rows(self, trial: Trial) -> Array:
        """The forecast for each output. Under a fixed n, it is n over the variance saved."""
        goal = self._goal
        if goal.has_tolerance:
            targets = goal.targets(trial.mean, self._oracle.outputs)
            error = targets / critical_value(goal.confidence, IN_A_RUN / 3)
            rows = IN_A_RUN * trial.points_for(error * math.sqrt(IN_A_RUN))
        else:
            rows = goal.last * trial.points * (trial.of_net / trial.crude) ** 2
        return np.where(self.varying, np.where(trial.crude > 0, np.fmax(rows, 0), math.inf), 0)

    def work(self, trial: Trial) -> float:
        """The forecast run, in plain evaluations."""
        if not self._goal.has_tolerance:
            return self._goal.last
        rows = max(float(self.rows(trial).max()), _LEAST_ROWS)
        return rows * self._costs.of(trial.map) / self._costs.plain

    def affords(self, evaluations: float, worth: float = _WORTH, steps: int = 1) -> bool:
        """Whether more of the pilot costs at most that share of the forecast run."""
        if evaluations > self._oracle.left:
            return False
        overhead = steps * self._costs.step if self._goal.has_tolerance else 0
        return evaluations + overhead <= worth * self.work(self.leader)

    def _prices(self, trials: Sequence[Trial]) -> Array:
        """The work; or under a fixed n or a target of 0, the variance beside the least of any."""
        works = np.array([self.work(trial) for trial in trials])
        if self._goal.has_tolerance and works.min() < math.inf:
            return works
        points = self._goal.last / IN_A_RUN
        errors = np.array(
            [
                np.where(t.crude > 0, t.error_at(points / t.map.evaluations) + 1e-300, math.inf)
                for t in trials
            ]
        )[:, self.varying]
        return np.asarray(np.fmin((errors / errors.min(axis=0)) ** 2, 1e300).sum(axis=1))

    def _try(self, chosen: Map, points: int) -> Trial:
        return tried(self._oracle, chosen, points, self._anchors, self._outputs, self.margin)

    def enter(self, maps: Iterable[Map], trusts_leader: bool = True, grows: bool = True) -> None:
        """A leader whose sample has hardly met the event cannot be trusted, and loses.

        Unless it `grows`, the race has one round.
        """
        points = self._first_points
        trials = []
        for chosen in maps:
            needed = REPLICATES * points * chosen.evaluations
            if needed <= self._oracle.left:
                trials.append(self._try(chosen, points))
        trials = [trial for trial in trials if _is_sound(trial)]
        if trusts_leader or not trials:
            trials.append(self.leader)
        while True:
            prices = self._prices(trials)
            self.leader = trials[int(prices.argmin())]
            if not grows:
                return
            trials = [t for t, p in zip(trials, prices, strict=True) if p <= _BEHIND * prices.min()]
            points *= 4
            needed = sum(
                REPLICATES * points * t.map.evaluations for t in trials if t.points < points
            )
            if (
                len(trials) < 2
                or points > _MOST_POINTS
                or not self.affords(needed, _WORTH_OF_A_ROUND)
            ):
                return
            trials = [
                t if t.points >= points else self._try(t.map, points)._replace(draws=t.draws)
                for t in trials
            ]

    def appoint(self, chosen: Map) -> None:
        """As the leader, with no trial."""
        self.leader = self.leader._replace(map=chosen, crude=np.zeros(self._outputs))

    def look_closer(self) -> None:
        """Try the leader on larger nets, if that costs little beside the run."""
        for points in (_MOST_POINTS, _MOST_POINTS // 4):
            if points > self.leader.points and self.affords(REPLICATES * points, _WORTH_OF_A_ROUND):
                self.leader = self._try(self.leader.map, points)

    def gain_of_leader(self) -> float:
        """Its variance against that of independent rows, for the hardest output."""
        trial = self.leader
        hardest = int(self.rows(trial).argmax())
        return float((trial.of_row[hardest] / trial.of_net[hardest]) ** 2 / trial.points)


def _is_sound(trial: Trial) -> bool:
    """A split that leaves no variance would leave none to allow for what no point has met."""
    return trial.map.split is None or bool((trial.of_net >= 1e-11 * trial.crude).all())
