"""One interface to SciPy's distributions. It does not import scipy.stats: the user already has."""

import math
import sys
import time
from typing import Any

import numpy as np
from scipy import special

from ..._caching import cached_property
from ..._format import describe
from ..._numerics.moments import Moment
from ..._types import Array
from ..custom.tabulated import quietly

SECONDS = 30.0  # for the set-up of one law, after which it would seem to hang


class Functions:
    """One set of names for the frozen distributions and the newer random variables."""

    def __init__(self, source: Any) -> None:
        self.source = source
        self.frozen = hasattr(source, "ppf")
        self.discrete = not hasattr(source, "pdf") or is_a(source, "DiscreteDistribution")
        if self.frozen:
            self.discrete = is_a(source.dist, "rv_discrete")
        low, high = source.support()
        self.support = float(low), float(high)
        if not self.support[0] <= self.support[1]:
            raise ValueError(f"{describe(source)} has invalid parameters")
        self.family = source.dist.name if self.frozen and is_stock(source) else None
        if self.family == "vonmises":  # SciPy repeats its density along the whole line
            loc, scale = (arguments(source).get(*pair) for pair in (("loc", 0), ("scale", 1)))
            self.support = loc - math.pi * scale, loc + math.pi * scale
        self.deadline = time.monotonic() + SECONDS

    def _call(self, frozen: str, newer: str, x: Array) -> Array:
        """Call it in growing batches, so that a very slow function is refused, not waited for."""
        method = getattr(self.source, frozen if self.frozen else newer)
        result = np.empty(len(x))
        done = 0
        size = 64
        smaller = math.inf
        while done < len(x):
            start = time.monotonic()
            if start > self.deadline:
                raise TimeoutError
            result[done : done + size] = method(x[done : done + size])
            done, seconds = done + size, time.monotonic() - start
            # A solver's fixed cost fills small batches, so the pace shows only once time grows.
            if seconds < max(0.4, 1.6 * smaller):
                size = size * (8 if seconds < 0.05 else 2)
                smaller = seconds
            elif start + seconds * (len(x) - done) / size > self.deadline:
                raise TimeoutError
        return result

    def tail(self, x: Array, upper: bool) -> Array:
        if self.family == "zipf":  # SciPy would sum every term
            given = arguments(self.source)
            terms = np.maximum(x - given.get("loc", 0), 0) + 1.0
            beyond: Array = special.zeta(given["a"], terms) / special.zeta(given["a"])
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

    def _formula(self, name: str) -> float | None:
        """SciPy's mean or variance, unless it would only integrate or sum roughly."""
        with quietly():
            if not self.frozen:
                try:
                    return float(getattr(self.source, name)(method="formula"))
                except NotImplementedError:
                    return None
            if not (self.defines("_stats") or self.defines("_munp")):
                return None
            return float(self.source.mean() if name == "mean" else self.source.var())

    def confirmed_moments(self, summed: tuple[Moment, Moment]) -> tuple[Any, Any]:
        """SciPy's formulas where our own sums agree with them: some lose all their digits."""
        mean, variance = (
            value if (value := self._formula(name)) is not None and own.confirms(value) else own
            for name, own in zip(("mean", "variance"), summed, strict=True)
        )
        return mean, variance

    @cached_property
    def _has_quantile_formula(self) -> bool:
        try:
            self.source.icdf(0.5, method="formula")
        except (NotImplementedError, TypeError):
            return False
        return True

    def defines(self, method: str) -> bool:
        """Whether the family has its own formula, and not SciPy's slow generic solver."""
        if not self.frozen:
            return method != "_ppf" or self._has_quantile_formula
        owner = next(c for c in type(self.source.dist).__mro__ if method in vars(c))
        return owner.__name__ not in ("rv_generic", "rv_continuous", "rv_discrete")


def is_a(value: Any, class_name: str) -> bool:
    return any(
        c.__name__ == class_name and c.__module__.startswith("scipy.") for c in type(value).__mro__
    )


def arguments(frozen: Any) -> dict[str, Any]:
    names = (frozen.dist.shapes or "").replace(",", " ").split()
    return dict(zip([*names, "loc", "scale"], frozen.args, strict=False), **frozen.kwds)


def is_stock(frozen: Any) -> bool:
    """Whether it is one of SciPy's own families, which its name and arguments fully describe."""
    stock = getattr(sys.modules.get("scipy.stats"), str(frozen.dist.name), None)
    return type(stock) is type(frozen.dist) and (stock.a, stock.b) == (frozen.dist.a, frozen.dist.b)  # type: ignore[union-attr]
