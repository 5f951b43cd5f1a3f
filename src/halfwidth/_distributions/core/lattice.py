"""Laws on a range of integers, which may be unbounded.

Where the mass fits in a window, a guide table covers it out to where nothing is left for a float64
uniform to reach. Where it does not, the law is a continuous one rounded up.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling import tables as _tables
from mc_ext._sampling.samplers import Sampler

from ... import _format
from ... import _validation as check
from ..._caching import cached_property
from ..._numerics.moments import of_weights
from ..._numerics.roots import least_integer
from ..._types import Array
from .distribution import Distribution
from .draw import Draw
from .inverted import Inverted
from .truncated import Truncated
from .univariate import Univariate, is_tied

INT64_MAX = 2**63 - 1
MAX_WINDOW = 2**21  # listed probabilities, which take 16 MB
NEGLIGIBLE = 2.0**-90  # far below the 2**-53 that a uniform can resolve


class Window(NamedTuple):
    """The weights of the integers from `start` on."""

    start: int
    weights: Array


class Rounded(NamedTuple):
    """X = offset + ceil(Y), for a continuous law Y."""

    offset: int
    law: Inverted


class Lattice(Univariate):
    _draw = Draw(integer=True)

    def _form(self, low: Any, high: Any) -> Window | Rounded:
        """The law given that low <= X <= high. Each bound is an int or infinite."""
        raise NotImplementedError

    def _exact_tail(self, k: Array, upper: bool) -> Array | None:
        """A formula for the tails at int64 values k, which reaches beyond the window."""
        return None

    @cached_property
    def _own_form(self) -> Window | Rounded:
        return self._form(self._low, self._high)

    @cached_property
    def _sums(self) -> tuple[Array, Array]:
        """P(X <= k) and P(X > k) over the window, each summed from its own small end."""
        weights = self._window.weights
        below = np.cumsum(weights)
        above = np.append(np.cumsum(weights[:0:-1])[::-1], 0)
        total = weights.sum()
        cumulative = np.where(below < above, below / total, 1 - above / total)
        return np.maximum.accumulate(cumulative), above / total

    @property
    def _window(self) -> Window:
        assert isinstance(self._own_form, Window)
        return self._own_form

    @cached_property
    def _search(self) -> Sampler:
        form = self._own_form
        if isinstance(form, Rounded):
            return form.law._sampler_of(form.law._table, form.offset)
        return _samplers.search(self._sums[0], _tables.guide(self._sums[0]), form.start)

    def _inverse(self, draws: int) -> Sampler:
        return self._search

    def _interior(self, u: Array) -> Array:
        k = super()._interior(u)
        remote = u < 2.0**-53
        if remote.any() and isinstance(self._own_form, Window):
            with np.errstate(all="ignore"):
                k[remote] = least_integer(
                    lambda j: self._tail(j, False) >= u[remote],
                    low=self._ends()[0],
                    high=int(k[remote].max()),
                    size=int(remote.sum()),
                )
        return np.asarray(np.maximum(k, self._ends()[0]))

    def _least_reaching(self, u: Array) -> Array:
        k = self._interior(u)
        margin = 1e-9 * np.minimum(u, 1 - u) + 4 * np.spacing(u)
        low, high = (
            self._interior(np.clip(u + m, 5e-324, 1 - 2.0**-53)) for m in (-margin, margin)
        )
        close = (low < high) & ((k == low) | (k == high))
        if close.any():
            low, high = low[close], high[close]
            # The rounding of a table grows with its length.
            length = len(self._own_form.weights) if isinstance(self._own_form, Window) else 1
            slack = 2e-15 * max(math.sqrt(length), 4)
            lower = is_tied(u[close], self._cdf(low), self._cdf(high), slack)
            k[close] = np.where(lower, low, high)
        return k

    def _ends(self) -> tuple[Any, Any]:
        return max(self._low, -INT64_MAX), min(self._high, INT64_MAX)

    def _tail(self, x: Array, upper: bool) -> Array:
        k = x if x.dtype.kind == "i" else np.clip(np.floor(x), -9.2e18, 9.2e18).astype(np.int64)
        form = self._own_form
        if isinstance(form, Rounded):
            return form.law._probability((k - form.offset).astype(np.float64), upper)
        index = k - form.start
        sums = self._sums[upper]
        tail = np.where(index < 0, float(upper), sums[np.clip(index, 0, len(sums) - 1)])
        remote = tail < 1e-12
        if remote.any() and (exact := self._exact_tail(k[remote], upper)) is not None:
            tail[remote] = exact
        return tail

    def _pdf(self, x: Array) -> Array:
        whole = (x == np.floor(x)) & (np.abs(x) < 2.0**63)
        mass = np.exp(self._log_density(np.where(whole, x, 0).astype(np.int64).ravel()))
        return np.where(np.isnan(x), np.nan, np.where(whole, mass.reshape(x.shape), 0))

    def _restricted(self, low: float, high: float) -> Distribution:
        return TruncatedLattice(self, low, high)


class ShiftedLattice(Lattice):
    """base + loc."""

    _stored_name = _format.SHIFTED_COUNT

    def __init__(self, base: Lattice, loc: int) -> None:
        self._base = base
        self._loc = check.count("loc", loc, -(2**61), 2**61)
        self._low, self._high = base._low + loc, base._high + loc
        self._seal(base=base, loc=loc)

    def _form(self, low: Any, high: Any) -> Window | Rounded:
        form = self._base._form(low - self._loc, high - self._loc)
        if isinstance(form, Window):
            return Window(form.start + self._loc, form.weights)
        return Rounded(form.offset + self._loc, form.law)

    def _exact_tail(self, k: Array, upper: bool) -> Array | None:
        return self._base._exact_tail(k - self._loc, upper)

    def _log_density_inside(self, x: Array) -> Array:
        return self._base._log_density(x - self._loc)

    def _moment(self, name: str) -> Any:
        return self._base._moment(name) + (self._loc if name == "mean" else 0)


class TruncatedLattice(Truncated, Lattice):
    _base: Lattice

    def __init__(self, base: Lattice, low: float, high: float) -> None:
        self._base = base
        self._low = math.ceil(low) if base._low < low < math.inf else max(low, base._low)
        self._high = math.floor(high) if -math.inf < high < base._high else min(high, base._high)
        if not (self._low <= self._high and self._low < 2**62.5 and self._high > -(2**62.5)):
            raise base._empty_window(low, high)
        self._low, self._high = (x if math.isinf(x) else int(x) for x in (self._low, self._high))
        self._high = math.inf if self._high > INT64_MAX else self._high
        self._shaped = base._form(self._low, self._high)
        before = base._mass(self._low - 1, False)
        self.mass_dropped = min(before + base._mass(self._high, True), 1.0)
        self._seal_window(base, low, high)

    def _form(self, low: Any, high: Any) -> Window | Rounded:
        return self._shaped

    def _log_density_inside(self, x: Array) -> Array:
        form = self._shaped
        if isinstance(form, Rounded):
            return np.asarray(self._base._log_density(x) - form.law._log_kept)
        top = int(form.weights.argmax())
        peak = self._base._log_density(np.array([form.start + top]))[0]
        share = math.log(form.weights[top] / form.weights.sum())
        return np.asarray(self._base._log_density(x) - peak + share)

    def _moments(self) -> tuple[Any, Any]:
        form = self._shaped
        if isinstance(form, Rounded):  # Sheppard's corrections, exact to rounding at this width
            return form.offset + 0.5 + form.law.mean, form.law.variance - 1 / 12
        return of_weights(form.start, form.weights / form.weights.sum(), self._low, self._high)
