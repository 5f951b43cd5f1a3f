"""Copying the user's objects faithfully, with nothing registered for the whole process.

SciPy's Normal(mu=1) is copied as a standard normal, and its poisson_binom loses its methods.
"""

import copy
import copyreg
import functools
import io
import pickle
import pkgutil
import sys
import types
from typing import Any

from ._reach import names_in

_GLOBAL_GENERATORS = {
    name: pkgutil.resolve_name(name) for name in ("random:_inst", "numpy.random.mtrand:_rand")
}


def _scipy(name: str) -> Any:
    """An object of scipy.stats, or None if that has not been imported."""
    return getattr(sys.modules.get("scipy.stats"), name, None)


def _is_scipys(value: Any) -> bool:
    return str(type(value).__module__).startswith("scipy.stats")


class _Call:
    """Unpickles as the result of a call."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _mended(value: Any) -> Any:
    """What __reduce__ should have returned, or NotImplemented."""
    for name, generator in _GLOBAL_GENERATORS.items():
        if value is generator:  # a copy would be another one than the process's own
            return pkgutil.resolve_name, (name,)
    if not _is_scipys(value):
        return NotImplemented
    if type(value) is _scipy("Normal"):
        return copyreg._reconstructor, (type(value), object, None), vars(value)  # type: ignore[attr-defined]
    family = _scipy("poisson_binom")
    if value is family:
        return pkgutil.resolve_name, ("scipy.stats:poisson_binom",)
    if family is not None and hasattr(value, "kwds") and type(value.dist) is type(family):
        return functools.partial(family, *value.args, **value.kwds), ()
    return NotImplemented


@functools.cache
def _pickler() -> type[pickle.Pickler]:
    """cloudpickle, where it is installed, can also send lambdas and notebook functions."""
    try:
        from cloudpickle import Pickler
    except ImportError:
        from pickle import Pickler

    class Mending(Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            found = _mended(value)
            if found is NotImplemented and hasattr(super(), "reducer_override"):
                return super().reducer_override(value)
            return found

    return Mending


def dumps(value: Any) -> bytes:
    file = io.BytesIO()
    _pickler()(file, pickle.HIGHEST_PROTOCOL).dump(value)
    return file.getvalue()


def protected(value: Any) -> Any:
    """An argument for __reduce__, from which any pickler restores SciPy's objects whole."""
    owner = getattr(value, "__self__", value)
    # A Normal may also lie inside a mixture, or another of the newer random variables.
    if _is_scipys(owner) and (hasattr(owner, "icdf") or _mended(owner) is not NotImplemented):
        return _Call(pickle.loads, dumps(value))
    return value


def deepcopy(value: Any) -> Any:
    copies: dict[int, Any] = {}
    result = copy.deepcopy(value, copies)
    for original in copies.get(id(copies), ()):  # where deepcopy keeps what it has copied
        if type(original) is _scipy("Normal"):
            copies[id(original)].__class__ = type(original)
    return result


def snapshot(function: Any) -> Any:
    """A function whose free and global names keep the values that they have now."""
    if not isinstance(function, types.FunctionType):
        return function
    cells = []
    for cell in function.__closure__ or ():
        try:
            cells.append(types.CellType(cell.cell_contents))
        except ValueError:  # it is still empty
            cells.append(cell)
    named = {"__name__", "__builtins__", *names_in(function.__code__)}
    scope = {name: function.__globals__[name] for name in named & function.__globals__.keys()}
    twin = types.FunctionType(function.__code__, scope, None, function.__defaults__, tuple(cells))
    twin.__kwdefaults__ = function.__kwdefaults__
    return twin
