"""A copy of a function that sees stand-ins for NumPy, SciPy, `len` and its own constant arrays.

NumPy offers no hook in np.zeros(n), np.array([x, y]), table[x] or stats.norm.cdf(x). So a function
that fails on plain stand-ins is rebuilt on other globals, closures and defaults, as are the helpers
and objects that it names. Nothing is patched, so other code and other threads see no change.
"""

import abc
import builtins
import contextlib
import functools
import math
import operator
import sys
import types
from typing import Any

import numpy as np
from scipy import special

from .._compiler.graph import Graph
from .._reach import names_in, reachable
from .._types import Function, StandIn
from .frames import frame
from .functions.shapes import filled, with_rows
from .refusal import is_library
from .traced import COUNT, ROWS, Rows, Traced, find_stand_in, lifted

_FILLS = {np.zeros: 0, np.empty: 0, np.ones: 1}
_MOST_ITEMS = 10_000  # a longer list is left as it is
_REBUILT_SPECIALS = ("__init__", "__post_init__", "__call__")
_HEAP_TYPE = 1 << 9  # Py_TPFLAGS_HEAPTYPE, which a class that is written in Python has


class Table(np.ndarray[Any, Any]):
    """A constant array that can be indexed by draws."""

    def __getitem__(self, key: Any) -> Any:
        if (index := find_stand_in(key)) is None:
            return super().__getitem__(key)
        return index.call(operator.getitem, self.view(np.ndarray), key)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(Table)

    def dot(self, *args: Any, **kwargs: Any) -> Any:
        return _tabled(np.dot(self, *args, **kwargs))

    def take(self, *args: Any, **kwargs: Any) -> Any:
        return _tabled(_through_the_table(np.take, self.view(np.ndarray), *args, **kwargs))

    def searchsorted(self, *args: Any, **kwargs: Any) -> Any:
        return np.searchsorted(self.view(np.ndarray), *args, **kwargs)


def _tabled(value: Any) -> Any:
    numeric = type(value) is np.ndarray and value.ndim and value.dtype.kind in "biuf"
    return value.view(Table) if numeric else value


def _through_the_table(function: Function, *args: Any, **kwargs: Any) -> Any:
    first = find_stand_in([*args, *kwargs.values()])
    return function(*args, **kwargs) if first is None else first.call(function, *args, **kwargs)


def _holds_rows(value: Any) -> bool:
    return isinstance(value, Rows) or (
        isinstance(value, list | tuple) and any(map(_holds_rows, value))
    )


def _length(value: Any) -> int:
    return ROWS if isinstance(value, Traced) and value.axis == 0 else len(value)


class _TypeOfType(type):
    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        is_array = len(args) == 1 and isinstance(args[0], StandIn | Table)
        return np.ndarray if is_array else int if type(args[0]) is Rows else type(*args, **kwargs)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, type)


class _Type(metaclass=_TypeOfType):
    """The builtin `type`, which names the class that a stand-in stands for."""


def asks_for_types(function: Function) -> bool:
    """Whether the user's code may call `type`, for which a stand-in has no hook."""
    return any(
        type(each) is types.FunctionType
        and "type" in names_in(each.__code__)
        and not is_library(each.__globals__.get("__name__"))
        for each in reachable(function)
    )


class _Ufunc:
    """A ufunc that also takes lists of draws, as in np.maximum.reduce([a, b, c])."""

    def __init__(self, ufunc: np.ufunc, method: str = "__call__") -> None:
        self._ufunc = ufunc
        self._method = method

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if not {list, tuple}.isdisjoint(map(type, args)):
            args = tuple(_as_array(x) for x in args)
        return _tabled(getattr(self._ufunc, self._method)(*args, **kwargs))

    def __getattr__(self, name: str) -> Any:
        if name in ("reduce", "accumulate", "outer"):
            return _Ufunc(self._ufunc, name)
        return getattr(self._ufunc, name)


def _as_array(value: Any) -> Any:
    return value if find_stand_in(value) is None else _through_the_table(np.asarray, value)


class _Normal:
    """scipy.stats.norm, or with `placed`, one that is frozen at a location and scale."""

    def __init__(self, real: Any, *placed: Any, **named: Any) -> None:
        self._real = real
        self._placed = placed
        self._named = named

    def __call__(self, *placed: Any, **named: Any) -> "_Normal":
        traced = find_stand_in([*placed, *named.values()]) is not None
        return _Normal(None if traced else self._real(*placed, **named), *placed, **named)

    def __getattr__(self, name: str) -> Any:
        if name not in ("cdf", "sf", "pdf", "logpdf"):
            return getattr(_FromScipy(self._real), name)

        def method(*args: Any, **kwargs: Any) -> Any:
            if self._real is not None and find_stand_in([*args, *kwargs.values()]) is None:
                return _tabled(getattr(self._real, name)(*args, **kwargs))
            return _normal(name, *args, *self._placed, **kwargs | self._named)

        return method


