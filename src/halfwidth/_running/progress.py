"""The progress bar."""

from typing import Any, Self

from .. import _validation as check


class Progress:
    """Does nothing unless `shown`. The total may be a forecast that changes."""

    def __init__(self, shown: bool, unit: str) -> None:
        self._tqdm = check.optional_module("tqdm.auto", "progress=True").tqdm if shown else None
        self._unit = unit
        self._bar: Any = None

    def start(self, done: int, total: int | None) -> None:
        """Begin a phase. The first one makes the bar appear."""
        if self._bar is not None:
            self._bar.total = total
        elif self._tqdm is not None:
            self._bar = self._tqdm(total=total, initial=done, unit=self._unit, unit_scale=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *exception: object) -> None:
        if self._bar is not None:
            if kind is None:
                self._bar.total = self._bar.n
            self._bar.close()

    def reach(self, done: int) -> None:
        if self._bar is not None:
            self._bar.update(done - self._bar.n)

    def expect(self, total: int) -> None:
        if self._bar is not None:
            self._bar.total = max(total, self._bar.n)
