"""What a trial sees in place of `math`, `max` and their like while it is traced."""

import builtins
import functools
import math
import numbers
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._compiler.graph import Graph
from ..._tracing.substitutes import Substitutes
from .numbers import FUNCTIONS, Number, known, where
from .tape import give_up


def _extreme(plain: Callable[..., Any], name: str) -> Callable[..., Any]:
    """max or min, with no branch where it compares numbers."""

    def extreme(*args: Any, **options: Any) -> Any:
        items = list(args[0] if len(args) == 1 else args)
        if options or not items or not all(isinstance(x, numbers.Real) for x in items):
            return plain(items, **options)
        return functools.reduce(FUNCTIONS[name], items)

    return extreme


def _conversion(plain: type, convert: Callable[[Any], Any]) -> type:
    """A stand-in for a builtin type, which `isinstance` takes for that type."""

    class Converting(type):
        def __call__(cls, *args: Any, **options: Any) -> Any:
            if len(args) == 1 and type(known(args[0])) is Number:
                return convert(args[0])
            return plain(*args, **options)

        def __instancecheck__(cls, value: Any) -> bool:
            return isinstance(value, plain)

        def __getattr__(cls, name: str) -> Any:
            return getattr(plain, name)

    return Converting(plain.__name__, (), {"dtype": np.dtype(plain)})


def _log(x: Any, base: Any = None) -> Any:
    return FUNCTIONS["log"](x) if base is None else FUNCTIONS["log"](x) / FUNCTIONS["log"](base)


def _where(condition: Any, a: Any, b: Any) -> Any:
    return np.frompyfunc(where, 3, 1)(*(np.array(x, object) for x in (condition, a, b)))


def _for_stand_ins(plain: Callable[..., Any], traced: Callable[..., Any]) -> Callable[..., Any]:
    """The plain function, unless an argument is a stand-in or an array of them."""

    def either(*args: Any, **options: Any) -> Any:
        is_traced = any(type(x) is Number or getattr(x, "dtype", None) == "O" for x in args)
        return traced(*args) if is_traced and not options else plain(*args, **options)

    return either


_BUILTINS = {
    "max": _extreme(max, "maximum"),
    "min": _extreme(min, "minimum"),
    "int": _conversion(int, math.trunc),
    "float": _conversion(float, lambda x: x * 1.0),
    "bool": _conversion(bool, lambda x: x if x.kind == "b" else x != 0),
    "type": lambda *args: give_up("type()"),
    "print": lambda *args, **options: give_up("print"),
}
_OWN_NAMES = "exp expm1 log1p log2 log10 sqrt sin cos tanh erf hypot fabs"
_maximum, _minimum = (np.frompyfunc(FUNCTIONS[name], 2, 1) for name in ("maximum", "minimum"))
_TRACED: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): FUNCTIONS[name] for name in _OWN_NAMES.split()},
    math.log: _log,
    math.atan2: FUNCTIONS["arctan2"],
    math.pow: lambda a, b: (a * 1.0) ** b,
    np.where: _where,
    np.clip: lambda x, low, high: _minimum(_maximum(np.array(x, object), low), high),
}
_BY_ID = {id(plain): _for_stand_ins(plain, traced) for plain, traced in _TRACED.items()}


class ScalarSubstitutes(Substitutes):
    def __init__(self) -> None:
        super().__init__(Graph())
        self._builtins = vars(builtins) | _BUILTINS | {"__import__": self._import}

    def _made_for(self, value: Any) -> Any:
        if value is math:
            return types.SimpleNamespace(**{name: self(x) for name, x in vars(math).items()})
        if id(value) in _BY_ID:
            return _BY_ID[id(value)]
        is_numpys = str(getattr(value, "__module__", "")).startswith("numpy") and callable(value)
        if is_numpys or isinstance(value, np.ndarray | np.ufunc):
            return value
        return super()._made_for(value)
