"""The goal of a run that has no pilot, and learns a control from its own rows."""

import copy

from .._running.goal import Goal
from .._statistics.base import Reading

MOST_CALLS = 2**14  # of such a run, whose rows are all held; beyond them a pilot pays
_PROVISIONAL = 2**12  # calls that it makes of a larger budget, before it gives way to a pilot
_LEAST_TO_JUDGE = 512  # calls, below which a polynomial may yet come to fit
_FAR = 100  # times its rows; a control's error falls faster than the forecast, but not so much


class ShortGoal(Goal):
    """If it `is_provisional`, the budget has room for a pilot, in case this run falls short."""

    def __init__(self, capped: Goal, earlier_rows: int) -> None:
        vars(self).update(vars(capped))
        self._capped = copy.copy(capped)
        self.advice = ""
        self.is_provisional = self.limit > MOST_CALLS
        if self.is_provisional:
            self.last = max(_PROVISIONAL // self.cost, earlier_rows, 2)

    def next_look(self, rows: int) -> int:
        return min(self.method.next_look(rows), self.last) if self.has_tolerance else self.last

    def rows_to_try(self, result: Reading) -> int:
        """A look that is far from the tolerance is followed by twice the rows."""
        return result.sample.rows * 2 if self.excess(result) > 3 else result.sample.rows + 1

    def is_hopeless(self, result: Reading) -> bool:
        rows = result.sample.rows
        if not (self.is_provisional and self.has_tolerance) or rows * self.cost < _LEAST_TO_JUDGE:
            return False
        return self.is_all_constant(result) or rows * self.excess(result) ** 2 > _FAR * self.last

    def shortfall(self, result: Reading, timed_out: bool) -> str:
        return self._capped.shortfall(result, timed_out)
