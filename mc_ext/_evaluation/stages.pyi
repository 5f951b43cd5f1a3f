from collections.abc import Callable, Sequence
from typing import Any, final

from numpy.typing import NDArray

INEXACT: str

class Stopped(Exception): ...

@final
class Signal:
    @property
    def raised(self) -> bool: ...
    def set(self) -> None: ...

class Stage: ...

@final
class PythonStage(Stage):
    def __init__(self, function: Callable[[list[NDArray[Any]], int], NDArray[Any]]) -> None: ...

@final
class Stored(Stage):
    def __init__(self, values: NDArray[Any]) -> None: ...

@final
class Compared(Stage):
    def __init__(self, inner: Stage, above: float, below: float) -> None: ...

@final
class Squared(Stage):
    def __init__(self, inner: Stage, centres: Sequence[float], scales: Sequence[float]) -> None: ...
