"""A law defined as a function of other laws."""

import numpy as np

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ... import _validation as check
from ..._types import Array, Function
from ..core.distribution import Distribution
from ..core.draw import Draw
from ..scipy.conversion import AnyDistribution, law_or_constant


def _transform(f: Function, inputs: tuple[Distribution, ...]) -> Distribution:
    return Transform(f, *inputs)


class Transform(Distribution):
    """The distribution of f(X1, X2, ...), for independent inputs.

    `f` gets a block of draws of each input, and returns numbers shaped (rows,) or (rows, d). It
    is called once on a few rows to learn that shape. It works with every method, but has no cdf or
    known moments.

    >>> rayleigh = hw.Transform(np.hypot, hw.Normal(), hw.Normal())
    >>> round(hw.estimate(lambda r: r * r, rayleigh, rng=1).value, 1)
    2.0
    """

    _stored_name = "Transform"

    def __init__(self, f: Function, *inputs: AnyDistribution | float) -> None:
        self._f = check.function("f", f)
        self._inputs = tuple(law_or_constant(f"inputs[{i}]", x) for i, x in enumerate(inputs))
        if not inputs:
            raise TypeError("Transform needs at least one input distribution")
        if any(law._draw.weighted for law in self._inputs):
            raise TypeError("Transform cannot carry the weights of Importance: apply f inside g")
        width = check.width("the Transform", sum(law._draw.width for law in self._inputs))
        sizes = {law._draw.size for law in self._inputs}
        rows = next(n for n in range(5, 2**21) if n not in sizes)
        u = (np.arange(1, rows * width + 1) * 0.6180339887498949 % 1).reshape(rows, -1)
        with np.errstate(all="ignore"):
            probe = self._values([law._sampler(rows) for law in self._inputs], u)
        self._draw = Draw(
            width=width,
            shape=probe.shape[1:],
            integer=probe.dtype.kind != "f",
            labels=np.array([False, True]) if probe.dtype.kind == "b" else None,
            calls_user=True,
            error=max(law._draw.error for law in self._inputs),
        )
        self._seal_as(_transform, f=f, inputs=self._inputs)

    def _values(self, samplers: list[Sampler], u: Array) -> Array:
        columns = np.split(u, np.cumsum([law._draw.width for law in self._inputs])[:-1], axis=1)
        draws = [
            law._draw.decode(sampler.apply(np.ascontiguousarray(part)))
            for law, sampler, part in zip(self._inputs, samplers, columns, strict=True)
        ]
        values = check.real_values("the values of f", self._f(*draws))
        if values.shape[:1] != (len(u),) or not values.size:
            raise ValueError(
                f"f must return one value for each of its {len(u)} draws, got shape {values.shape}"
            )
        return values

    def _sampler(self, draws: int) -> Sampler:
        samplers = [law._sampler(draws) for law in self._inputs]

        def apply(u: Array) -> Array:
            values = self._values(samplers, u)
            if values.shape[1:] != self._draw.shape or (
                self._draw.integer and values.dtype.kind == "f"
            ):
                raise ValueError("f must return the same shape and kind of number at every call")
            if np.isnan(values).any():
                raise ValueError(f"f returned NaN, in {self!r}")
            return values

        return _samplers.python(apply, self._draw.width, self._draw.size, self._draw.integer)
