"""Type aliases."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Function: TypeAlias = Callable[..., Any]
Curve: TypeAlias = Callable[[Array], Array]
# A quantile function by tail: f(p, False) has probability p below it, and f(p, True) p above it.
TailQuantile: TypeAlias = Callable[[Array, bool], Array]
# Its inverse: the probability at or below x, or with True, above x.
TailProbability: TypeAlias = Callable[[Array, bool], Array]
Seed: TypeAlias = (
    int
    | np.integer[Any]
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)


class Executor(Protocol):
    """A concurrent.futures executor, or a Dask Client."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any: ...
