from collections.abc import Iterable
from typing import final

import numpy as np
from numpy.typing import NDArray

METHODS: tuple[str, ...]
SOBOL_BITS: int

@final
class Points:
    def __init__(
        self,
        seed: int,
        widths: Iterable[int],
        method: str = "crude",
        group: int = 1,
        replicates: int = 1,
        directions: NDArray[np.uint64] | None = None,
    ) -> None: ...
