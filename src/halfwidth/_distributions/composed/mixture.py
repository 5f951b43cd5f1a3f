"""A draw from one of several laws, chosen at random."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ... import _validation as check
from ..._caching import cached_property
from ..._numerics.roots import TailInverse
from ..._types import Array
from ..core.continuous import Continuous
from ..core.distribution import Distribution
from ..core.draw import Draw
from ..core.finite import Finite
from ..core.inverted import Inverted
from ..core.lattice import Lattice, Window
from ..core.univariate import Univariate
from ..families.table_rows import TableRows
from ..scipy.conversion import AnyDistribution, law_or_constant

_MOST_ATOMS = 2000  # beside a continuous part: each is a step that the table must find
# Far into each tail, and evenly through the body.
_LEVELS = np.append(2.0 ** np.arange(-60, -6, 2), np.arange(1, 33) / 64)


def _atoms(law: Distribution) -> tuple[Array, Array] | None:
    """The values of a law and their probabilities, if it has few enough to list."""
    if isinstance(law, Finite):
        return law._numbers, law._weights / law._total
    if isinstance(law, Lattice) and isinstance(form := law._own_form, Window):
        return form.start + np.arange(len(form.weights)), form.weights / form.weights.sum()
    if isinstance(law, Inverted) and law._low == law._high:
        return np.array([law._low]), np.ones(1)
    return None


def has_atoms(law: Distribution) -> bool:
    return any(
        part._draw.integer
        or isinstance(part, Finite | TableRows)
        or (isinstance(part, Mixture) and any(map(has_atoms, part._laws)))
        for part in law._components()
    )


def _checked(components: Any, weights: Any) -> tuple[list[Distribution], Array]:
    if not isinstance(components, list | tuple) or not components:
        raise TypeError(f"components must be a list of distributions, got {components!r}")
    laws = [law_or_constant(f"components[{i}]", law) for i, law in enumerate(components)]
    for index, law in enumerate(laws):
        labels = law._draw.labels
        if law._draw.weighted or (labels is not None and labels.dtype != np.bool_):
            raise TypeError(f"components[{index}] must give plain numbers, got {law!r}")
        if law._draw.shape != laws[0]._draw.shape:
            raise ValueError(
                f"components[{index}] has shape {law._draw.shape}, but components[0] has "
                f"{laws[0]._draw.shape}"
            )
    shares = check.finite_array("weights", weights)
    if len(shares) != len(laws):
        raise ValueError(f"weights has length {len(shares)}, but components has {len(laws)}")
    if shares.min() < 0 or shares.max() == 0:
        raise ValueError(f"weights must not be negative, or all zero; got {shares}")
    return laws, shares


class Mixture(Distribution):
    """A draw from one of `components`, chosen with a probability proportional to its weight.

    A component may be a number. A mixture of univariate distributions has a true quantile function.

    >>> claim = hw.Mixture([0, hw.Exponential(5)], [0.8, 0.2])
    >>> claim.mean, float(claim.ppf(0.5))
    (1.0, 0.0)
    """

    def __new__(cls, components: Sequence[AnyDistribution | float], weights: ArrayLike) -> Any:
        laws, shares = _checked(components, weights)
        used = [law for law, share in zip(laws, shares, strict=True) if share > 0]
        atoms = [_atoms(law) for law in used]
        kind: type[Mixture] = _Composed
        if None not in atoms:
            kind = _OfAtoms
        elif sum(len(each[0]) for each in atoms if each) <= _MOST_ATOMS and all(
            each or isinstance(law, Inverted) for law, each in zip(used, atoms, strict=True)
        ):
            kind = _Inverted
        self = super().__new__(kind)
        self._laws = used
        scaled = shares[shares > 0] / shares.max()
        self._shares = scaled / scaled.sum()
        self._prepare()
        self._seal_as(Mixture, components=tuple(laws), weights=shares)
        return self

    def __init__(self, components: Sequence[AnyDistribution | float], weights: ArrayLike) -> None:
        """Do nothing, since `__new__` has chosen the subclass and set it up."""

    _laws: list[Distribution]
    _shares: Array

    def _prepare(self) -> None:
        raise NotImplementedError

    def _weighted(self, values: Sequence[Any]) -> Array:
        return np.asarray(sum(share * x for share, x in zip(self._shares, values, strict=True)))

    def _moment(self, name: str) -> Any:
        means = [np.asarray(law._figure("mean")) for law in self._laws]
        with np.errstate(all="ignore"):
            mean = self._weighted(means)
            if name == "mean":
                return mean
            within = self._weighted([law._figure("variance") for law in self._laws])
            between = self._weighted([(each - mean) ** 2 for each in means])
            return np.where(np.isinf(within), within, within + between)

    def _mixed_log_density(self, x: Array) -> Array:
        if len({has_atoms(law) for law in self._laws}) > 1:
            raise TypeError(f"{self!r} has both atoms and a density, so it has no one density")
        pairs = zip(self._laws, np.log(self._shares), strict=True)
        return np.asarray(special.logsumexp([law._log_density(x) + w for law, w in pairs], axis=0))


class _OfAtoms(Mixture, Finite):
    def _prepare(self) -> None:
        values, chances = zip(*filter(None, map(_atoms, self._laws)), strict=True)
        weights = [share * each for share, each in zip(self._shares, chances, strict=True)]
        self._set_up(np.concatenate(weights), np.concatenate(values))


class _Inverted(Mixture, Continuous):
    _foreign = True  # its quantile is found by search, so what holds is the error in u

    def _prepare(self) -> None:
        self._parts = [law for law in self._laws if isinstance(law, Univariate)]
        self._low = float(min(law._low for law in self._parts))
        self._high = float(max(law._high for law in self._parts))
        self._draw = Draw().with_error(max(1e-11, *(law._draw.error for law in self._parts)))

    def _standard_tail(self, s: Array, upper: bool) -> Array:
        return self._weighted([law._probability(s, upper) for law in self._parts])

    def _standard_log_density(self, s: Array) -> Array:
        return self._mixed_log_density(s)

    @cached_property
    def _invert(self) -> TailInverse:
        marks = [np.array([self._low, self._high])]
        for law in self._parts:
            if atoms := _atoms(law):
                marks += [atoms[0] * 1.0, np.nextafter(atoms[0] * 1.0, -np.inf)]
            elif isinstance(law, Inverted):
                marks += [law._quantile(_LEVELS, 1 - _LEVELS), law._quantile(1 - _LEVELS, _LEVELS)]
                marks.append(np.array([law._low, law._high]))
        grid = np.unique(np.clip(np.concatenate(marks), self._low, self._high))
        return TailInverse(self._standard_tail, grid)

    def _standard_quantile(self, p: Array, upper: bool) -> Array:
        return self._invert(p, upper)


class _Composed(Mixture):
    """The first uniform picks the component, which takes what it needs of the rest."""

    def _prepare(self) -> None:
        draws = [law._draw for law in self._laws]
        self._draw = Draw(
            width=check.width("the Mixture", 1 + max(draw.width for draw in draws)),
            shape=draws[0].shape,
            integer=all(draw.integer for draw in draws),
            calls_user=any(draw.calls_user for draw in draws),
            error=max(draw.error for draw in draws),
        )

    def _sampler(self, draws: int) -> Sampler:
        samplers = [law._sampler(draws) for law in self._laws]
        own = self._draw

        def apply(u: Array) -> Array:
            chosen = np.searchsorted(np.cumsum(self._shares)[:-1], u[:, 0])
            result = np.empty((len(u), *own.shape), own.raw_dtype)
            for index in np.unique(chosen).tolist():
                rows, draw = chosen == index, self._laws[index]._draw
                part = np.ascontiguousarray(u[rows, 1 : 1 + draw.width])
                result[rows] = draw.decode(samplers[index].apply(part))
            return result

        return _samplers.python(apply, own.width, own.size, own.integer)

    def _cdf(self, x: Array) -> Array:
        values = [law._cdf(x) for law in self._laws]
        if self._draw.shape:  # independent components give a cdf each, and the others a joint one
            axes = tuple(range(-len(self._draw.shape), 0))
            apart = [law._components() != [law] for law in self._laws]
            values = [v.prod(axes) if each else v for v, each in zip(values, apart, strict=True)]
        return self._weighted(values)

    def _log_density(self, x: Array) -> Array:
        return self._mixed_log_density(x)
