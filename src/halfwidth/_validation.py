"""Checks of what users pass in. Each returns the clean value, or raises an error that names it."""

import importlib
import inspect
import math
import numbers
import reprlib
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from types import ModuleType
from typing import Any

import numpy as np

from ._types import Array, Function

MAX_COUNT = 2**53  # the accumulator counts in float64
MAX_WIDTH = 2**20  # uniforms in one row of all inputs, so that the least tile takes 134 MB
_REAL = (numbers.Real, Decimal)


def _scalar(name: str, value: Any) -> Any:
    if type(value) is int:
        return value
    require_bare(name, value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, _REAL):
        raise TypeError(f"{name} must be a real number, got {reprlib.repr(value)}")
    return value


def real(
    name: str,
    value: Any,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    infinite: bool = False,
) -> float:
    """A number in [low, high], finite unless `infinite`."""
    try:
        number = value if type(value) is float else float(_scalar(name, value))
    except OverflowError:
        raise ValueError(f"{name} is too large for float64") from None
    if math.isnan(number) or (math.isinf(number) and not infinite):
        raise ValueError(f"{name} must be {'a number' if infinite else 'finite'}, got {number}")
    if not low <= number <= high:
        bounds = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {bounds}, got {number!r}")
    return number


def positive(name: str, value: Any, high: float = math.inf) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {number!r}")
    return real(name, number, 0, high)


def count(name: str, value: Any, low: int = 1, high: int = MAX_COUNT) -> int:
    """A whole number, which may be written as a float such as 1e6."""
    if type(value) is not int:
        value = _scalar(name, value)
        if not isinstance(value, numbers.Integral) and not real(name, value).is_integer():
            raise ValueError(f"{name} must be a whole number, got {value!r}")
        value = int(value)
    if value < low:
        raise ValueError(f"{name} must be at least {low}, got {value}")
    if value > high:
        raise ValueError(f"{name} must be at most {high:,}, got {reprlib.repr(value)}")
    return int(value)


def level(value: Any, name: str = "confidence") -> float:
    number = real(name, value)
    if not 0 < number < 1:
        hint = f" (for {number:g}%, pass {number / 100:g})" if 1 < number < 100 else ""
        raise ValueError(f"{name} must lie strictly between 0 and 1, got {number!r}{hint}")
    return number


def quantile_levels(name: str, values: Any, may_be_empty: bool = False) -> Array:
    """One level of probability, or a sequence of them."""
    array = floats(name, values)
    if array.ndim > 1 or not (array.size or may_be_empty):
        raise ValueError(
            f"{name} must be a number or a sequence of numbers, got shape {array.shape}"
        )
    for q in array.ravel().tolist():
        level(q, name)
    return array


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")
    return value


def function(name: str, value: Any) -> Function:
    if not callable(value):
        raise TypeError(f"{name} must be callable, got {reprlib.repr(value)}")
    checked: Function = value
    return checked


def takes(f: Function, args: Sequence[Any], kwargs: Mapping[str, Any], message: str) -> None:
    """Raise `message` with the reason, if the arguments of a failed call do not fit `f`."""
    try:
        signature = inspect.signature(f, follow_wrapped=False)
    except (TypeError, ValueError):
        return
    try:
        signature.bind(*args, **kwargs)
    except TypeError as error:
        raise TypeError(f"{message}, but its parameters are {signature}: {error}") from None


def _has_unit(value: Any) -> bool:
    """Whether it has a unit, as in pint, astropy and unyt. A pandas label "unit" is not one."""
    for name in ("units", "unit"):
        if hasattr(type(value), name) or name in getattr(value, "__dict__", ()):
            return str(getattr(value, name)) not in ("None", "", "dimensionless")
    return False


def _loss(values: Any, depth: int = 0) -> str | None:
    """What np.asarray would drop from `values`, or from anything nested in it."""
    if type(values) is np.ndarray and values.dtype.kind == "O":
        values = values.ravel().tolist()
    if isinstance(values, Sequence) and not isinstance(values, str | bytes | range | memoryview):
        kinds = set(map(type, values))
        if kinds <= {float, int, bool, np.float64} or depth > 32:
            return None
        return next(filter(None, (_loss(item, depth + 1) for item in values)), None)
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        return "must not have masked entries"
    inner = getattr(values, "data", None) if hasattr(values, "dims") else None  # xarray
    dtypes = values.dtypes if hasattr(values, "itertuples") else [getattr(values, "dtype", None)]
    if any(map(_has_unit, (values, inner, *dtypes))):
        return "must not have units: convert to one unit, and pass the plain numbers"
    return None


def carries_more_than_numbers(values: Any) -> bool:
    return _loss(values) is not None


def require_bare(name: str, values: Any) -> None:
    """A mask or a unit is never dropped in silence."""
    if loss := _loss(values):
        raise ValueError(f"{name} {loss}")


def real_values(name: str, values: Any) -> Array:
    """An array of booleans, integers or floats, in its own dtype. It may share memory."""
    if type(values) is np.ndarray and values.dtype.kind in "biuf":
        return values
    require_bare(name, values)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a regular array: {error}") from None
    if array.dtype.kind == "O" and all(isinstance(x, _REAL) for x in array.flat):
        array = array.astype(np.float64)
    if array.dtype.kind not in "biuf":
        what = "complex values" if array.dtype.kind == "c" else reprlib.repr(values)
        if array.dtype.kind == "O" and array.ndim:
            place, odd = next((i, x) for i, x in np.ndenumerate(array) if not isinstance(x, _REAL))
            what = f"{reprlib.repr(odd)} at position {', '.join(map(str, place))}"
        raise TypeError(f"{name} must be real numbers, got {what}")
    return array


def floats(name: str, values: Any) -> Array:
    """A float64 array that the kernels can read: contiguous and aligned. It may share memory."""
    return np.require(real_values(name, values), np.float64, ["C", "A"])


def require_finite(name: str, array: Array) -> None:
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(array))[0].tolist()
        raise ValueError(f"{name} must be finite, but {name}{index} is {array[tuple(index)]}")


def finite_array(name: str, values: Any, ndim: int = 1) -> Array:
    """A private, read-only float64 copy that is not empty."""
    array = floats(name, values).copy()
    if array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, got shape {array.shape}")
    if array.size == 0:
        raise ValueError(f"{name} must not be empty")
    require_finite(name, array)
    return read_only(array)


def probabilities(name: str, values: Any) -> Array:
    array = floats(name, values)
    if array.size and not (array.min() >= 0 and array.max() <= 1):
        bad = array[~((array >= 0) & (array <= 1))].flat[0]
        raise ValueError(f"{name} must lie between 0 and 1, got {bad}")
    return array


def interval(name: str, bounds: Any) -> tuple[float, float]:
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a pair (low, high), got {bounds!r}") from None
    low, high = real(f"{name}[0]", low, infinite=True), real(f"{name}[1]", high, infinite=True)
    if not low < high:
        raise ValueError(f"{name} is empty: low must be below high, got ({low}, {high})")
    return low, high


def width(name: str, uniforms: int) -> int:
    if uniforms > MAX_WIDTH:
        raise ValueError(f"{name} needs {uniforms:,} uniforms a draw; the limit is {MAX_WIDTH:,}")
    return uniforms


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def optional_module(name: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = name.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}: pip install {package}") from error
