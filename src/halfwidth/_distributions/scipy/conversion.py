"""From anything that SciPy calls a distribution to one of ours."""

import math
import numbers
import reprlib
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..._format import describe
from ..._types import FrozenScipy, ScipyVariable
from ..core.distribution import Distribution
from ..core.family import broadcast
from ..core.lattice import Lattice, ShiftedLattice
from ..custom.tabulated import quietly
from ..families import counts
from ..families.discrete import Constant, Discrete
from ..families.gaussian import MultivariateNormal
from ..families.vectors import Dirichlet, MultivariateT
from .continuous import continuous
from .discrete import ScipyDiscrete
from .functions import SECONDS, Functions, arguments, is_a, is_stock

AnyDistribution: TypeAlias = Distribution | FrozenScipy | ScipyVariable

_CACHED = 32  # laws, enough for the inputs of a call that is repeated
_cache: dict[Any, Distribution] = {}


def _convert(source: Any) -> Distribution:
    f = Functions(source)
    if f.frozen:
        given = arguments(source)
        loc = given.pop("loc", 0)
        if hasattr(source.dist, "xk"):
            return _exact(Discrete(source.dist.pk, source.dist.xk + loc))
        if f.family in _COUNTS and float(loc).is_integer():
            count = _COUNTS[f.family](**given)
            return _exact(ShiftedLattice(count, int(loc)) if loc else count)
    try:
        with quietly():
            law = ScipyDiscrete(f) if f.discrete else continuous(f)
    except TimeoutError:
        raise ValueError(
            f"{describe(source)} is refused: SciPy evaluates it too slowly to build a table "
            f"within {SECONDS:g} seconds"
        ) from None
    f.deadline = math.inf
    law._seal_as(distribution, scipy_distribution=source)
    return law


def _exact(law: Distribution) -> Distribution:
    """Our own family for the same law. Its `accuracy` is a bound on the rounding of its sums."""
    vars(law)["accuracy"] = 1e-12
    return law


_COUNTS: dict[str, Callable[..., Lattice]] = {
    "poisson": lambda mu: counts.Poisson(mu),
    "binom": counts.Binomial,
    "randint": counts.UniformIntegers,
    "geom": counts.Geometric,
    "nbinom": counts.NegativeBinomial,
}


def distribution(scipy_distribution: AnyDistribution) -> Distribution:
    """A SciPy distribution, frozen or of the newer random-variable kind, sampled at table speed.

    Set-up checks |cdf(ppf(u)) - u| <= 1e-10, and reports what it reached as `accuracy`. One that
    misses that is refused with the reason. Estimators call this on their inputs for you.

    >>> from scipy import stats
    >>> d = hw.distribution(stats.skewnorm(4))
    >>> round(d.mean, 4), d.accuracy < 1e-10
    (0.7741, True)
    """
    source: Any = scipy_distribution
    if isinstance(source, Distribution):
        return source
    if is_a(source, "rv_generic"):
        if source.numargs and not hasattr(source, "xk"):
            raise TypeError(f"freeze the SciPy distribution first: {source.name}({source.shapes})")
        source = source()
    if is_a(source, "multivariate_normal_frozen"):
        return MultivariateNormal(source.mean, source.cov)
    if is_a(source, "multivariate_t_frozen"):
        return MultivariateT(source.loc, source.shape, source.df)
    if is_a(source, "dirichlet_frozen"):
        return Dirichlet(source.alpha)
    if not (is_a(source, "rv_frozen") or all(hasattr(source, m) for m in ("icdf", "support"))):
        raise TypeError(
            f"expected a halfwidth or univariate SciPy distribution, got {reprlib.repr(source)}"
            + (" (call it to make an instance)" if isinstance(source, type) else "")
        )
    if isinstance(source, type):
        raise TypeError(f"expected a distribution, got the class {source.__name__}: call it")
    if np.ndim(source.support()[0]):
        if not hasattr(source, "ppf"):
            raise TypeError("a SciPy random variable must have scalar parameters")
        return broadcast(lambda **one: distribution(source.dist(**one)), arguments(source))
    if not (hasattr(source, "ppf") and is_stock(source)):
        return _convert(source)
    key = describe(source)
    law = _cache.get(key) or _convert(source)
    _cache[key] = law
    for old in list(_cache)[:-_CACHED]:  # with no lock, which a fork could leave held
        _cache.pop(old, None)
    return law


def law_or_constant(name: str, value: Any) -> Distribution:
    """One of several laws, among which a number stands for itself."""
    try:
        if isinstance(value, numbers.Real | np.bool_):
            return Constant(value)
        return distribution(value)
    except TypeError as error:
        raise TypeError(f"{name}: {error}") from None
