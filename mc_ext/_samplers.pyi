from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, final

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Curve: TypeAlias = Callable[[_Array], _Array]

@final
class Sampler:
    def repeat(self, copies: int) -> Sampler: ...
    def apply(self, u: _Array) -> _Array: ...

def affine(loc: float, scale: float, low: float, high: float) -> Sampler: ...
def table(
    rows: _Array,
    child: _Array,
    exact: _Curve,
    loc: float,
    scale: float,
    low: float,
    high: float,
    offset: int | None = None,
) -> Sampler: ...
def search(
    cumulative: _Array,
    first: _Array,
    offset: int = 0,
    values: _Array | None = None,
    beyond: _Curve | None = None,
) -> Sampler: ...
def box_muller(mean: float, sd: float) -> Sampler: ...
def gamma(halves: int, scale: float) -> Sampler: ...
def beta(a_halves: int, b_halves: int) -> Sampler: ...
def join(parts: Sequence[Sampler]) -> Sampler: ...
def linear(inner: Sampler, start: _Array, terms: _Array, factors: _Array) -> Sampler: ...
def python(function: _Curve, width: int, size: int, integer: bool) -> Sampler: ...
