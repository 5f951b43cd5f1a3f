"""A NumPy function, run as vector kernels without the GIL."""

import functools
import sys
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, ParamSpec, TypeVar

from mc_ext._evaluation.programs import Program
from mc_ext._evaluation.stages import Stage

from .. import _format
from .. import _validation as check
from .._caching import cached_property
from .._compiler.graph import Graph
from .._compiler.passes import compiled
from .._tracing.tracing import trace
from .._types import Function
from .generators import Watch
from .inputs import Inputs
from .prepared import Form, Prepared
from .trial.trial import Trial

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


class PreparedFused(Prepared):
    """A traced function. Only its program is pickled, so it travels whatever g has captured."""

    form = Form.GRAPH
    graph: Graph

    def __init__(
        self, function: Function, inputs: Inputs, name: str, order: Sequence[str] | None = None
    ) -> None:
        self.name = name
        self.order = order
        self.function = function
        self.inputs = inputs
        if isinstance(inputs, Trial):
            trial = function.__wrapped__  # type: ignore[attr-defined]
            self.graph, self.outputs, self.inputs = inputs.traced(trial, name, order)
            return
        watch = Watch(function)
        # A first call may fill a cache, or set a seed, and draw the same constants for good.
        for _ in range(2):
            try:
                self.graph, self.outputs = trace(
                    function, inputs.laws, lambda f, draws: inputs.call(f, name, draws), name, order
                )
            except TypeError:
                if not watch.moved():
                    raise
            else:
                if not watch.moved():
                    return
        raise TypeError(
            f"fuse cannot trace {name}, which draws its own random numbers: they would be frozen, "
            "so make each one an input"
        )

    @cached_property
    def _program(self) -> Program:
        return compiled(self.graph)

    def __getstate__(self) -> dict[str, Any]:
        return {"name": self.name, "outputs": self.outputs, "_program": self._program}

    def own_stage(self) -> Stage:
        return self._program
