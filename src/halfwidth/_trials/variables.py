"""The variables that a user's function can reach, each with a way to set it."""

import contextlib
import functools
import itertools
import operator
import random
import sys
import sysconfig
import types
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._reach import names_in
from .._tracing.refusal import is_library

GENERATORS = (random.Random, np.random.RandomState, np.random.Generator, np.random.BitGenerator)
_ATOMS = (bool, int, float, complex, str, bytes, type(None), np.generic)
_MOST_ITEMS = 256  # of one container; a longer one is taken for data
_MOST_VARIABLES = 20_000  # which take some 20 ms to visit
_INSTALLED = (sysconfig.get_path("purelib"), sysconfig.get_path("platlib"))


class Variable(NamedTuple):
    name: str
    value: Any
    put: Callable[[Any], object] | None = None


def _entries(holder: Any, keys: Any, prefix: str = "") -> list[Variable]:
    put = functools.partial
    return [Variable(f"{prefix}{k}", holder[k], put(operator.setitem, holder, k)) for k in keys]


def _put_default(function: Any, place: int, value: Any) -> None:
    defaults = function.__defaults__
    function.__defaults__ = (*defaults[:place], value, *defaults[place + 1 :])


def _of_function(function: types.FunctionType) -> list[Variable]:
    code, scope = function.__code__, function.__globals__
    names = dict.fromkeys(names_in(code))
    found = _entries(scope, [name for name in names if name in scope])
    found += [Variable(x, sys.modules[x]) for x in names if x in sys.modules and x not in scope]
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # it is still empty
            put = functools.partial(setattr, cell, "cell_contents")
            found.append(Variable(name, cell.cell_contents, put))
    defaults = function.__defaults__ or ()
    for place, value in enumerate(defaults):
        name = code.co_varnames[code.co_argcount - len(defaults) + place]
        found.append(Variable(name, value, functools.partial(_put_default, function, place)))
    return found + _entries(function.__kwdefaults__, function.__kwdefaults__ or ())


def _of_class(kind: type) -> list[Variable]:
    members = vars(kind).items()
    return [Variable(base.__name__, base) for base in kind.__bases__] + [
        Variable(f"{kind.__name__}.{name}", value, functools.partial(setattr, kind, name))
        for name, value in members
        if callable(value) or not name.startswith(("__", "_abc_"))
    ]


def _of_object(name: str, value: Any) -> list[Variable]:
    """Its attributes. Of a library's object, only those that may lead to a generator."""
    attributes = getattr(value, "__dict__", None)
    keys = list(attributes) if type(attributes) is dict else []
    module = type(value).__module__
    if is_library(module) and type(value) is not types.SimpleNamespace:
        keys = [key for key in keys if key in ("dist", "_random_state", "__wrapped__", "pyfunc")]
        return _entries(attributes, keys, f"{name}.")
    slots = [
        Variable(f"{name}.{key}", getattr(value, key))
        for kind in type(value).__mro__
        for key, member in vars(kind).items()
        if type(member) is types.MemberDescriptorType and "__" not in key and hasattr(value, key)
    ]
    return [*_entries(attributes, keys, f"{name}."), *slots, Variable(name, type(value))]


def _within(name: str, value: Any) -> list[Variable]:
    """The variables that code can reach from a value in one step."""
    kind = type(value)
    if issubclass(kind, (*_ATOMS, *GENERATORS, np.ndarray, types.ModuleType)):
        return []
    if kind is types.FunctionType:
        own = [] if is_library(value.__globals__.get("__name__")) else _of_function(value)
        return own + _entries(vars(value), list(vars(value)), f"{name}.")
    if issubclass(kind, type):
        return [] if is_library(value.__module__) else _of_class(value)
    if kind is functools.partial:
        parts = [value.func, value.args, value.keywords]
    elif kind in (types.MethodType, types.BuiltinMethodType, staticmethod, classmethod, property):
        parts = [getattr(value, key, None) for key in ("__self__", "__func__", "fget")]
    elif issubclass(kind, dict | list):
        keys = value if issubclass(kind, dict) else range(len(value))
        entries = _entries(value, itertools.islice(keys, _MOST_ITEMS))
        return [entry._replace(name=name) for entry in entries]
    elif issubclass(kind, tuple | deque):
        parts = list(itertools.islice(value, _MOST_ITEMS))
    else:
        return _of_object(name, value)
    return [Variable(name, part) for part in parts]


def is_installed(value: Any) -> bool:
    """Whether it is a function of an installed package, as against the user's own."""
    return type(value) is types.FunctionType and value.__code__.co_filename.startswith(_INSTALLED)


def variables_of(function: Any, enters_packages: bool = True) -> list[Variable]:
    """Through helpers, classes, objects and modules, in the same order in any process."""
    found, later = [Variable("g", function)], deque[Variable]()
    pending, seen = deque(found), set[object]()
    modules: list[types.ModuleType] = []
    names: dict[str, None] = {}

    def of_modules() -> Iterator[Variable]:
        for module, name in itertools.product(modules, names):
            if name in vars(module) and (module, name) not in seen:
                seen.add((module, name))
                yield from _entries(vars(module), [name])

    def add(variables: list[Variable]) -> None:
        found.extend(variables)
        for variable in variables:  # a large package must not crowd out the user's own code
            (later if is_installed(variable.value) else pending).append(variable)

    while (pending or (later and enters_packages)) and len(found) < _MOST_VARIABLES:
        name, value, _ = (pending or later).popleft()
        if id(value) not in seen:
            seen.add(id(value))
            if type(value) is types.ModuleType and not is_library(value.__name__):
                modules.append(value)
            elif type(value) is types.FunctionType:
                names |= dict.fromkeys(names_in(value.__code__))
            add(_within(name, value))
        if not pending:
            add(list(of_modules()))
    return found


def _summary(value: Any) -> object:
    """Something that changes with a value's own state, and is cheap to compare."""
    kind = type(value)
    if issubclass(kind, _ATOMS) or kind is itertools.count:
        return repr(value) if kind is not int else value
    if issubclass(kind, np.ndarray):
        return None if value.dtype.hasobject else value.flat[: 16 * _MOST_ITEMS].tobytes()
    if issubclass(kind, list | dict | set | deque):
        return len(value)
    if kind is types.GeneratorType:
        frame = value.gi_frame
        return frame and [repr(x) for x in frame.f_locals.values() if issubclass(type(x), _ATOMS)]
    return operator.length_hint(value) if kind.__name__.endswith("_iterator") else None


def state_of(function: Any, enters_packages: bool = True) -> dict[str, list[object]]:
    """The state that a function can reach, apart from its generators, by name."""
    state: dict[str, list[object]] = {}
    for name, value, _ in variables_of(function, enters_packages):
        state.setdefault(name, []).append(_summary(value))
    return state


def changed(before: Mapping[str, object], after: Mapping[str, object]) -> list[str]:
    """The names of the variables that differ between two states."""
    return [name for name in before if before[name] != after.get(name)]
