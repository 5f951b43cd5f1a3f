"""The `inputs` argument: which laws, and how their draws reach g."""

import dataclasses
import inspect
import numbers
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from .. import _validation as check
from .._caching import cached_property
from .._distributions.core.distribution import Distribution, require_few_tables
from .._distributions.core.draw import Draw
from .._distributions.scipy.conversion import AnyDistribution, law_or_constant
from .._types import Array, Function
from .._warnings import Diagnostic

AnyInputs: TypeAlias = (
    AnyDistribution | Sequence[AnyDistribution | float] | Mapping[str, AnyDistribution | float]
)


_MOST_SHOWN = 12  # inputs in a message, which then fits a few lines


@dataclasses.dataclass(frozen=True)
class Inputs:
    """The laws of one row's draws, and how many rows a function gets at a time."""

    laws: tuple[Distribution, ...]
    names: tuple[str, ...] | None  # None when they are passed by position
    call_rows: int | None = None  # the most rows for a call of Python, if not the engine's own
    ramp: int = 0  # if calls grow to that size: how many there are for each doubling of the rows
    freedom: str | None = None  # what makes g a free model, whose draws are not inputs
    joint: frozenset[int] = frozenset()  # the inputs whose parts mean nothing to the user apart
    # What test calls have found wrong with the rows of a fixed model, if it has been examined.
    mixing: tuple[Diagnostic, ...] | None = None
    is_counted: bool = False  # what g returns are outcomes, which need not be numbers
    test_rows: int = 0  # on which g was called, to find out what it draws
    is_last_idle: bool = False  # the last input is one of ours, for which g has shown no use

    by_trial: ClassVar[bool] = False  # g is called for one row at a time
    uses_globals: bool = False  # g draws from generators that a process has only one of

    @classmethod
    def of(cls, inputs: Any, block_size: int | None = None) -> "Inputs":
        if isinstance(inputs, Distribution):
            return cls((inputs,), None, block_size)
        names = None
        if isinstance(inputs, Mapping):
            names = tuple(inputs)
            if not all(isinstance(name, str) for name in names):
                raise TypeError(f"the keys of inputs must be strings, got {reprlib.repr(names)}")
            labelled = [(f"inputs[{name!r}]", law) for name, law in inputs.items()]
        elif isinstance(inputs, Sequence) and not isinstance(inputs, str):
            labelled = [(f"inputs[{index}]", law) for index, law in enumerate(inputs)]
        elif isinstance(inputs, numbers.Number):
            raise TypeError(
                f"inputs must be one or more distributions, got {inputs!r}: for a sample size, "
                f"write n={inputs!r}"
            )
        else:
            labelled = [("inputs", inputs)]
        if not labelled:
            raise ValueError("inputs must hold at least one distribution")
        laws = [law_or_constant(label, law) for label, law in labelled]
        require_few_tables("inputs", laws)
        check.width("inputs", sum(law._draw.width for law in laws))
        return cls(tuple(laws), names, block_size)

    @cached_property
    def draws(self) -> list[Draw]:
        return [law._draw for law in self.laws]

    @cached_property
    def width(self) -> int:
        return sum(law._draw.width for law in self.laws)

    @property
    def widths(self) -> list[int]:
        return [draw.width for draw in self.draws]

    @property
    def error(self) -> float:
        """The error of the least accurate draws, relative to their range."""
        return max((law._draw.error for law in self.laws), default=0.0)

    @property
    def depends_on_calls(self) -> bool:
        """Whether a plain function's values may change with how the rows are cut into calls."""
        return False

    @cached_property
    def weighted(self) -> bool:
        return any(law._draw.weighted for law in self.laws)

    def counts(self, name: str) -> bool:
        """Whether the function of this name returns outcomes. A control never does."""
        return self.is_counted and name == "g"

    def require_fixed(self, user: str, error: type[Exception] = ValueError) -> None:
        """Refuse a free model, in the name of the feature that needs fixed draws."""
        if self.freedom:
            raise error(
                f"{user} needs a model that makes the same draws for every block, and g does not: "
                f'{self.freedom}. Run it unfused, with method="crude"'
            )

    def strict(self, method: str) -> Self:
        """The same draws for a `method` that needs a model to make no others."""
        return self

    def unweighted(self, caller: str) -> "Inputs":
        if self.weighted:
            raise TypeError(
                f"inputs: {caller} cannot apply the weights of Importance; hw.estimate can"
            )
        return self

    def identity(self) -> list[str]:
        return [
            f"{label}: {law._identity}" for label, law in zip(self.labels(), self.laws, strict=True)
        ]

    def labels(self) -> Sequence[str]:
        return self.names or [f"input {index}" for index in range(len(self.laws))]

    def parameter_names(self, function: Function) -> Sequence[str]:
        """The inputs' names. Those that are passed by position take the function's for them."""
        if self.names:
            return self.names
        try:
            parameters = list(inspect.signature(function).parameters.values())[: len(self.laws)]
        except (TypeError, ValueError):
            return self.labels()
        names = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
        return names if len(names) == len(self.laws) else self.labels()

    def decode(self, raw: list[Array]) -> list[Array]:
        return [law._draw.decode(array) for law, array in zip(self.laws, raw, strict=True)]

    def call(self, function: Function, name: str, draws: Sequence[Any]) -> Any:
        args = () if self.names else draws
        kwargs = dict(zip(self.names, draws, strict=True)) if self.names else {}
        try:
            return function(*args, **kwargs)
        except TypeError:
            check.takes(function, args, kwargs, f"{name} gets {self._arguments()}")
            raise

    def _arguments(self) -> str:
        if self.names:
            return f"the keys of inputs as keywords ({', '.join(self.names)})"
        if len(self.laws) == 1 and self.laws[0]._draw.shape:
            return (
                f"one array of shape (rows, {self.laws[0]._draw.size}), whose columns are x[:, j]"
            )
        return f"one argument for each input ({len(self.laws)} in all)"

    def weights(self, raw: list[Array], rows: int) -> Array:
        """The likelihood ratio, twice: the pipeline weights the first copy, giving its square."""
        with np.errstate(all="ignore"):
            pairs = zip(self.laws, self.decode(raw), strict=True)
            weight = np.exp(sum(law._log_weight(x) for law, x in pairs if law._draw.weighted))
        return np.broadcast_to(weight[:, None], (rows, 2))

    def show(self, row: Sequence[Any]) -> str:
        """One draw of each input, for an error message."""
        with np.printoptions(threshold=20, precision=17):
            shown = [repr(x.item()) if isinstance(x, np.generic) else str(x) for x in row]
        parts = [f"{label} = {x}" for label, x in zip(self.labels(), shown, strict=True)]
        return ", ".join(parts if len(parts) <= _MOST_SHOWN else [*parts[:_MOST_SHOWN], "..."])
