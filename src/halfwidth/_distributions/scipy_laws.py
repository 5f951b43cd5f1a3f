"""SciPy's distributions as ours. Nothing here imports scipy.stats: the user already has."""

import copyreg
import math
import reprlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from mc_ext import _samplers, _tables
from mc_ext._samplers import Sampler

from .._describe import describe
from .._numerics.density import Density
from .._numerics.roots import least_integer
from .._types import Array, TailQuantile
from . import counts, vectors
from .base import Distribution
from .custom import U_ERROR, Tabulated, cdf_inverse, quietly
from .discrete import Discrete
from .lattice import INT64_MAX, MAX_WINDOW, NEGLIGIBLE, Lattice, Rounded, ShiftedLattice, Window

_SECONDS = 30.0  # for the set-up of one law
_CACHED = 32
_cache: dict[Any, Distribution] = {}
_cache_lock = threading.Lock()


class _Functions:
    """One set of names for the frozen distributions and the newer random variables."""

    def __init__(self, source: Any) -> None:
        self.source, self.frozen = source, hasattr(source, "ppf")
        self.discrete = not hasattr(source, "pdf") or _is_a(source, "DiscreteDistribution")
        if self.frozen:
            self.discrete = _is_a(source.dist, "rv_discrete")
        low, high = source.support()
        self.support = float(low), float(high)
        if not self.support[0] <= self.support[1]:
            raise ValueError(f"{describe(source)} has invalid parameters")
        self.family = source.dist.name if self.frozen and _is_stock(source) else None
        if self.family == "vonmises":  # SciPy repeats its density along the whole line
            loc, scale = (_arguments(source).get(*pair) for pair in (('loc', 0), ('scale', 1)))
            self.support = loc - math.pi * scale, loc + math.pi * scale
        self.deadline = time.monotonic() + _SECONDS

    def _call(self, frozen: str, newer: str, x: Array) -> Array:
        """In growing batches, so that a very slow function is refused and not waited for."""
        method = getattr(self.source, frozen if self.frozen else newer)
        result, done, size = np.empty(len(x)), 0, 64
        while done < len(x):
            start = time.monotonic()
            if start > self.deadline:
                raise TimeoutError
            result[done : done + size] = method(x[done : done + size])
            done, seconds = done + size, time.monotonic() - start
            if seconds < 0.05:
                size *= 8
            elif done > size and start + seconds * (len(x) - done) / size > self.deadline:
                raise TimeoutError
        return result

    def tail(self, x: Array, upper: bool) -> Array:
        if self.family == "zipf":  # SciPy would sum every term
            arguments = _arguments(self.source)
            terms = np.maximum(x - arguments.get("loc", 0), 0) + 1.0
            beyond: Array = special.zeta(arguments["a"], terms) / special.zeta(arguments["a"])
            return beyond if upper else 1 - beyond
        return self._call("sf", "ccdf", x) if upper else self._call("cdf", "cdf", x)

    def quantile(self, p: Array, upper: bool) -> Array:
        return self._call("isf", "iccdf", p) if upper else self._call("ppf", "icdf", p)

    def log_density(self, x: Array) -> Array:
        name = "logpmf" if self.discrete else "logpdf"
        return self._call(name, name, x)

    def density(self, x: Array) -> Array:
        name = "pmf" if self.discrete else "pdf"
        return self._call(name, name, x)

    def moments(self) -> tuple[Any, Any]:
        with quietly():
            return self.source.mean(), self.source.var() if self.frozen else self.source.variance()

    def defines(self, method: str) -> bool:
        """Whether the family has its own formula, and not SciPy's slow generic solver."""
        if not self.frozen:
            return True
        owner = next(c for c in type(self.source.dist).__mro__ if method in vars(c))
        return owner.__name__ not in ("rv_generic", "rv_continuous", "rv_discrete")


def _is_a(value: Any, class_name: str) -> bool:
    return any(
        c.__name__ == class_name and c.__module__.startswith("scipy.") for c in type(value).__mro__
    )


class _ScipyContinuous(Tabulated):
    _functions: _Functions

    def _moments(self) -> tuple[Any, Any]:
        return self._functions.moments()


def _routes(f: _Functions) -> Iterator[tuple[str, Callable[[], TailQuantile]]]:
    """Ways to the quantile function, best first."""

    def from_density() -> TailQuantile:
        hints = f.quantile(np.array([0.01, 0.25, 0.5, 0.75, 0.99]), False)
        return Density(f.density, *f.support, hints[np.isfinite(hints)]).inverse()

    def without_far_tails(p: Array, upper: bool) -> Array:
        return f.quantile(np.maximum(p, 1e-11), upper)

    if f.defines("_ppf") and f.family != "ksone":  # whose ppf takes milliseconds a point
        yield "ppf", lambda: f.quantile
    yield "pdf", from_density
    yield "cdf", lambda: cdf_inverse(f.tail, *f.support)
    if f.defines("_ppf"):
        yield "ppf, short of the far tails", lambda: without_far_tails


