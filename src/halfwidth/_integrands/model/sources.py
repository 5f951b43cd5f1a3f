"""Where a model's draws come from, once its recordings are over."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from mc_ext._evaluation.models import Supply

from ..._distributions.core.distribution import Distribution
from .laws import Law, Shape, by_numpy


class Call(NamedTuple):
    """A draw of a fixed model. Its shape is (*before, rows, *after)."""

    law: Law
    before: Shape
    after: Shape


class Departure(ValueError):
    """A model has drawn otherwise than in its recordings."""


class Given:
    """Arrays that are at hand, or their stand-ins, each with its rows first."""

    def __init__(self, calls: Sequence[Call], draws: Sequence[Any], name: str) -> None:
        self._pending: Iterator[tuple[Call, Any]] = zip(calls, draws, strict=True)
        self._name = name
        self.rows: int = draws[0].shape[0]

    def draw(self, law: Law, shape: Shape, loc: float = 0.0, scale: float = 1.0) -> Any:
        call, x = next(self._pending, None) or self.refuse()
        if (law, shape) != (call.law, (*call.before, self.rows, *call.after)):
            self.refuse()
        if call.before:
            depth = len(call.before)
            x = x.transpose((*range(1, depth + 1), 0, *range(depth + 1, x.ndim))).copy()
        if loc != 0:
            return x * scale + loc
        return x if scale == 1 else x * scale

    def refuse(self) -> NoReturn:
        raise Departure(
            f"{self._name} must make the draws that the model made in its test calls, in the same "
            "order and with the same shapes"
        )


class Live:
    """The engine's inputs while the model keeps to its calls, and fresh draws from then on.

    Either way each draw is independent of all before it, so crude sampling stays right.
    """

    def __init__(
        self,
        supply: Supply,
        rows: int,
        calls: Sequence[Call],
        tabulated: dict[Law, Distribution],
        bits: np.random.BitGenerator,
    ) -> None:
        self._supply = supply
        self._rows = rows
        self._pending = iter(calls)
        self._tabulated = tabulated
        self.departed = False
        self.numpy = np.random.Generator(bits)

    def draw(self, law: Law, shape: Shape, loc: float = 0.0, scale: float = 1.0) -> Any:
        if not self.departed:
            call = next(self._pending, None)
            if call and law == call.law and shape == (*call.before, self._rows, *call.after):
                if not (call.before and call.after):
                    return self._supply.take(shape, bool(call.before), loc, scale)
                x = self._supply.take((self._rows, *call.before, *call.after), False, loc, scale)
                return np.moveaxis(x, 0, len(call.before)).copy()
            self.departed = True
        if shape and (distribution := self._tabulated.get(law)) is not None:
            return self._supply.fresh(distribution._kept_sampler, shape, loc, scale)
        x = by_numpy(self.numpy, law, shape)
        return x if loc == 0 and scale == 1 else x * scale + loc
