"""Sums, extremes and moments along any axes but that of the rows. Each has NumPy's order."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from ..._compiler.graph import Graph
from ..._types import Array
from ..layout import innermost
from ..refusal import refuse
from ..traced import BOOL, FLOAT, INT, TABLE, Traced, constant, name_of, refuse_options, traces
from .ufuncs import ON_BOOLEANS, astype, exact

_LANES, _PAIRWISE_BLOCK = 8, 128  # those of NumPy's pairwise summation
_CHAINED = ("add", "multiply", "minimum", "maximum", "fmin", "fmax")
_CHAINED_ON_BOOLEANS = (*_CHAINED, "logical_and", "logical_or", "logical_xor")


def axes_within_a_row(what: str, x: Traced, axis: Any) -> tuple[int, ...]:
    axes = tuple(range(x.ndim)) if axis is None else normalize_axis_tuple(axis, x.ndim)
    if x.axis in axes:
        refuse(f"{what} across draws", "work along another axis, as in axis=-1 for a vector")
    return axes


def gathered(what: str, x: Traced, axis: Any) -> tuple[Any, tuple[int, ...]]:
    """x with these axes made into one, which comes first; and their numbers."""
    axes = axes_within_a_row(what, x, axis)
    moved = x.transposed([*axes, *(i for i in range(x.ndim) if i not in axes)])
    size = math.prod(moved.cells.shape[: len(axes)])
    if size == 0:
        refuse(f"{what} of an empty vector")
    return moved.holding(moved.cells.reshape(size, *moved.cells.shape[len(axes) :])), axes


def kept(result: Any, axes: tuple[int, ...], keepdims: Any) -> Any:
    return np.expand_dims(result, axes) if keepdims else result


def _running(ufunc: np.ufunc, x: Traced, dtype: Any) -> Traced:
    """The running results along the first axis. Integers are still to be checked."""
    dtype = ufunc.reduce(np.ones(2, x.dtype), dtype=dtype).dtype
    x = astype(x, dtype)
    name = ON_BOOLEANS.get(ufunc.__name__, ufunc.__name__) if dtype == BOOL else ufunc.__name__
    if name in (_CHAINED_ON_BOOLEANS if dtype == BOOL else _CHAINED):
        return x.holding(x.graph.chain(name, x.cells))
    for i in range(1, len(x)):
        x[i] = ufunc(x[i - 1], x[i])
    return x


def _pairwise(graph: Graph, cells: Array) -> Array:
    """The sum along the first axis, in the order that NumPy has along its innermost one."""
    count = len(cells)
    if count < _LANES:
        return np.asarray(graph.chain("add", cells)[-1])
    if count > _PAIRWISE_BLOCK:
        half = count // 2 - count // 2 % _LANES
        return np.asarray(
            graph.add("add", _pairwise(graph, cells[:half]), _pairwise(graph, cells[half:]))
        )
    whole = count - count % _LANES
    sums = graph.chain("add", cells[:whole].reshape(-1, _LANES, *cells.shape[1:]))[-1]
    while len(sums) > 1:
        sums = np.asarray(graph.add("add", sums[::2], sums[1::2]))
    return np.asarray(graph.chain("add", np.concatenate([sums, cells[whole:]]))[-1])


def _sum(x: Traced, axes: tuple[int, ...]) -> Array:
    """The cells of a sum of floats: pairwise along what is innermost in memory, then in turn."""
    order = innermost(x)
    inner = list(itertools.takewhile(axes.__contains__, order))[::-1]
    outer = [i for i in axes if i not in order] + [i for i in order[::-1] if i in axes]
    outer = [i for i in outer if i not in inner]
    cells = x.cells.transpose([*inner, *outer, *(i for i in range(x.ndim) if i not in axes)])
    run = math.prod(cells.shape[: len(inner)])
    cells = cells.reshape(run, -1, *cells.shape[len(axes) :])
    return np.asarray(x.graph.chain("add", _pairwise(x.graph, cells))[-1])


def _checked(ufunc: np.ufunc, source: Traced, result: Traced) -> Traced:
    safe = ufunc in (np.minimum, np.maximum) or (source.dtype, result.dtype) == (BOOL, INT)
    return result if safe else exact(result)


def _reduce(
    what: str,
    ufunc: np.ufunc,
    x: Traced,
    axis: Any = None,
    dtype: Any = None,
    out: Any = None,
    keepdims: Any = False,
    initial: Any = None,
    where: Any = None,
) -> Any:
    refuse_options(what, out=out, where=where)
    line, axes = gathered(what, x, axis)
    if ufunc is np.add and x.dtype == FLOAT:
        result = Traced(x.graph, _sum(x, axes), line.axis - 1, FLOAT)
        result = result if dtype is None else astype(result, dtype)
    else:
        result = _checked(ufunc, x, _running(ufunc, line, dtype)[-1])
    x.graph.reordered |= ufunc is np.add or len(axes) > 1
    if initial is not None:
        if ufunc.__name__ not in _CHAINED:
            refuse(f"{what} with initial=")
        result = ufunc(result.dtype.type(initial), result)
    return kept(result, axes, keepdims)


def _accumulate(
    what: str, ufunc: np.ufunc, x: Traced, axis: Any = None, dtype: Any = None, out: Any = None
) -> Any:
    line, (axis,) = gathered(what, x, x.axis if axis is None else axis)
    result = _checked(ufunc, x, _running(ufunc, line, dtype))
    result = result.transposed([*range(1, axis + 1), 0, *range(axis + 1, x.ndim)])
    if out is None:
        return result
    target = out[0] if isinstance(out, tuple) else out
    target[...] = result
    return target


def _without_dtype(what: str, ufunc: np.ufunc) -> Callable[..., Any]:
    def reduced(
        a: Traced, axis: Any = None, out: Any = None, keepdims: Any = False, **others: Any
    ) -> Any:
        return _reduce(what, ufunc, a, axis, None, out, keepdims, **others)

    return reduced


@traces(np.ufunc.reduce)
def _ufunc_reduce(ufunc: np.ufunc, x: Traced, axis: Any = 0, **options: Any) -> Any:
    return _reduce(f"{name_of(ufunc)}.reduce", ufunc, x, axis, **options)


@traces(np.ufunc.accumulate)
def _ufunc_accumulate(ufunc: np.ufunc, x: Traced, axis: Any = 0, **options: Any) -> Any:
    return _accumulate(f"{name_of(ufunc)}.accumulate", ufunc, x, axis, **options)


TABLE.update(
    {
        np.sum: functools.partial(_reduce, "sum", np.add),
        np.prod: functools.partial(_reduce, "prod", np.multiply),
        np.min: _without_dtype("min", np.minimum),
        np.amin: _without_dtype("min", np.minimum),
        np.max: _without_dtype("max", np.maximum),
        np.amax: _without_dtype("max", np.maximum),
        np.nanmin: _without_dtype("nanmin", np.fmin),
        np.nanmax: _without_dtype("nanmax", np.fmax),
        np.any: _without_dtype("any", np.logical_or),
        np.all: _without_dtype("all", np.logical_and),
        np.cumsum: functools.partial(_accumulate, "cumsum", np.add),
        np.cumprod: functools.partial(_accumulate, "cumprod", np.multiply),
    }
)


def _total(what: str, x: Any, axis: Any, keepdims: Any) -> Any:
    return _reduce(what, np.add, x, axis, FLOAT, None, keepdims)


def _count(what: str, x: Traced, axis: Any) -> int:
    return math.prod(x.cells.shape[i] for i in axes_within_a_row(what, x, axis))


@traces(np.mean)
def _mean(
    a: Traced, axis: Any = None, dtype: Any = None, out: Any = None, keepdims: Any = False
) -> Any:
    refuse_options("mean", dtype=None if dtype in (float, np.float64) else dtype, out=out)
    return _total("mean", a, axis, keepdims) / _count("mean", a, axis)


def _variance(
    what: str, a: Any, axis: Any = None, *, ddof: float = 0, keepdims: Any = False
) -> Any:
    count = _count(what, a, axis)
    deviations = a - _total(what, a, axis, True) / count
    return _total(what, deviations * deviations, axis, keepdims) / max(count - ddof, 0)


TABLE[np.var] = functools.partial(_variance, "var")


@traces(np.std)
def _std(a: Traced, axis: Any = None, *, ddof: float = 0, keepdims: Any = False) -> Any:
    return np.sqrt(_variance("std", a, axis, ddof=ddof, keepdims=keepdims))


@traces(np.average)
def _average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: Any = False) -> Any:
    if weights is None:
        return _total("average", a, axis, keepdims) / _count("average", a, axis)
    a, weights = (x if isinstance(x, Traced) else constant(x) for x in (a, weights))
    if axis is None:
        refuse("average across draws", "work along another axis, as in axis=-1 for a vector")
    axes = normalize_axis_tuple(axis, a.ndim)
    if weights.shape != a.shape:
        if weights.shape != tuple(a.shape[i] for i in axes):
            raise ValueError("the shape of weights must be that of a, or of a along the axis")
        weights = np.transpose(weights, np.argsort(axes).tolist())
        weights = np.expand_dims(weights, [i for i in range(a.ndim) if i not in axes])
    scale = np.sum(weights, axis, np.float64, keepdims=keepdims)
    if not isinstance(scale, Traced) and not scale.all():
        raise ZeroDivisionError("the weights of np.average sum to zero")
    return _total("average", a * (weights * 1.0), axis, keepdims) / scale


@traces(np.count_nonzero)
def _count_nonzero(a: Traced, axis: Any = None, *, keepdims: Any = False) -> Any:
    return _reduce("count_nonzero", np.add, astype(a, BOOL), axis, keepdims=keepdims)


@traces(np.nansum)
def _nansum(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    numbers: Any = np.where(a == a, a, False)
    return _reduce("nansum", np.add, numbers, axis, keepdims=keepdims)


@traces(np.nanmean)
def _nanmean(a: Any, axis: Any = None, *, keepdims: Any = False) -> Any:
    return _nansum(a, axis, keepdims=keepdims) / _total("nanmean", a == a, axis, keepdims)


@traces(np.ptp)
def _ptp(a: Traced, axis: Any = None, *, keepdims: Any = False) -> Any:
    high = _reduce("ptp", np.maximum, a, axis, keepdims=keepdims)
    return high - _reduce("ptp", np.minimum, a, axis, keepdims=keepdims)


@traces(np.linalg.norm)
def _norm(x: Traced, ord: Any = None, axis: Any = None, keepdims: Any = False) -> Any:
    vector = len(axes_within_a_row("np.linalg.norm", x, axis)) == 1
    values: Any = astype(x, FLOAT)
    if ord is None or ord == (2 if vector else "fro"):
        return np.sqrt(_total("np.linalg.norm", values * values, axis, keepdims))
    if not vector or isinstance(ord, str):
        refuse(f"np.linalg.norm with ord={ord!r}")
    if math.isinf(ord):
        extreme = np.maximum if ord > 0 else np.minimum
        return _reduce("np.linalg.norm", extreme, abs(values), axis, keepdims=keepdims)
    if ord == 0:
        return _total("np.linalg.norm", values != 0, axis, keepdims)
    return _total("np.linalg.norm", abs(values) ** ord, axis, keepdims) ** (1 / ord)


@traces(np.linalg.vector_norm)
def _vector_norm(x: Traced, *, axis: Any = None, keepdims: Any = False, ord: Any = 2) -> Any:
    line, axes = gathered("np.linalg.vector_norm", x, axis)
    return kept(_norm(line, ord, 0), axes, keepdims)


def _neighbours(x: Any, axis: int) -> tuple[Any, Any]:
    """Each element but the first along the axis, and the one before it."""
    before = (slice(None),) * axis
    return x[(*before, slice(1, None))], x[(*before, slice(None, -1))]


@traces(np.diff)
def _diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    (axis,) = axes_within_a_row("diff", a, axis)
    if n < 0:
        raise ValueError(f"the order of np.diff must not be negative, got {n}")
    if n > 0:
        edge = a[(*(slice(None),) * axis, slice(1))]
        parts = [x for x in (prepend, a, append) if x is not None]
        parts = [x if np.ndim(x) else np.full_like(edge, x, np.asarray(x).dtype) for x in parts]
        a = np.concatenate(parts, axis) if len(parts) > 1 else a
    for _ in range(n):
        later, earlier = _neighbours(a, axis)
        a = later != earlier if a.dtype == BOOL else later - earlier
    return a


@traces(np.trapezoid)
def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    (axis,) = axes_within_a_row("trapezoid", y, axis)
    if x is not None and np.ndim(x) == 1:
        dx = np.diff(x).reshape(-1, *[1] * (y.ndim - 1 - axis))
    elif x is not None:
        dx = np.diff(x, axis=axis)
    later, earlier = _neighbours(y, axis)
    return _total("trapezoid", dx * (later + earlier) / 2.0, axis, False)


@traces(np.trace)
def _trace(a: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    axes_within_a_row("trace", a, (axis1, axis2))
    return np.diagonal(a, offset, axis1, axis2).sum(axis=-1)