def _continuous(f: _Functions) -> Distribution:
    failures = []
    for name, route in _routes(f):
        try:
            checks = 3000 if f.defines("_ppf") else 200
            law = _ScipyContinuous(route(), f.tail, f.support, f.log_density, checks)
        except (ValueError, ArithmeticError, RuntimeError) as error:
            failures.append(f"from its {name}, {error}")
        else:
            law._functions = f
            return law._named(distribution, scipy_distribution=f.source)
    raise ValueError(f"{describe(f.source)} cannot be sampled accurately: {'; '.join(failures)}. " "If it is SciPy's cdf that is inexact, use hw.from_pdf(law.pdf, law.support())")


class _ScipyDiscrete(Lattice):
    """A table of the probabilities. Heavy tails beyond it are searched through SciPy's cdf."""

    def __init__(self, f: _Functions) -> None:
        self._functions = f
        self._low, self._high = (x if math.isinf(x) else int(x) for x in f.support)
        if any(math.isfinite(x) and x != int(x) for x in f.support):
            raise ValueError(f"{describe(f.source)} is not on the integers: its loc must be whole")
        self._searchable = f.defines("_cdf") or f.defines("_sf") or f.family == "zipf"
        self._centre = self._median()
        self._shaped = self._cover(self._low, self._high)
        start, weights = self._shaped
        stop = start + len(weights)
        self._before = self._outside(start - 1, False) if start > self._low else 0.0
        self._after = self._outside(stop - 1, True) if stop <= self._high else 0.0
        self.accuracy = abs(1 - self._before - self._after - float(weights.sum()))
        if self._searchable and (self._before > 1e-17 or self._after > 1e-17):
            self.accuracy += self._mass(2.0**62, True) + self._mass(-(2.0**62), False)
        if not self.accuracy <= U_ERROR:
            raise ValueError(
                f"{describe(f.source)} cannot be sampled accurately: {self.accuracy:.1e} of its "
                "mass is unaccounted for, or lies beyond what a table or int64 can reach"
            )
        self._seal(scipy_distribution=f.source)

    def _constructor(self) -> Callable[..., Distribution]:
        return distribution

    def _outside(self, k: int, upper: bool) -> float:
        return float(self._functions.tail(np.array([k]), upper)[0]) if self._searchable else 0.0

    def _median(self) -> int:
        median = self._functions.quantile(np.array([0.5]), False)[0]
        if not abs(median) < 2**62:
            raise ValueError(f"{describe(self._functions.source)} has no median that fits in int64")
        return int(median)

    def _cover(self, low: Any, high: Any) -> Window:
        """Double a window around the median until its outer halves hold nothing."""
        centre, reach = min(max(self._centre, low), high), 256
        whole = (low, high) == (self._low, self._high)
        while True:
            start, stop = max(low, centre - reach), min(high, centre + reach)
            k = np.arange(start, stop + 1)
            if whole:
                weights = self._functions.density(k)
            else:
                logs = self._functions.log_density(k)
                weights = np.exp(logs - logs.max()) if logs.max() > -np.inf else np.zeros(len(k))
            if not (weights >= 0).all():
                raise ValueError(f"the pmf is negative or NaN at {k[~(weights >= 0)][0]}")
            outer = (k < centre - reach // 2) & (start > low) | (k > centre + reach // 2) & (
                stop < high
            )
            complete = weights.sum() > 1 - 1e-11 or not whole or reach >= 2**16
            covered = (start, stop) == (low, high)
            if covered or (complete and 0 < weights.sum() and weights[outer].sum() < 2.0**-60):
                break
            if reach >= (MAX_WINDOW if not (whole and self._searchable) else 2**17):
                if not whole and not weights[outer].sum() < U_ERROR * weights.sum():
                    raise ValueError(f"the window [{low}, {high}] is too wide to tabulate")
                break
            reach *= 2
        kept = np.flatnonzero(weights > NEGLIGIBLE * weights.max())
        if not len(kept):
            raise self._empty_window(low, high)
        return Window(start + int(kept[0]), weights[kept[0] : kept[-1] + 1])

    def _form(self, low: Any, high: Any) -> Window | Rounded:
        if (low, high) == (self._low, self._high):
            return self._shaped
        with quietly():
            return self._cover(low, high)

    def _tail(self, x: Array, upper: bool) -> Array:
        if self._searchable:
            return self._functions.tail(np.floor(x), upper)
        return super()._tail(x, upper)

    def _beyond(self, u: Array) -> Array:
        def reached(k: Array) -> Array:
            x = k.astype(np.float64)
            return np.where(u > 0.5, self._probability(x, True) <= 1 - u, self._cdf(x) >= u)

        low, high = self._ends()
        return least_integer(reached, low, min(high, INT64_MAX - 1), len(u))

    @cached_property
    def _search(self) -> Sampler:
        if max(self._before, self._after) < 1e-15:
            return super()._search
        start, weights = self._shaped
        inner = np.minimum(self._before + np.cumsum(weights), 1 - self._after)
        cumulative = np.concatenate([[self._before], inner, [1.0]])
        return _samplers.search(
            cumulative, _tables.guide(cumulative), start - 1, None, self._beyond
        )

    def _log_density_inside(self, x: Array) -> Array:
        return self._functions.log_density(x)

    def _moments(self) -> tuple[Any, Any]:
        return self._functions.moments()


