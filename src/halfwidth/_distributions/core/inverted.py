"""Sampling by inversion: an exact quantile function, evaluated through its table."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ..._caching import cached_property
from ..._numerics import quantile_table, table_moments
from ..._numerics.quantile_table import RARE, QuantileTable, Source
from ..._types import Array
from .distribution import Distribution
from .table_cache import CACHE
from .univariate import Univariate

# Up to this many draws, and this many calls, it is cheaper to fit only the segments in use.
_FEW_DRAWS, _FEW_CALLS = 256, 3


class Inverted(Univariate):
    """X = loc + scale * S. A subclass describes the standard variable S."""

    _loc = 0.0
    _scale = 1.0
    _key: Hashable = None  # the shape parameters, if other instances can share the table
    _symmetric = False  # about S = 0
    _foreign = False  # the quantile comes from the user's functions
    _traces_density = False  # the density is bounded, and its formula is one that `fuse` can trace

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        """The value of S with probability p <= 1/2 below it, or above it."""
        raise NotImplementedError

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        raise NotImplementedError

    def _standard_log_density(self, s: Array) -> Array:
        return Distribution._log_density(self, s)

    def _tail(self, x: Array, upper: bool) -> Array:
        return self._standard_tail((x - self._loc) / self._scale, upper)

    def _log_density_inside(self, x: Array) -> Array:
        if self._low == self._high:
            return Distribution._log_density(self, x)
        return self._standard_log_density((x - self._loc) / self._scale) - math.log(self._scale)

    def _pdf(self, x: Array) -> Array:
        """Unlike `_log_density`, it is infinite at a pole."""
        result = np.where(np.isnan(x), np.nan, 0.0)
        inside = (x >= self._low) & (x <= self._high) & np.isfinite(x)
        result[inside] = np.exp(self._log_density_inside(x[inside]))
        return result

    def _quantile(self, below: Array, above: Array) -> Array:
        """The exact quantile, from whichever of the two tail probabilities is the smaller."""
        s = Source(self._standard_quantile).at(np.minimum(below, above), above < below)
        with np.errstate(all="ignore"):
            return np.asarray(np.clip(self._loc + self._scale * s, self._low, self._high))

    def _floor(self) -> float:
        """Where S changes sign, errors are judged against this share of its spread."""
        return 0.05 if self._symmetric else 0.0

    def _source(self) -> Source:
        return Source(self._standard_quantile, self._floor(), self._symmetric, self._foreign)

    def _table_key(self) -> Hashable:
        return None if self._key is None else (type(self)._standard_quantile, self._key)

    @cached_property
    def _table(self) -> QuantileTable:
        if (key := self._table_key()) is None:
            return quantile_table.build(self._source())
        table = CACHE.get(key)
        if isinstance(table, int):
            table = quantile_table.build(self._source())
        CACHE.put(key, table)
        return table

    def _sampler_of(self, table: QuantileTable, offset: int | None = None) -> Sampler:
        rows = table.rows
        loc = self._loc
        if self._foreign and (centre := table.narrow_centre()):
            # Added last, the centre of a narrow law costs one rounding in place of three.
            rows = table.shifted(-centre)
            loc = centre
        placement = loc, self._scale, self._low, self._high
        return _samplers.table(
            rows,
            table.child,
            lambda u: self._quantile(u, 1 - u),
            *placement,
            offset,
            self._symmetric,
        )

    def _inverse(self, draws: int) -> Sampler:
        if self._low == self._high:
            return _samplers.affine(self._low, 0, self._low, self._low)
        if draws <= _FEW_DRAWS and self._key is not None and "_table" not in self.__dict__:
            key = self._table_key()
            calls = CACHE.get(key)
            if isinstance(calls, int) and calls < _FEW_CALLS:
                CACHE.put(key, calls + 1)
                return _samplers.python(self._from_partial_table, 1, 1, False)
        return self._from_whole_table

    @cached_property
    def _from_whole_table(self) -> Sampler:
        return self._sampler_of(self._table)

    def _from_partial_table(self, u: Array) -> Array:
        return self._sampler_of(quantile_table.build(self._source(), u.ravel())).apply(u)

    @cached_property
    def _may_have_gaps(self) -> bool:
        """A jump of the quantile function leaves a segment that no polynomial fits."""
        leaves = self._table.leaves
        return bool(np.isnan(self._table.rows[leaves.row[leaves.start >= RARE], 0]).any())

    def _least_reaching(self, u: Array) -> Array:
        x = self._interior(u)
        if not self._foreign or self._low == self._high or not self._may_have_gaps:
            return x
        step = 1e-12 * np.minimum(u, 1 - u) + 4 * np.spacing(u)
        near, far = (self._interior(np.maximum(u - i * step, u / 2)) for i in (1, 2))
        jumped = x - near > 1e3 * (np.abs(near - far) + np.spacing(np.abs(x))) + 1e-9 * np.abs(x)
        return np.where(jumped & (u > RARE) & (u < 1 - RARE), near + (near - far), x)

    def _moments(self) -> tuple[Any, Any]:
        depth = None if self._foreign else 1000
        support = self._low, self._high
        return table_moments.moments(self._standard_quantile, self._table, support, depth)
