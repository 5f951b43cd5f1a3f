from collections.abc import Callable
from typing import Any, final

from numpy.typing import NDArray

from mc_ext._evaluation.stages import Stage
from mc_ext._sampling.samplers import Sampler

@final
class Supply:
    @property
    def taken(self) -> int: ...
    def take(self, shape: Any, rows_last: bool, loc: float, scale: float) -> NDArray[Any]: ...
    def fresh(self, sampler: Sampler, shape: Any, loc: float, scale: float) -> NDArray[Any]: ...
    def entropy(self) -> NDArray[Any]: ...

@final
class ModelStage(Stage):
    def __init__(self, function: Callable[[Supply, int], NDArray[Any]]) -> None: ...
