"""Interleaved timing. Machines are noisy, so every figure is a median of ratios within rounds."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from statistics import median

Work = Callable[[], object]


@dataclass
class Line:
    """One figure, and any target that it is held to."""

    work: str
    measure: str
    value: float
    target: float | None
    at_least: bool = True
    times: dict[str, float] = field(default_factory=dict)
    unit: str = ""

    @property
    def met(self) -> bool:
        if self.target is None:
            return True
        return self.value >= self.target if self.at_least else self.value <= self.target


class Race:
    """Runs each contender once to warm up, and then in turn. Times are seconds per `items`."""

    def __init__(self, contenders: Mapping[str, Work], items: float = 1, rounds: int = 15) -> None:
        self.times: dict[str, list[float]] = {name: [] for name in contenders}
        for turn in range(rounds + 1):
            for name, work in list(contenders.items())[:: 1 if turn % 2 else -1]:
                start = time.perf_counter()
                work()
                if turn:
                    self.times[name].append((time.perf_counter() - start) / items)

    def medians(self, scale: float = 1e9) -> dict[str, float]:
        return {name: median(times) * scale for name, times in self.times.items()}

    def ratio(self, slow: str, fast: str = "halfwidth") -> float:
        return median(a / b for a, b in zip(self.times[slow], self.times[fast], strict=True))

    def against(self, work: str, peers: str, target: float) -> list[Line]:
        """Our speed over the best contender whose name starts with one of `peers`, if any ran."""
        medians = self.medians()
        ran = [name for name in medians if name.startswith(tuple(peers.split(", ")))]
        if not ran:
            print(f"skipped: {work} against {peers}, which is not installed")
            return []
        best = min(ran, key=medians.__getitem__)
        return [Line(work, f"speed over {best}", self.ratio(best), target, True, medians, "ns")]


def repeated(work: Work, times: int) -> Work:
    def run() -> None:
        for _ in range(times):
            work()

    return run
