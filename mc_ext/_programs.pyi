from collections.abc import Callable, Sequence
from typing import Any, final

from numpy.typing import NDArray

from ._matrices import Matrix
from ._samplers import Sampler
from ._stages import Stage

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
