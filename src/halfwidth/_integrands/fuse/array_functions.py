"""The NumPy functions that `fuse` can trace, written in terms of ufuncs, scans and gathers."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .graph import Term, elementwise, scalar
from .tracer import FUNCTIONS, Traced, apply, broadcast, constant, refuse, result_dtype, scan


def _scanner(name: str, ufunc: np.ufunc, kind: str = "reduce") -> Callable[..., Traced]:
    return lambda x, axis=None, **options: scan(ufunc, kind, x, axis, what=name, **options)


def _mean(x: Traced, axis: Any = None, **options: Any) -> Traced:
    total = scan(np.add, "reduce", x.astype(np.float64), axis, what="mean", **options)
    return apply(np.divide, total, x.tail[-1])


def _where(condition: Any, *choices: Any) -> Traced:
    if len(choices) != 2:
        refuse("np.where with one argument")
    tail, terms = broadcast([condition, *choices])
    dtype = result_dtype(np.where, [condition, *choices])
    return Traced(elementwise("where", math.prod(tail), *terms), tail, dtype)


def _clip(x: Any, a_min: Any = None, a_max: Any = None, **bounds: Any) -> Any:
    low, high = bounds.pop("min", a_min), bounds.pop("max", a_max)
    if bounds:
        refuse(f"np.clip with {', '.join(bounds)}=")
    x = x.astype(x.dtype) if isinstance(x, Traced) else x
    x = x if low is None else np.maximum(x, low)
    return x if high is None else np.minimum(x, high)


def _full_like(x: Traced, fill_value: Any, dtype: Any = None) -> Traced:
    value = np.full(1, constant(fill_value), x.dtype if dtype is None else dtype)
    return Traced(elementwise("positive", x.term.width, scalar(value[0])), x.tail, value.dtype)


def _joiner(join: Any) -> Callable[..., Traced]:
    """Join arrays by letting NumPy join the numbers of their columns."""

    def joined(parts: Sequence[Any], *args: Any, **kwargs: Any) -> Traced:
        if not all(isinstance(part, Traced) for part in parts):
            refuse(f"np.{join.__name__} of draws with constants", "use np.full_like")
        sources = [(i, j) for i, part in enumerate(parts) for j in range(part.term.width)]
        starts = np.cumsum([0, *(part.term.width for part in parts)])
        numbers = [part.positions() + start for part, start in zip(parts, starts, strict=False)]
        one, two = (
            join([np.stack([n] * rows) for n in numbers], *args, **kwargs) for rows in (1, 2)
        )
        if (len(one), len(two)) != (1, 2):
            refuse(f"np.{join.__name__} across draws", "join along the last axis")
        term = Term(
            "gather", [sources[k] for k in one.flat], one.size, tuple(p.term for p in parts)
        )
        return Traced(term, one.shape[1:], np.result_type(*(p.dtype for p in parts)), exact=True)

    return joined


def _dot(x: Any, weights: Any) -> Traced:
    if not isinstance(x, Traced) or x.ndim != 2 or isinstance(weights, Traced):
        refuse("a matrix product, except of a vector input by constants")
    weights = np.asarray(weights) if hasattr(weights, "iloc") else weights
    weights = constant(weights)
    if weights.shape[:1] != x.tail or weights.ndim > 2:
        raise ValueError(f"cannot multiply vectors of length {x.tail[0]} by shape {weights.shape}")
    if weights.ndim == 2:
        return _joiner(np.column_stack)([_dot(x, column) for column in weights.T])
    products = apply(np.multiply, x, weights)
    return scan(np.maximum if products.dtype == np.bool_ else np.add, "reduce", products, -1)


def _reciprocal(x: Traced) -> Traced:
    if x.dtype != np.float64:
        refuse("np.reciprocal of integers")
    return apply(np.divide, 1.0, x)


FUNCTIONS.update(
    {
        np.sum: _scanner("sum", np.add),
        np.prod: _scanner("prod", np.multiply),
        np.min: _scanner("min", np.minimum),
        np.amin: _scanner("min", np.minimum),
        np.max: _scanner("max", np.maximum),
        np.amax: _scanner("max", np.maximum),
        np.cumsum: _scanner("cumsum", np.add, "accumulate"),
        np.cumprod: _scanner("cumprod", np.multiply, "accumulate"),
        np.any: lambda x, *a, **k: _scanner("any", np.maximum)(x.astype(bool), *a, **k),
        np.all: lambda x, *a, **k: _scanner("all", np.minimum)(x.astype(bool), *a, **k),
        np.mean: _mean,
        np.where: _where,
        np.clip: _clip,
        np.copy: lambda x: x.astype(x.dtype),
        np.full_like: _full_like,
        np.zeros_like: lambda x, dtype=None: _full_like(x, 0, dtype),
        np.ones_like: lambda x, dtype=None: _full_like(x, 1, dtype),
        np.stack: _joiner(np.stack),
        np.column_stack: _joiner(np.column_stack),
        np.hstack: _joiner(np.hstack),
        np.concatenate: _joiner(np.concatenate),
        np.dot: _dot,
        np.matmul: _dot,
        np.reciprocal: _reciprocal,
        np.shape: lambda x: x.shape,
        np.ndim: lambda x: x.ndim,
    }
)
