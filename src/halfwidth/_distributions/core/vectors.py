"""Vectors of independent components."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mc_ext import _samplers
from mc_ext._samplers import Sampler

from ... import _format
from ... import _validation as check
from ..._types import Array
from .distribution import Distribution
from .univariate import Univariate


def _spread(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    try:
        return np.broadcast_to(values, np.broadcast_shapes(values.shape, shape))
    except ValueError:
        raise ValueError(f"{name} must end in shape {shape}, got {values.shape}") from None


class Repeated(Distribution):
    """Independent copies of one law."""

    _stored_name = _format.REPEATED

    def __init__(self, base: Distribution, d: int) -> None:
        d = check.count("d", d)
        self._base, self._copies = base, d
        self._width, self._shape = check.width(f"d = {d}", d * base._width), (d, *base._shape)
        self._integer, self._labels, self._weighted = base._integer, base._labels, base._weighted
        self._calls_user = base._calls_user
        self._seal(base=base, d=d)

    def __repr__(self) -> str:
        return f"{self._base!r}.iid({self._copies})"

    def _sampler(self, draws: int) -> Sampler:
        return self._base._sampler(draws * self._copies).repeat(self._copies)

    def _ppf(self, u: Array) -> Array:
        if isinstance(self._base, Univariate):
            return self._base._ppf(np.ascontiguousarray(_spread("u", u, self._shape)))
        return super()._ppf(u)

    def _cdf(self, x: Array) -> Array:
        return self._base._cdf(_spread("x", x, self._shape))

    def _moments(self) -> tuple[Any, Any]:
        return tuple(np.broadcast_to(m, self._shape) for m in self._base._known_moments)  # type: ignore[return-value]

    def _summed(self, of_one: Callable[[Array], Array], x: Array) -> Array:
        return np.asarray(of_one(x.reshape(-1, *self._base._shape)).reshape(len(x), -1).sum(axis=1))

    def _log_density(self, x: Array) -> Array:
        return self._summed(self._base._log_density, x)

    def _log_weight(self, x: Array) -> Array:
        return self._summed(self._base._log_weight, x)

    def _truncate(self, low: Any, high: Any) -> Distribution:
        if np.ndim(low) or np.ndim(high):
            return Independent([self._base] * self._size, self._shape)._truncate(low, high)
        return Repeated(self._base._truncate(low, high), self._copies)

    @property
    def mass_dropped(self) -> Array:
        """What truncation dropped from each component."""
        return np.broadcast_to(self._base.mass_dropped, self._shape)


class Independent(Distribution):
    """Univariate laws side by side."""

    _stored_name = _format.INDEPENDENT

    def __init__(self, components: Sequence[Distribution], shape: Sequence[int]) -> None:
        self._parts, self._shape = tuple(components), tuple(shape)
        self._width = check.width("the vector", sum(part._width for part in self._parts))
        self._integer = all(part._integer for part in self._parts)
        self._seal(components=self._parts, shape=self._shape)

    def _sampler(self, draws: int) -> Sampler:
        return _samplers.join([part._sampler(draws) for part in self._parts])

    def _each(self, method: str, name: str, values: Array) -> Array:
        values = _spread(name, values, self._shape)
        columns = values.reshape(-1, len(self._parts)).T.copy()
        results = [getattr(part, method)(x) for part, x in zip(self._parts, columns, strict=True)]
        return np.stack(results, axis=-1).reshape(values.shape)

    def _ppf(self, u: Array) -> Array:
        return self._each("_ppf", "u", u)

    def _cdf(self, x: Array) -> Array:
        return self._each("_cdf", "x", x)

    def _log_density(self, x: Array) -> Array:
        return np.asarray(self._each("_log_density", "x", x).reshape(len(x), -1).sum(axis=1))

    def _moments(self) -> tuple[Any, Any]:
        means, variances = np.transpose([part._known_moments for part in self._parts])
        return means.reshape(self._shape), variances.reshape(self._shape)

    def _truncate(self, low: Any, high: Any) -> Distribution:
        lows, highs = (
            _spread(name, check.real_values(name, bound), self._shape).ravel().tolist()
            for name, bound in (("low", low), ("high", high))
        )
        windows = zip(self._parts, lows, highs, strict=True)
        return Independent([part._truncate(a, b) for part, a, b in windows], self._shape)

    @property
    def mass_dropped(self) -> Array:
        """What truncation dropped from each component."""
        return np.reshape([part.mass_dropped for part in self._parts], self._shape)


def broadcast(make: Callable[..., Distribution], arrays: dict[str, Any]) -> Distribution:
    """One component for each element of the parameter arrays."""
    checked = {name: check.real_values(name, values) for name, values in arrays.items()}
    shapes = ", ".join(f"{name} has shape {values.shape}" for name, values in checked.items())
    try:
        shape = np.broadcast_shapes(*(values.shape for values in checked.values()))
    except ValueError:
        raise ValueError(f"the parameters do not broadcast together: {shapes}") from None
    if check.width("the vector", math.prod(shape)) == 0:
        raise ValueError(f"a parameter is empty: {shapes}")
    columns = [np.broadcast_to(values, shape).ravel().tolist() for values in checked.values()]
    made: dict[tuple[Any, ...], Distribution] = {}
    components = []
    for index, row in enumerate(zip(*columns, strict=True)):
        if row not in made:
            try:
                made[row] = make(**dict(zip(checked, row, strict=True)))
            except (TypeError, ValueError) as error:
                raise type(error)(f"component {index}: {error}") from None
        components.append(made[row])
    if len(made) == 1 and len(shape) == 1:
        return Repeated(components[0], shape[0])
    return Independent(components, shape)
