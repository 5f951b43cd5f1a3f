from collections.abc import Callable, Sequence
from typing import Any, final

from numpy.typing import NDArray

from mc_ext._evaluation.stages import Stage
from mc_ext._matrices import Matrix
from mc_ext._sampling.samplers import Sampler

@final
class Program(Stage):
    def __init__(
        self,
        code: NDArray[Any],
        places: NDArray[Any],
        registers: int,
        columns: int,
        constants: NDArray[Any],
        tables: Sequence[NDArray[Any]],
        matrices: Sequence[Matrix],
        ranges: Sequence[tuple[float, float, type[Exception], str]],
        makers: Sequence[Callable[[], Sampler]],
    ) -> None: ...
