"""Seeding, for each replication, any generator but `rng` that a study's functions draw from."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from .._trials.hold import Hold

Result = TypeVar("Result")
Seed = Callable[[int], None]


class OwnGenerators:
    """Seeding takes time and rules out threads, so it begins only once one of them has been used.

    It changes nothing for a replication that uses none.
    """

    def __init__(self, functions: Any, are_used: bool = False) -> None:
        self._functions = functions
        self.are_used = are_used
        self._hold: Hold | None = None
        self._states: Any = None  # from before the work that is under way without seeds
        self._unseeded = 0  # the threads at such work
        self._changed = threading.Condition()

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnGenerators, (self._functions, self.are_used)

    def during(self, work: Callable[[Seed | None], Result]) -> Result:
        """work(seed), where `seed` is to be called for each replication unless it is None."""
        with self._changed:
            self._hold = hold = self._hold or Hold(self._functions)
            is_hopeful = not self.are_used
            if is_hopeful:
                self._states = self._states if self._unseeded else hold.states()
                self._unseeded += 1
        if is_hopeful:
            try:
                result = work(None)
            finally:
                self._leave(hold)
            if not self.are_used:
                return result
        with self._changed:
            self._changed.wait_for(lambda: not self._unseeded)
        with hold.kept():
            return work(hold.seed)

    def _leave(self, hold: Hold) -> None:
        with self._changed:
            self.are_used |= hold.have_moved_since(self._states)
            self._unseeded -= 1
            if self.are_used and not self._unseeded:
                hold.restore(self._states)
            self._changed.notify_all()