def _normal(name: str, x: Any, loc: Any = 0, scale: Any = 1) -> Any:
    standard = np.isscalar(loc) and np.isscalar(scale) and (loc, scale) == (0, 1)
    scale = scale if standard else np.where(np.greater(scale, 0), scale, np.nan)
    z = _as_array(x) * 1.0 if standard else np.subtract(_as_array(x), loc) / scale
    if name in ("cdf", "sf"):
        return special.ndtr(z if name == "cdf" else -z)
    if name == "pdf":
        return np.exp(-(z * z) / 2) / math.sqrt(2 * math.pi) / scale
    return -(z * z) / 2 - math.log(math.sqrt(2 * math.pi)) - np.log(scale)


class _FromScipy:
    """A function or a distribution, whose results may be indexed by draws."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return _tabled(self._real(*args, **kwargs))

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._real, name)
        return _FromScipy(member) if callable(member) else member


class _Columns:
    """np.c_."""

    def __getitem__(self, key: Any) -> Any:
        parts = key if isinstance(key, tuple) else (key,)
        if find_stand_in(parts) is None:
            return _tabled(np.c_[key])
        return np.concatenate([x if np.ndim(x) > 1 else x[:, None] for x in parts], axis=-1)


class _Module:
    def __init__(self, module: types.ModuleType, substitute: Function) -> None:
        vars(self).update(_module=module, _substitute=substitute)

    def __getattr__(self, name: str) -> Any:
        return self._substitute(getattr(self._module, name))


class Substitutes:
    """Called on any value, it gives what the rebuilt function sees in its place."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._made: dict[int, tuple[Any, Any]] = {}  # the original is kept, to keep its id
        self._globals: dict[int, dict[str, Any]] = {}
        self._builtins = vars(builtins) | {
            "len": _length,
            "type": _Type,
            "__import__": self._import,
        }

    def __call__(self, value: Any) -> Any:
        if id(value) not in self._made:
            self._note(value, value)  # for a container that holds itself
            self._note(value, self._made_for(value))
        return self._made[id(value)][1]

    def _note(self, value: Any, substitute: Any) -> Any:
        self._made[id(value)] = value, substitute
        return substitute

    def _import(self, *args: Any, **kwargs: Any) -> Any:
        return self(builtins.__import__(*args, **kwargs))

    def _made_for(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return _tabled(value)
        if isinstance(value, np.ufunc):
            return _Ufunc(value)
        if isinstance(value, types.ModuleType):
            package = value.__name__.partition(".")[0]
            wanted = package in ("numpy", "scipy", "pandas") or not is_library(package)
            return _Module(value, self) if wanted else value
        if isinstance(value, list | tuple | dict):
            return self._container(value)
        if isinstance(value, types.MethodType):
            owner = self(value.__self__)
            if isinstance(owner, _Normal):
                return getattr(owner, value.__name__)
            return types.MethodType(self(value.__func__), owner)
        if isinstance(value, functools.partial):
            return functools.partial(self(value.func), *self(value.args), **self(value.keywords))
        if isinstance(value, staticmethod | classmethod):
            return type(value)(self(value.__func__))
        if type(value) is property:
            return property(self(value.fget), value.fset, value.fdel)
        if hasattr(type(value), "on_substitutes"):
            return value.on_substitutes(self)
        if hasattr(type(value), "_twin"):  # a fused helper
            return self(value.__wrapped__)
        if isinstance(value, type):
            if value is getattr(sys.modules.get("pandas"), "DataFrame", None):
                return functools.partial(frame, value)
            return self._subclass(value) if _is_simple(value) else value
        if value is np.c_:
            return _Columns()
        if (normal := _as_normal(value)) is not None:
            return normal
        module = getattr(value, "__module__", None)
        if callable(value) and hasattr(value, "__name__") and str(module).startswith("numpy"):
            return functools.partial(self._call_numpy, value)
        if callable(value) and str(module).startswith("scipy"):
            return _FromScipy(value)
        if isinstance(value, types.FunctionType):
            return value if is_library(value.__globals__.get("__name__")) else self._rebuilt(value)
        return self._object(value)

    def _container(self, value: Any) -> Any:
        named = isinstance(value, tuple) and hasattr(value, "_make")
        if len(value) > _MOST_ITEMS or not (named or type(value) in (list, tuple, dict)):
            return value
        before = list(value.values() if isinstance(value, dict) else value)
        after = [self(item) for item in before]
        if all(map(operator.is_, before, after)):
            return value
        if isinstance(value, dict):
            return dict(zip(value, after, strict=True))
        return value._make(after) if named else type(value)(after)

    def _call_numpy(self, function: Function, *args: Any, **kwargs: Any) -> Any:
        if function in _FILLS or function is np.full:
            made = self._filled(function, *args, **kwargs)
            if made is not None:
                return made
        given = [*args, *kwargs.values()]
        if find_stand_in(given) is not None or not _holds_rows(given):
            return _tabled(_through_the_table(function, *args, **kwargs))
        options = {key: with_rows(value, COUNT) for key, value in kwargs.items()}
        return _tabled(lifted(self._graph, function(*with_rows(args, COUNT), **options)))

    def _filled(self, function: Function, shape: Any, *args: Any, **kwargs: Any) -> Traced | None:
        if not _holds_rows(shape):
            shape = with_rows(shape, ROWS, plain=True)  # as from np.zeros(int(n))
            if not _holds_rows(shape):
                return None
        names = ("fill_value", "dtype") if function is np.full else ("dtype",)
        given = dict(zip(names, args, strict=False)) | kwargs
        value = given["fill_value"] if function is np.full else float(_FILLS[function])
        dtype = given.get("dtype")
        if dtype is None:
            dtype = value.dtype if isinstance(value, Traced) else np.asarray(value).dtype
        return filled(self._graph, shape, value, dtype)

    def _rebuilt(self, function: types.FunctionType) -> types.FunctionType:
        source = function.__globals__
        if id(source) not in self._globals:
            self._globals[id(source)] = source | {"__builtins__": self._builtins}
        scope = self._globals[id(source)]
        names, cells = function.__code__.co_freevars, function.__closure__ or ()
        fresh = []
        for name, cell in zip(names, cells, strict=True):
            if name == "__class__":  # super() must go on from the original class
                self._note(cell, cell)
            elif id(cell) not in self._made:
                self._note(cell, types.CellType())
                fresh.append(cell)
        closure = tuple(self(cell) for cell in cells)
        copy = types.FunctionType(function.__code__, scope, function.__name__, None, closure)
        self._note(function, copy)
        for cell in fresh:
            with contextlib.suppress(ValueError):  # it is still empty
                self(cell).cell_contents = self(cell.cell_contents)
        scope.update(
            {name: self(source[name]) for name in names_in(function.__code__) if name in source}
        )
        copy.__defaults__ = self(function.__defaults__)
        copy.__kwdefaults__ = self(function.__kwdefaults__)
        vars(copy).update(vars(function))
        return copy

    def _subclass(self, kind: type) -> type:
        """A subclass of the user's, with its methods rebuilt. super() finds the parents'."""
        parents = [self(base) for base in kind.__bases__ if _is_simple(base)]
        subclass: type = self._note(kind, types.new_class(kind.__name__, (kind, *parents)))
        for name, member in vars(kind).items():
            if name in _REBUILT_SPECIALS or not name.startswith(("__", "_abc_")):
                setattr(subclass, name, self(member))
        return subclass

    def _object(self, value: Any) -> Any:
        if type(value) is types.SimpleNamespace:
            return types.SimpleNamespace(**self(vars(value)))
        if not _is_simple(type(value)):
            return value
        copy = self._note(value, object.__new__(self(type(value))))
        vars(copy).update({name: self(item) for name, item in vars(value).items()})
        return copy


def _is_simple(kind: type) -> bool:
    """Whether it is written in Python by the user, and a subclass would have no side effect."""
    if kind in (object, abc.ABC) or type(kind) not in (type, abc.ABCMeta):
        return False
    return all(
        base is abc.ABC
        or (
            base.__flags__ & _HEAP_TYPE
            and not is_library(base.__module__)
            and not {"__init_subclass__", "__del__", "__slots__", "__new__"} & vars(base).keys()
        )
        for base in kind.__mro__[:-1]
    )


def _as_normal(value: Any) -> _Normal | None:
    norm = getattr(sys.modules.get("scipy.stats"), "norm", None)
    if norm is None or not str(type(value).__module__).startswith("scipy.stats"):
        return None
    if type(value) is type(norm):
        return _Normal(value)
    if type(getattr(value, "dist", None)) is type(norm):
        return _Normal(value, *value.args, **value.kwds)
    return None
