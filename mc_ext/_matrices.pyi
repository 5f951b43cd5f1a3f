from typing import Any, final

from numpy.typing import NDArray

@final
class Matrix:
    def __init__(self, values: NDArray[Any], start: NDArray[Any], fused: bool) -> None: ...
    @staticmethod
    def padded(outputs: int) -> int: ...
