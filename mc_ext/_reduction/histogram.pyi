from collections.abc import Iterable
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

WEIGHT_UNIT: float
DIGIT_BITS: int
MOST_ROWS: int

def digits_of(weights: NDArray[np.float64]) -> NDArray[np.int64]: ...

@final
class Histogram:
    def __init__(
        self, edges: NDArray[np.float64], kept: NDArray[Any], counts: NDArray[np.int64], rows: int
    ) -> None: ...
    @property
    def counts(self) -> NDArray[np.int64]: ...
    def add_rows(
        self, x: NDArray[np.float64], batch: NDArray[np.uint8], weight: NDArray[np.float64]
    ) -> None: ...
    def rows(self) -> tuple[NDArray[np.float64], NDArray[np.uint8], NDArray[np.float64]]: ...

@final
class Counter:
    def __init__(
        self,
        histograms: Iterable[Histogram],
        group: int,
        start: int,
        first_control: int,
        controls: int,
    ) -> None: ...
    @property
    def histograms(self) -> list[Histogram]: ...
    @property
    def sizes(self) -> NDArray[np.int64]: ...
    @property
    def control_sums(self) -> list[list[int]]: ...