def _arguments(frozen: Any) -> dict[str, Any]:
    names = (frozen.dist.shapes or "").replace(",", " ").split()
    return dict(zip([*names, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds


def _is_stock(frozen: Any) -> bool:
    """Whether it is one of SciPy's own families, which its name and arguments fully describe."""
    stock = getattr(sys.modules.get("scipy.stats"), str(frozen.dist.name), None)
    return type(stock) is type(frozen.dist) and (stock.a, stock.b) == (frozen.dist.a, frozen.dist.b)  # type: ignore[union-attr]


def _convert(source: Any) -> Distribution:
    f = _Functions(source)
    if f.frozen:
        arguments = _arguments(source)
        loc = arguments.pop("loc", 0)
        if hasattr(source.dist, "xk"):
            return _exact(Discrete(source.dist.pk, source.dist.xk + loc))
        if f.family in _COUNTS and float(loc).is_integer():
            count = _COUNTS[f.family](**arguments)
            return _exact(ShiftedLattice(count, int(loc)) if loc else count)
    else:
        _mend_pickling()
    try:
        with quietly():
            law = _ScipyDiscrete(f) if f.discrete else _continuous(f)
    except TimeoutError:
        raise ValueError(
            f"{describe(source)} is refused: SciPy evaluates it too slowly to build a table "
            f"within {_SECONDS:g} seconds"
        ) from None
    f.deadline = math.inf
    return law


def _blank(kind: type) -> Any:
    return object.__new__(kind)


def _mend_pickling() -> None:
    """SciPy's Normal(mu=1) unpickles as a StandardNormal, so a worker would draw from another law."""
    if (normal := getattr(sys.modules.get("scipy.stats"), "Normal", None)) is not None:
        copyreg.pickle(normal, lambda law: (_blank, (normal,), vars(law)))


def _exact(law: Distribution) -> Distribution:
    """Our own family for the same law, whose cumulative sums are right to rounding."""
    vars(law)["accuracy"] = 1e-12
    return law


_COUNTS: dict[str, Callable[..., Lattice]] = {
    "poisson": lambda mu: counts.Poisson(mu),
    "binom": counts.Binomial,
    "geom": counts.Geometric,
    "nbinom": counts.NegativeBinomial,
}


def is_distribution(value: Any) -> bool:
    """Whether `distribution` is meant to take it."""
    return (
        isinstance(value, Distribution)
        or type(value).__module__.startswith("scipy.stats")
        or (hasattr(value, "support") and hasattr(value, "cdf"))
    )


def distribution(scipy_distribution: Any) -> Distribution:
    """A SciPy distribution, frozen or of the newer random-variable kind, sampled at table speed.

    Set-up checks |cdf(ppf(u)) - u| <= 1e-10, and reports what it reached as `accuracy`. A law
    that misses that is refused with the reason. Estimators call this on their inputs for you.

    >>> from scipy import stats
    >>> d = hw.distribution(stats.skewnorm(4))
    >>> round(d.mean, 4), d.accuracy < 1e-10
    (0.7741, True)
    """
    source = scipy_distribution
    if isinstance(source, Distribution):
        return source
    if _is_a(source, "rv_generic"):
        if source.numargs and not hasattr(source, "xk"):
            raise TypeError(f"freeze the SciPy distribution first: {source.name}({source.shapes})")
        source = source()
    if _is_a(source, "multivariate_normal_frozen"):
        from .joint import MultivariateNormal

        return MultivariateNormal(source.mean, source.cov)
    if not (_is_a(source, "rv_frozen") or all(hasattr(source, m) for m in ("icdf", "support"))):
        raise TypeError(
            f"expected a halfwidth distribution or a univariate SciPy one, got {reprlib.repr(source)}"
            + (" (call it to make an instance)" if isinstance(source, type) else "")
        )
    if isinstance(source, type):
        raise TypeError(f"expected a distribution, got the class {source.__name__}: call it")
    if np.ndim(source.support()[0]):
        if not hasattr(source, "ppf"):
            raise TypeError("a SciPy random variable must have scalar parameters")
        return vectors.broadcast(lambda **one: distribution(source.dist(**one)), _arguments(source))
    if not (hasattr(source, "ppf") and _is_stock(source)):
        return _convert(source)
    key = describe(source)
    law = _cache.get(key) or _convert(source)
    with _cache_lock:
        _cache[key] = law
        if len(_cache) > _CACHED:
            del _cache[next(iter(_cache))]
    return law
