from collections.abc import Callable
from typing import Any

KEY_BYTES: int
STREAM_BYTES: int

def lay_out_sobol_runs_with(factory: Callable[[Any, int, Any], object]) -> None: ...
def request(major: int, minor: int) -> object: ...
