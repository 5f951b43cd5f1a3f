"""Objects that are nothing but their parameters: immutable, comparable and picklable."""

import reprlib
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ..._caching import cached_property
from ..._format import describe
from ..._pickling import protected


def _rebuild(constructor: Callable[..., "Sealed"], parameters: dict[str, Any]) -> Any:
    return constructor(**parameters)


class Sealed:
    """A subclass ends its `__init__` with `_seal`."""

    _stored_name: str | None = None  # from _format, for a class that has no public name
    _parameters: dict[str, Any]

    def _seal(self, **parameters: Any) -> None:
        """End construction. The parameters rebuild the distribution, and describe it."""
        self._seal_as(type(self), **parameters)

    def _seal_as(self, constructor: Callable[..., "Sealed"], /, **parameters: Any) -> None:
        """Seal an object that a function makes, under that function's name."""
        self._constructor = constructor
        self._parameters = parameters

    def _name(self) -> str:
        return self._stored_name or self._constructor.__name__

    @cached_property
    def _identity(self) -> str:
        return self._name() + describe(self._parameters)

    def __setattr__(self, name: str, value: Any) -> None:
        if "_parameters" in self.__dict__:
            raise AttributeError(f"cannot set {name!r}: distributions are immutable")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"cannot delete {name!r}: distributions are immutable")

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["_parameters"][name]
        except KeyError:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        parameters = {name: protected(value) for name, value in self._parameters.items()}
        return _rebuild, (self._constructor, parameters)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, copies: object) -> Self:
        return self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sealed):
            return NotImplemented
        return self._name() == other._name() and _same(self._parameters, other._parameters)

    def __hash__(self) -> int:
        return hash((self._name(), *map(_hash, self._parameters.values())))

    def __repr__(self) -> str:
        shown = (
            f"{name}={_brief(value)}"
            for name, value in self._parameters.items()
            if value is not None and not (name == "method" and value == "inversion")
        )
        return f"{self._name()}({', '.join(shown)})"


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b)
    return bool(a == b)


def _hash(value: Any) -> int:
    """A hash that is equal for `_same` values, such as arrays of integers and of floats."""
    if isinstance(value, np.ndarray):
        value = tuple(value.ravel()[:32].tolist())
    try:
        return hash(value)
    except TypeError:
        return 0


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return reprlib.repr(value[:7].tolist())
    if isinstance(value, tuple):
        shown = ", ".join(map(_brief, value[:6]))
        return f"[{shown}, ...]" if len(value) > 6 else f"[{shown}]"
    return repr(value) if isinstance(value, Sealed | float) else describe(value)
