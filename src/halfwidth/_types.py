"""Type aliases."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
# A float for one output, or a read-only array for several.
Figure: TypeAlias = float | NDArray[np.float64]
Function: TypeAlias = Callable[..., Any]
Curve: TypeAlias = Callable[[Array], Array]
# A quantile function by tail: f(p, False) has probability p below it, and f(p, True) p above it.
TailQuantile: TypeAlias = Callable[[Array, bool], Array]
# Its inverse: the probability at or below x, or with True, above x.
TailProbability: TypeAlias = Callable[[Array, bool], Array]
# One number, one for each output, or some by name.
Tolerances: TypeAlias = ArrayLike | Mapping[str, float] | None
Seed: TypeAlias = (
    int
    | np.integer[Any]
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)


class StandIn:
    """What a function gets in place of an array, while `fuse` records what it does."""

    __slots__ = ()


class Executor(Protocol):
    """A concurrent.futures executor, or a Dask Client."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any: ...


class Compiled(Protocol):
    """What `native` returns, or a scipy.LowLevelCallable."""

    @property
    def signature(self) -> str: ...


class Frame(Protocol):
    """A pandas DataFrame."""

    def itertuples(self) -> Iterable[tuple[Any, ...]]: ...


class FrozenScipy(Protocol):
    """A distribution such as scipy.stats.gamma(2)."""

    def rvs(self, *args: Any, **kwargs: Any) -> Any: ...


class ScipyVariable(Protocol):
    """A random variable such as scipy.stats.Normal()."""

    def icdf(self, *args: Any, **kwargs: Any) -> Any: ...


AnyFunction: TypeAlias = Function | Compiled
