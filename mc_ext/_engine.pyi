from collections.abc import Callable, Iterable, Sequence
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from mc_ext._evaluation.stages import Signal, Stage
from mc_ext._reduction.accumulator import Accumulator
from mc_ext._reduction.histogram import Counter
from mc_ext._sampling.points import Points
from mc_ext._sampling.samplers import Sampler

class NotFinite(Exception): ...

def batch_around(row: int, tile_rows: int, ramp: int) -> tuple[int, int]: ...
def draw(
    points: Points, input: int, sampler: Sampler, block: int, out: NDArray[np.float64]
) -> None: ...

@final
class Mapping:
    def __init__(
        self, scores: Sampler, program: Stage, anchors: Sequence[float] | None
    ) -> None: ...

@final
class Pipeline:
    def __init__(
        self,
        points: Points,
        samplers: Iterable[Sampler],
        stages: Iterable[Stage],
        weighted: bool,
        factor: float,
        tile_rows: int = 0,
        ramp: int = 0,
        mapping: Mapping | None = None,
        centres: Sequence[float] = (),
        columns: int = 0,
        fills: Sequence[float] | None = None,
    ) -> None: ...
    @property
    def batch_rows(self) -> int: ...
    def accumulate(
        self,
        first: int,
        last: int,
        make: Callable[[int], Accumulator],
        stop: Signal | None,
        make_counter: Callable[[], Counter] | None = None,
    ) -> tuple[Accumulator, float]: ...
    def values_at(
        self, draws: Sequence[NDArray[Any]], columns: NDArray[Any] | None = None
    ) -> NDArray[np.float64]: ...
    def values(
        self, first: int, last: int, stop: Signal | None, columns: NDArray[Any] | None = None
    ) -> NDArray[np.float64]: ...
