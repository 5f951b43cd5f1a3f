"""The progress bar."""

from typing import Any, Self

from .. import _validation as check


class Progress:
    """Does nothing unless `shown`. The total may be a forecast that changes."""

    def __init__(self, shown: bool, unit: str, done: int, total: int | None) -> None:
        self._bar: Any = None
        if shown:
            tqdm = check.optional_module("tqdm.auto", "progress=True").tqdm
            self._bar = tqdm(total=total, initial=done, unit=unit, unit_scale=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *exception: object) -> None:
        if self._bar is not None:
            if kind is None:
                self._bar.total = self._bar.n
            self._bar.close()

    def __bool__(self) -> bool:
        return self._bar is not None

    def reach(self, done: int) -> None:
        if self._bar is not None:
            self._bar.update(done - self._bar.n)

    def expect(self, total: int) -> None:
        if self._bar is not None:
            self._bar.total = max(total, self._bar.n)
