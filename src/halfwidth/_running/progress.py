"""The progress bar."""

import time
from typing import Any, Self

from .. import _validation as check

_SECONDS = 0.25  # between figures, since each takes a fit


class Progress:
    """Does nothing unless `shown`. The total may be a forecast that changes."""

    def __init__(self, shown: bool, unit: str) -> None:
        self._tqdm = check.optional_module("tqdm.auto", "progress=True").tqdm if shown else None
        self._unit = unit
        self._bar: Any = None
        self._due = 0.0
        self.is_shown = shown
        self.is_complete = True  # False for a run that gave up

    def start(self, done: int, total: int | None) -> None:
        """Show the bar, or give it a new total if the run has begun again."""
        if self._bar is not None:
            self._bar.total = total
        elif self._tqdm is not None:
            self._bar = self._tqdm(total=total, initial=done, unit=self._unit, unit_scale=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *exception: object) -> None:
        if self._bar is not None:
            if kind is None and self.is_complete:
                self._bar.total = self._bar.n
            elif self._bar.total and self._bar.n >= 0.995 * self._bar.total:  # it would say 100%
                self._bar.total = None
            self._bar.close()

    def reach(self, done: int) -> None:
        if self._bar is not None:
            self._bar.update(done - self._bar.n)

    def expect(self, total: float) -> None:
        if self._bar is not None:
            self._bar.total = max(int(total), self._bar.n) if total < 1e30 else None

    @property
    def is_stale(self) -> bool:
        """Whether it is time to show the figures again."""
        return self.is_shown and time.monotonic() >= self._due

    def show(self, figures: str) -> None:
        self._due = time.monotonic() + _SECONDS
        if self._bar is not None:
            self._bar.set_postfix_str(figures, refresh=False)


class PartOfProgress(Progress):
    """The bar of a call that makes several runs, as one of those sees it."""

    def __init__(self, whole: Progress, before: int) -> None:
        super().__init__(False, "")
        self._whole, self._before = whole, before

    def reach(self, done: int) -> None:
        self._whole.reach(self._before + done)
