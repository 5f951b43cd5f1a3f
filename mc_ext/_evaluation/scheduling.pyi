from typing import Any

from numpy.typing import NDArray

KINDS: dict[str, int]
ZERO: int
ONE: int

def schedule(
    nodes: NDArray[Any], links: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any], int]: ...
