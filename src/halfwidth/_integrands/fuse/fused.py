"""A NumPy function, run as vector kernels without the GIL."""

import functools
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

import numpy as np

from mc_ext._stages import Stage

from ... import _format
from ... import _validation as check
from ..._caching import cached_property
from ..._types import Function
from ..base import Bound, Outputs, wrong_shape
from ..generators import Watch
from ..inputs import Inputs
from . import array_functions  # noqa: F401 (it fills the tracer's table)
from .graph import Term, compile_program
from .tracer import Traced, refuse

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class Fused:
    """What `fuse` returns. Called directly, it is the original function."""

    def __init__(self, function: Function) -> None:
        functools.update_wrapper(self, function, updated=())
        self._function = function

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._function(*args, **kwargs)

    def __get__(self, instance: Any, owner: type | None = None) -> "Fused":
        """A fused method stays fused when it is bound."""
        bind = getattr(self._function, "__get__", None)
        return self if instance is None or bind is None else Fused(bind(instance, owner))

    def __repr__(self) -> str:
        return f"fuse({self._function!r})"

    @property
    def _identity(self) -> str:
        """What `_format.describe` falls back on where the function has no name."""
        text = repr(self)
        return _format.FUSED if " at 0x" in text else text

    @cached_property
    def _twin(self) -> Function:
        """The function, under a name by which pickle can find it."""
        own: Any = self._function
        twin = FunctionType(own.__code__, own.__globals__, None, own.__defaults__, own.__closure__)
        twin.__kwdefaults__ = own.__kwdefaults__
        twin.__qualname__ = f"{own.__qualname__}._twin"
        return twin

    def __reduce__(self) -> Any:
        name = getattr(self, "__qualname__", "")
        if getattr(sys.modules.get(self.__module__), name, None) is not self:
            return Fused, (self._function,)
        # As a decorator, this object has taken over the name that pickle would look up. A worker
        # cannot import a notebook, so there cloudpickle must be shown the function itself.
        if self.__module__ == "__main__" and isinstance(self._function, FunctionType):
            return Fused, (self._twin,), {"__qualname__": name}
        return name


def fuse(g: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Run the NumPy function `g` as vector kernels, on every core and without a compiler.

    At the start of each run, `g` is called with stand-ins that record its operations, so variables
    that it captures are read afresh. What cannot be traced raises a TypeError that names it. The
    result can still be called on plain arrays.

    >>> @hw.fuse
    ... def payoff(z):
    ...     return np.exp(-0.05) * np.maximum(100 * np.exp(0.03 + 0.2 * z) - 100, 0)
    >>> round(hw.estimate(payoff, hw.Normal(), n=1e7, rng=1).value, 1)
    10.5
    """
    return g if isinstance(g, Fused) else Fused(check.function("g", g))


class BoundFused(Bound):
    """Only the program is pickled, so it can be sent to another process whatever g captured."""

    def __init__(self, function: Function, inputs: Inputs, name: str) -> None:
        self.name = name
        self.function = function
        watch = Watch(function)
        self.terms, self.outputs = self._trace(function, inputs)
        if watch.moved():
            # A first call may fill a cache, or set a seed, and draw the same constants for good.
            self.terms, self.outputs = self._trace(function, inputs)
            if watch.moved():
                refuse(
                    f"{name}, which draws its own random numbers",
                    "they would be frozen, so make each one an input",
                )
        self._program = compile_program(self.terms)

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name, "outputs": self.outputs, "_program": self._program}

    def stage(self) -> Stage:
        return self._program

    def _trace(self, function: Function, inputs: Inputs) -> tuple[list[Term], Outputs]:
        draws = []
        for index, law in enumerate(inputs.laws):
            draw = Traced(
                Term("load", index, law._draw.size),
                law._draw.shape,
                np.int64 if law._draw.integer else np.float64,
            )
            if law._draw.labels is not None:
                if law._draw.labels.dtype != np.bool_ or len(law._draw.labels) != 2:
                    refuse(f"an input whose values are not numbers, {law!r}")
                draw = np.where(draw == 1, law._draw.labels[1], law._draw.labels[0])
            draws.append(draw)
        result = inputs.call(function, self.name, draws)
        if result is None:
            raise TypeError(f"{self.name} returned None: is a return statement missing?")
        parts = list(result) if isinstance(result, tuple) and result else [result]
        for part in parts:
            if not isinstance(part, Traced):
                shape = (len(part), "rows") if isinstance(part, list) else np.shape(part)
                raise wrong_shape(self.name, shape, "rows")
            if part.ndim > 2:
                raise wrong_shape(self.name, ("rows", *part.tail), "rows")
        kinds = "".join(part.dtype.kind * part.term.width for part in parts)
        shape = (len(kinds),) if isinstance(result, tuple) else result.tail
        return [part.term for part in parts], Outputs(shape, kinds)
