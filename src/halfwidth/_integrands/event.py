"""The `above` and `below` arguments of `probability`."""

import math
from typing import Any, NamedTuple

import numpy as np

from mc_ext._evaluation.stages import Compared, Stage

from .. import _validation as check
from .._outputs.outputs import Outputs


class Event(NamedTuple):
    """An event: g is above one bound, below the other, or both. Without bounds, g is true.

    Where no value can be both, it is that g is either.
    """

    above: float | None
    below: float | None

    @classmethod
    def of(cls, above: Any, below: Any) -> "Event":
        event = cls(
            None if above is None else check.real("above", above, infinite=True),
            None if below is None else check.real("below", below, infinite=True),
        )
        if event.has_bounds and event.above == event.below:
            raise ValueError(f"above and below are both {above!r}: no value lies between them")
        return event

    @property
    def has_bounds(self) -> bool:
        return self != (None, None)

    def __str__(self) -> str:
        bounds = [f"{name}={x!r}" for name, x in self._asdict().items() if x is not None]
        return ", ".join(bounds) or "g itself"

    def stage(self, values: Stage) -> Stage:
        if not self.has_bounds:
            return values
        above, below = (math.nan if bound is None else bound for bound in self)
        return Compared(values, above, below)

    def margin(self, values: Any) -> Any:
        """Positive where the event happens, for an array or its stand-in."""
        if self.above is None:
            return self.below - values
        if self.below is None:
            return values - self.above
        join = np.minimum if self.above < self.below else np.maximum
        return join(values - self.above, self.below - values)

    def outputs(self, of_g: Outputs) -> Outputs:
        if not self.has_bounds and set(of_g.kinds) != {"b"}:
            raise TypeError(
                "g returns numbers, so say which of them count, with above= or below=. Without "
                "those, g must return booleans"
            )
        return of_g._replace(kinds="b" * len(of_g.kinds))
