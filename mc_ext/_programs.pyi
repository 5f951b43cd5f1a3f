from collections.abc import Sequence
from typing import final

from ._stages import Stage

KINDS: tuple[str, ...]
INPUT: int

@final
class Program(Stage):
    def __init__(
        self,
        code: Sequence[Sequence[int]],
        indices: Sequence[int],
        scalars: Sequence[float],
        vectors: Sequence[float],
        registers: int,
        columns: int,
    ) -> None: ...
