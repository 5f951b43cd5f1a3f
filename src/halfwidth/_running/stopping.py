"""The stopping rule: where to look at the rows, and whether a look ends the run. It never draws."""

from collections.abc import Callable
from typing import NamedTuple

from .._statistics.base import Read, Reading
from .._warnings import Diagnostic
from .goal import Goal

_OVERRUN = 1.25  # times max_seconds is the latest that the next look may be forecast to end


class Verdict(NamedTuple):
    """How a run has ended."""

    diagnostics: list[Diagnostic]
    shortfall: str | None  # why the goal was not met


class StoppingRule:
    """The rule of one run. `look` is the count of rows at which to judge next."""

    def __init__(
        self,
        goal: Goal,
        rows: int,
        next_cut: Callable[[int], int],
        clock: Callable[[], float],
        affordable: Callable[[int], int] = int,
    ) -> None:
        """affordable(look) is that count of rows, or the most that the budget has room for."""
        self._goal = goal
        self._next_cut = next_cut
        self._clock = clock
        self._affordable = affordable
        self.look = self._look_from(rows)
        self._before, self._began = rows, clock()
        self._must_stop = self.is_timed_out = False

    def _look_from(self, rows: int) -> int:
        return min(self._next_cut(self._goal.next_look(rows)), self._goal.last)

    def move_on(self, fit: Reading) -> None:
        self._before, self._began = self.look, self._clock()
        self.look = self._affordable(self._look_from(self._goal.rows_to_try(fit)))

    def may_stop(self, fit: Reading) -> bool:
        """Whether this look could end the run, so that its fit deserves a review."""
        goal, is_cut_short = self._goal, fit.sample.rows < self.look
        self.is_timed_out = is_cut_short or (self.look < goal.last and self._is_late())
        self._must_stop = self.is_timed_out or self._is_spent() or goal.is_hopeless(fit)
        return self._must_stop or self._is_met(fit)

    def verdict(self, fit: Read, diagnose: Callable[[Read], list[Diagnostic]]) -> Verdict | None:
        """The end of the run at a reviewed fit, or None to go on."""
        goal, is_met = self._goal, self._is_met(fit)
        must_stop = self._must_stop or self._is_spent()  # the review may have taken the rest
        if not (is_met or must_stop):
            return None
        diagnostics = diagnose(fit)
        if is_met and not goal.is_held_up(fit, diagnostics):
            return Verdict(diagnostics, goal.out_of_reach(fit))
        return Verdict(diagnostics, goal.shortfall(fit, self.is_timed_out)) if must_stop else None

    def _is_spent(self) -> bool:
        return self._affordable(self._look_from(self.look + 1)) <= self.look

    def _is_met(self, fit: Reading) -> bool:
        goal = self._goal
        return goal.excess(fit) <= 1 if goal.has_tolerance else fit.sample.rows == goal.last

    def _is_late(self) -> bool:
        """Whether max_seconds has passed, or would be far behind at the next look."""
        if (limit := self._goal.seconds) is None:
            return False
        now = self._clock()
        if self._goal.is_small:  # its calls stop by themselves
            return now >= limit
        pace = (now - self._began) / max(self.look - self._before, 1)
        next_step = pace * (self._look_from(self.look + 1) - self.look)
        # The first step also pays for set-up, and that of a resumed run may have no rows.
        knows_pace = self.look > self._before > 0
        return now >= limit or (knows_pace and now + next_step > _OVERRUN * limit)
