"""What a mask picks out. It is computed for every row, and only assigned where the mask holds."""

import operator
from typing import Any

import numpy as np

from .._types import StandIn
from .refusal import refuse, refusing
from .traced import COUNT, ArrayLike, Traced

# These take each element on its own, so the elements need not keep their places.
_ELEMENTWISE = {
    np.ufunc.__call__, np.where, np.clip, np.round, np.around, np.select, np.interp, np.copy,
    np.searchsorted, np.digitize, np.polyval, np.nan_to_num, np.isclose, np.isin, np.astype,
    np.ndarray.astype, np.zeros_like, np.ones_like, np.full_like, np.asarray, np.array,
}  # fmt: skip
_TABULATED = {np.interp, np.searchsorted, np.digitize, np.polyval, np.isin}
MASK_ADVICE = "assign it under the same mask, as in y[mask] = f(x[mask]), or use np.where"
_count_used = refusing("the number of draws that a mask picks", MASK_ADVICE)


class Selection(ArrayLike):
    """The stand-in for values[mask].

    `mask` has one value for each row, or the shape of `values`, which NumPy would flatten.
    """

    __slots__ = ("dtype", "mask", "values")

    def __init__(self, values: Traced, mask: Traced) -> None:
        self.values = values
        self.mask = mask
        self.dtype = values.dtype

    @property
    def ndim(self) -> int:
        return self.values.ndim if self.mask.ndim == 1 else 1

    shape = size = property(_count_used)
    __len__ = __iter__ = _count_used

    def call(self, function: Any, *args: Any, **kwargs: Any) -> Any:
        if function in (np.shape, np.size):
            _count_used()
        if function is np.ndim:
            return self.ndim
        looks_up = function is operator.getitem and isinstance(args[0], np.ndarray)
        if self.mask.ndim > 1:
            vectors = [x for x in args if not isinstance(x, StandIn) and np.ndim(x)]
            if looks_up:
                vectors = [args[0][0]] if np.ndim(args[0]) > 1 else []
            if (vectors and function not in _TABULATED) or not (
                looks_up or function in _ELEMENTWISE
            ):
                refuse(f"{function.__name__} on the elements that a mask picks", MASK_ADVICE)
        options = {key: under(self.mask, value) for key, value in kwargs.items()}
        chosen = self.mask.cells.item() if self.mask.ndim == 1 else self.mask.cells
        with self.mask.graph.guarded_by(chosen):
            result = self.values.call(function, *under(self.mask, args), **options)
        return self._picked(result)

    def _picked(self, result: Any) -> Any:
        if isinstance(result, Selection):
            refuse("a mask within a mask", "join the two with &")
        if isinstance(result, tuple):
            return tuple(map(self._picked, result))
        return Selection(result, self.mask) if isinstance(result, Traced) else result


class Positions(StandIn):
    """One of the arrays that np.nonzero(mask) gives. Together they serve only as that mask."""

    def __init__(self, mask: Traced, axis: int) -> None:
        self.mask = mask
        self.axis = axis

    size = shape = property(_count_used)
    __len__ = __iter__ = __array__ = __index__ = call = _count_used


def under(mask: Traced, value: Any) -> Any:
    """The values for every row, of something that must have been picked by this mask."""
    if isinstance(value, list | tuple):
        return type(value)(under(mask, each) for each in value)
    if isinstance(value, Selection) and mask.graph.same(value.mask.cells, mask.cells):
        return value.values
    if isinstance(value, StandIn) or (
        isinstance(value, np.ndarray) and value.shape[:1] == (COUNT,)
    ):
        refuse("arrays that were not picked by the same mask", MASK_ADVICE)
    return value
