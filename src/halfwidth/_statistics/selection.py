"""Exact order statistics of a stream that can be replayed, in bounded memory.

In a stream in random order, the value of a given rank stays close to the same share of what has
been seen so far (Munro and Paterson, 1980). So one pass that keeps only a window of values around
that share nearly always ends with the answer inside. If not, the pass has shown which side it is
on, and a replay looks only there.
"""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .._types import Array

BUDGET = 2**20  # values held by all windows together


class _Window:
    """Looks for `ranks` (from 0) among the `size` values strictly between `floor` and `ceiling`.

    `skipped` values lie at or below the floor. The window holds the values strictly between `low`
    and `high`, and only counts those equal to either, so ties take no room.
    """

    def __init__(
        self,
        column: int,
        ranks: Sequence[int],
        floor: float,
        ceiling: float,
        skipped: int,
        size: int,
    ) -> None:
        self.column, self.ranks = column, ranks
        self.floor = floor
        self.ceiling = ceiling
        self.skipped = skipped
        self.size = size
        self.low, self.high = floor, ceiling
        self.seen = self.below = self.at_low = self.at_high = self.held = 0
        self.parts: list[Array] = []

    def add(self, ordered: Array, room: int) -> None:
        x = ordered[ordered.searchsorted(self.floor, "right") : ordered.searchsorted(self.ceiling)]
        self.seen += len(x)
        self._split(x)
        if self.held > room:
            self._narrow(room // 2)

    def _split(self, x: Array) -> None:
        start, stop = (int(x.searchsorted(self.low, "right")), int(x.searchsorted(self.high)))
        below = int(x.searchsorted(self.low))
        self.below += below
        self.at_low += start - below
        if self.high > self.low:
            self.at_high += int(x.searchsorted(self.high, "right")) - stop
            self.parts.append(x[start:stop].copy())
            self.held += stop - start

    def _take_all(self) -> Array:
        """Empties the window. Sorting in place keeps the peak at twice what it held."""
        x = np.concatenate(self.parts) if self.parts else np.empty(0)
        self.parts = []
        self.held = 0
        x.sort()
        return x

    def _narrow(self, room: int) -> None:
        x = self._take_all()
        share = ((self.ranks[0] + self.ranks[-1]) / 2 - self.skipped + 0.5) / self.size
        centre = round(share * self.seen) - self.below - self.at_low
        first = min(max(centre - room // 2, -1), len(x) - room)
        if first >= 0:
            self.low = float(x[first])
            self.below = self.below + self.at_low
            self.at_low = 0
        if first + room + 1 < len(x):
            self.high = float(x[first + room + 1])
            self.at_high = 0
        self._split(x)

    def conclude(self, found: dict[tuple[int, int], float]) -> list["_Window"]:
        """Record the ranks that this pass has settled, and return windows for the rest."""
        x = self._take_all()
        start = self.skipped + self.below
        stop = start + self.at_low + len(x) + self.at_high
        for rank in self.ranks:
            if start <= rank < stop:
                index = rank - start - self.at_low
                inside = 0 <= index < len(x)
                found[self.column, rank] = (
                    float(x[index]) if inside else self.low if index < 0 else self.high
                )
        lower, higher = [r for r in self.ranks if r < start], [r for r in self.ranks if r >= stop]
        sides = (
            (lower, self.floor, self.low, self.skipped, self.below),
            (higher, self.high, self.ceiling, stop, self.skipped + self.size - stop),
        )
        return [_Window(self.column, *side) for side in sides if side[0]]


def select(
    replay: Callable[[], Iterable[Array]], n: int, groups: Sequence[Sequence[int]]
) -> dict[tuple[int, int], float]:
    """The value at each (column, rank). `groups` are ascending lists of neighbouring ranks.

    `replay()` yields the same n rows each time, as chunks (columns, rows) with each column sorted.
    """
    found: dict[tuple[int, int], float] = {}
    windows: list[_Window] | None = None
    while windows is None or windows:
        for chunk in replay():
            if windows is None:
                if n * len(chunk) <= BUDGET:  # everything fits, so one window a column will do
                    groups = [sorted({rank for group in groups for rank in group})]
                windows = [
                    _Window(column, ranks, -math.inf, math.inf, 0, n)
                    for column in range(len(chunk))
                    for ranks in groups
                ]
            for window in windows:
                window.add(chunk[window.column], max(BUDGET // len(windows), 64))
        assert windows is not None
        if any(window.seen != window.size for window in windows):
            raise ValueError(
                "g gave other values when its draws were replayed: it must be deterministic"
            )
        windows = [following for window in windows for following in window.conclude(found)]
    return found
