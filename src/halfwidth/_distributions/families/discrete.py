"""Laws on values that the user lists."""

import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _format
from ... import _validation as check
from ..._labels import Aligner, axes_of, is_default
from ..._types import Array
from ..._warnings import Kind, Message, warn
from ..core.finite import Finite
from .table_rows import TableRows, is_table

_MAX_CATEGORIES = 2**30  # so that a guide table's index fits an int32


def _is_missing_time(value: Any) -> bool:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return bool(np.isnat(value))
    return type(value).__name__ == "NaTType"


def _categories(name: str, values: Any) -> Array:
    """A private flat array: int64 or float64 for numbers, and anything else as it is."""
    if isinstance(values, str) or not hasattr(values, "__len__"):
        raise TypeError(f"{name} must be a sequence, got {reprlib.repr(values)}")
    # Dates and other objects keep their own units.
    numeric = getattr(getattr(values, "dtype", None), "kind", "O") not in "OMm"
    if numeric or np.ma.isMA(values) or type(np.ma.masked) in set(map(type, values)):
        check.require_bare(name, values)
    try:
        array = np.array(values)
        mixed = array.dtype.kind == "U" and not all(isinstance(x, str) for x in values)
    except ValueError:
        mixed = True
    if mixed:
        array = np.fromiter(values, object, len(values))
    if array.ndim != 1:
        raise ValueError(f"{name} must be 1-dimensional, got shape {array.shape}")
    if array.dtype.kind == "O" and all(isinstance(x, int | float | np.number) for x in array):
        array = np.array(array.tolist())
    if array.dtype.kind in "mMO":
        is_time = array.dtype.kind != "O"
        missing = np.isnat(array) if is_time else [_is_missing_time(x) for x in array]
        if np.any(missing):
            raise ValueError(
                f"{name} must have no missing times, but {name}[{np.argmax(missing)}] is NaT"
            )
    if array.dtype.kind in "biuf" and not numeric:
        check.require_bare(name, values)
    if array.dtype.kind in "iu" and array.max(initial=0) < 2**63:
        return array.astype(np.int64)
    return check.finite_array(name, array) if array.dtype.kind in "ufc" else array


class Discrete(Finite):
    """Category k, or `values[k]`, with a probability proportional to `weights[k]`.

    The values may be numbers, strings or any other objects.

    >>> die = hw.Discrete([1, 1, 2], values=["red", "green", "blue"])
    >>> die.ppf([0.2, 0.4, 0.9]).tolist()
    ['red', 'green', 'blue']
    """

    def __init__(self, weights: ArrayLike, values: Collection[object] | None = None) -> None:
        labels = axes_of(weights)
        if values is None and len(labels) == 1 and not is_default(labels[0]):
            warn(
                [
                    Message(
                        Kind.IGNORED_LABELS,
                        "weights has labels, but the draws will be its positions 0, 1, 2, ... "
                        "To draw the labels, pass values=weights.index",
                    )
                ]
            )
        values = Aligner(labels)("values", values) if axes_of(values) else values
        check.count(
            "the number of weights",
            np.size(check.real_values("weights", weights)),
            0,
            _MAX_CATEGORIES,
        )
        weights = check.finite_array("weights", weights)
        if weights.min() < 0:
            index = weights.argmin()
            raise ValueError(
                f"weights must not be negative, but weights[{index}] is {weights[index]}"
            )
        if weights.max() == 0:
            raise ValueError("weights are all zero: their sum must be positive")
        if values is not None:
            values = check.read_only(_categories("values", values))
            if len(values) != len(weights):
                raise ValueError(
                    f"values has length {len(values)}, but weights has length {len(weights)}"
                )
        self._set_up(weights, values)
        self._seal(weights=weights, values=values)


class Empirical(Finite):
    """Each of the observed values with equal probability, as in the bootstrap.

    Of a table, such as a DataFrame, it draws whole rows, so that the columns keep their dependence.
    g then gets shape (rows, columns).

    >>> hw.Empirical([2.0, 9.0, 4.0]).mean
    5.0
    >>> hw.Empirical([[1, 10], [3, 30]]).mean
    array([ 2., 20.])
    """

    def __new__(cls, data: Collection[object] = ()) -> Any:
        return TableRows(data, cls) if is_table(data) else super().__new__(cls)

    def __init__(self, data: Collection[object]) -> None:
        data = check.read_only(_categories("data", data))
        if not len(data):
            raise ValueError("data must not be empty")
        self._set_up(np.ones(len(data)), data)
        self._seal(data=data)


class Constant(Finite):
    """A number that stands among the inputs."""

    _stored_name = _format.CONSTANT

    def __init__(self, value: Any) -> None:
        if not isinstance(value, bool | np.bool_ | int | np.integer):
            value = check.real("a constant input", value)
        self._set_up(np.ones(1), _categories("a constant input", [value]))
        self._seal(value=value)

    def __repr__(self) -> str:
        return repr(self.value)
