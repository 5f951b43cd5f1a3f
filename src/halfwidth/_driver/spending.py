"""What a run has spent of a hard limit, and so how far it may go on."""

import math
from typing import Any

from .._methods.base import FIRST_LOOK
from .._running.goal import Goal
from .._running.sampling import Sampling
from .reviews import Review


class Spending:
    """Its counts depend on the rows alone, so they are the same for any workers."""

    def __init__(self, goal: Goal, sampling: Sampling[Any], review: Review[Any]) -> None:
        self._goal, self._sampling, self._review = goal, sampling, review

    @property
    def evaluations(self) -> int:
        """Those so far, with the pilot, the early looks and the reviews."""
        sampling = self._sampling
        of_rows = self._goal.evaluations(sampling.rows + sampling.discarded)
        return int(of_rows) + (sampling.probed + self._review.searched) * self._goal.review_cost

    @property
    def left(self) -> float:
        goal = self._goal
        return (
            max(goal.limit - goal.kept_back - self.evaluations, 0) if goal.is_capped else math.inf
        )

    @property
    def for_a_review(self) -> float:
        """In rows. A run that spares its calls has none for that, until it has made many."""
        rows, room = self._sampling.rows, self.left / self._goal.review_cost
        return min(room, 2 * rows * (rows >= FIRST_LOOK)) if self._goal.is_small else room

    def affordable(self, look: int) -> int:
        """That count of rows, or the most that there is room for."""
        goal, sampling = self._goal, self._sampling
        if not goal.is_capped:
            return look
        room = self.left // goal.cost
        most = room + sampling.rows * sampling.reuses_rows_at(look)
        if most >= look:
            return look
        fewer = goal.method.round_down(max(int(most), goal.method.least))
        return fewer if fewer - sampling.rows * sampling.reuses_rows_at(fewer) <= room else 0
