"""Functions that take each element on its own, built from the kernels' few."""

import math
from typing import Any

import numpy as np
from scipy import special

from ..._types import Function
from ..refusal import refuse
from ..traced import BOOL, FLOAT, TAKES_A_LIST, Traced, constant, refuse_options, traces
from .ufuncs import astype, composite, exact, node, require_exact, result_dtype

_LARGE = 1e8  # from here on, x**2 + 1 is x**2
_FINITE = np.finfo(np.float64).max


def _sinh(x: Any) -> Any:
    """sinh, from half the argument, so that it overflows no sooner than the result does."""
    less_one = np.expm1(np.minimum(abs(x), 1000) / 2)
    root = less_one + 1
    return np.copysign((less_one + less_one / root) / 2 * (root + 1 / root), x)


def _cosh(x: Any) -> Any:
    root = np.exp(abs(x) / 2)
    return np.maximum(root / 2 * root + 0.5 / (root * root), 1)


def _arcsinh(x: Any) -> Any:
    size = abs(x)
    near = size + size * size / (1 + np.sqrt(1 + size * size))
    large = size > _LARGE
    return np.copysign(np.log1p(np.where(large, size - 1, near)) + large * math.log(2), x)


def _arccosh(x: Any) -> Any:
    excess = x - 1
    near = excess + np.sqrt(excess) * np.sqrt(excess + 2)
    large = x > _LARGE
    return np.log1p(np.where(large, excess, near)) + large * math.log(2)


def _cbrt(x: Any) -> Any:
    """A step of Newton's method mends the rounding of 1 / 3."""
    root = np.copysign(abs(x) ** (1 / 3), x)
    return np.where(np.isfinite(x) & (x != 0), root - (root - x / (root * root)) / 3, x)


def _logaddexp(a: Any, b: Any) -> Any:
    return np.maximum(a, b) + np.log1p(np.exp(-np.where(a == b, 0, abs(a - b))))


def _logit(p: Any) -> Any:
    lesser = np.minimum(p, 1 - p)
    return np.copysign(np.log1p((1 - 2 * lesser) / lesser), p - 0.5)


def _cosine_of_arcsine(x: Any) -> Any:
    return np.sqrt((1 - x) * (1 + x))


_FORMULAS: dict[np.ufunc, Function] = {
    np.tan: lambda x: np.sin(x) / np.cos(x),
    np.arctan: lambda x: np.arctan2(x, 1),
    np.arcsin: lambda x: np.arctan2(x, _cosine_of_arcsine(x)),
    np.arccos: lambda x: np.arctan2(_cosine_of_arcsine(x), x),
    np.sinh: _sinh,
    np.cosh: _cosh,
    np.arcsinh: _arcsinh,
    np.arccosh: _arccosh,
    np.arctanh: lambda x: np.copysign(np.log1p(2 * abs(x) / (1 - abs(x))) / 2, x),
    np.exp2: lambda x: 2.0**x,
    np.cbrt: _cbrt,
    np.logaddexp: _logaddexp,
    np.reciprocal: lambda x: 1 / x,
    np.deg2rad: lambda x: x * (math.pi / 180),
    np.radians: lambda x: x * (math.pi / 180),
    np.rad2deg: lambda x: x * (180 / math.pi),
    np.degrees: lambda x: x * (180 / math.pi),
    np.isinf: lambda x: abs(x) == math.inf,
    np.signbit: lambda x: np.copysign(1, x) < 0,
    np.heaviside: lambda x, at_zero: np.where(x == 0, at_zero, np.maximum(np.sign(x), 0)),
    special.expit: lambda x: 1 / (1 + np.exp(-x)),
    special.log_expit: lambda x: np.minimum(x, 0) - np.log1p(np.exp(-abs(x))),
    special.logit: _logit,
    special.xlogy: lambda x, y: np.where((x == 0) & (y == y), 0, x * np.log(y)),
}
for _ufunc, _formula in _FORMULAS.items():
    composite(_ufunc, _formula)


@traces(np.divmod)
def _divmod(a: Any, b: Any) -> Any:
    return a // b, a % b


@traces(np.where)
def where(condition: Any, *choices: Any) -> Any:
    if not choices:
        return np.nonzero(condition)
    if len(choices) != 2:
        raise ValueError("np.where takes both x and y, or neither")
    dtype = result_dtype(np.where, [condition, *choices])
    result = node("where", dtype, condition, *choices)
    if dtype.kind not in "iu":
        return result
    require_exact(choices)
    return result if dtype == np.int64 else exact(result)


@traces(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    if len(condlist) != len(choicelist):
        raise ValueError("np.select needs as many choices as conditions")
    result = default
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        if np.result_type(condition) != BOOL:
            raise TypeError("the conditions of np.select must be boolean")
        result = np.where(condition, choice, result)
    return result


@traces(np.clip)
def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **bounds: Any) -> Any:
    low, high = bounds.pop("min", a_min), bounds.pop("max", a_max)
    refuse_options("np.clip", **bounds)
    a = astype(a, a.dtype) if isinstance(a, Traced) else a
    a = a if low is None else np.maximum(a, low)
    a = a if high is None else np.minimum(a, high)
    return a if out is None else np.maximum(a, a, out=out)


@traces(np.round, np.around)
def _round(a: Traced, decimals: int = 0) -> Any:
    if a.dtype == BOOL:
        refuse("np.round of booleans")
    if a.dtype != FLOAT and decimals >= 0:
        return astype(a, a.dtype)
    unit = 10.0 ** abs(decimals)
    if decimals < 0:
        return astype(np.rint(a / unit) * unit, a.dtype)
    return np.rint(a * unit) / unit if decimals else np.rint(a)


@traces(np.fix)
def _fix(x: Traced) -> Any:
    return np.trunc(x)


@traces(np.nan_to_num)
def _nan_to_num(x: Any, *, nan: float = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    if x.dtype != FLOAT:
        return x.copy()
    high = _FINITE if posinf is None else posinf
    low = -_FINITE if neginf is None else neginf
    return np.select([x != x, x == np.inf, x == -np.inf], [nan, high, low], x)


@traces(np.isclose)
def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    b = np.multiply(b, 1.0)
    return (abs(a - b) <= atol + rtol * abs(b)) & np.isfinite(b) | (a == b)


@traces(np.isin)
def _isin(element: Any, test_elements: Any) -> Any:
    return (element[..., None] == constant(test_elements).ravel()).any(axis=-1)


@traces(np.polyval)
def _polyval(p: Any, x: Any) -> Any:
    result = np.zeros_like(x)
    for coefficient in p if isinstance(p, Traced) else constant(p):
        result = result * x + coefficient
    return result


TAKES_A_LIST.add(np.select)
