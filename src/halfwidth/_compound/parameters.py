"""A parameter is a keyword argument of g. With values for its parameters, g is an ordinary one."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from .. import _validation as check
from .._integrands.fused import Fused
from .._integrands.native.native import is_compiled
from .._types import Function


class _Reordered:
    """A function whose parameters stand among those that it gets by position."""

    def __init__(self, function: Function, values: dict[str, Any], rest: inspect.Signature) -> None:
        self.function, self.values, self.__signature__ = function, values, rest

    def __call__(self, *args: Any, **named: Any) -> Any:
        return self.function(**self.__signature__.bind(*args, **named).arguments, **self.values)

    def on_substitutes(self, substitute: Callable[[Any], Any]) -> "_Reordered":
        return _Reordered(substitute(self.function), substitute(self.values), self.__signature__)


class Parametric:
    """g, and the `names` of some of its parameters, which came in the `argument` of that name."""

    def __init__(self, g: Any, names: Iterable[Any], inputs: Any, argument: str) -> None:
        if is_compiled(g):
            raise TypeError(f"{argument}: g is native, so it has no parameters by name")
        self.is_fused = isinstance(g, Fused)
        self._function: Function = g._function if self.is_fused else check.function("g", g)
        try:
            self._signature = inspect.signature(self._function)
        except (TypeError, ValueError):
            raise TypeError(f"{argument}: g has no parameters by name, but is {g!r}") from None
        self.names = list(names)
        known = self._signature.parameters
        takes_any = any(p.kind is p.VAR_KEYWORD for p in known.values())
        by_keyword = [
            x for x, p in known.items() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
        ]
        if not self.names:
            raise ValueError(f"{argument} must name at least one parameter of g")
        for name in self.names:
            if not isinstance(name, str):
                raise TypeError(f"{argument} must name a parameter of g by a string, got {name!r}")
            if name not in by_keyword and not takes_any:
                raise ValueError(
                    f"{argument} has {name!r}, which g does not take: its parameters are "
                    f"{by_keyword}"
                )
            if isinstance(inputs, Mapping) and name in inputs:
                raise ValueError(f"{argument} has {name!r}, which is among the inputs too")

    def default(self, name: str) -> Any:
        """None if it has none."""
        parameter = self._signature.parameters.get(name)
        return None if not parameter or parameter.default is parameter.empty else parameter.default

    def at(self, values: Mapping[str, Any]) -> Function:
        """The plain function, with these values."""
        parameters = list(self._signature.parameters.values())
        positional = [p for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
        first = next((i for i, p in enumerate(positional) if p.name in values), len(positional))
        rest = [p for p in parameters if p.name not in values]
        if all(p.default is not p.empty or p.name in values for p in positional[first:]):
            return functools.partial(self._function, **values)
        return _Reordered(self._function, dict(values), self._signature.replace(parameters=rest))

    def as_given(self, function: Function) -> Function:
        """A function that is made from g, fused if g was."""
        return Fused(function) if self.is_fused else function
