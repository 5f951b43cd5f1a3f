"""The correlation of normal scores that gives two marginals a Spearman, Kendall or Pearson one.

A marginal is taken as a step function of its score. A covariance is then a power series in the
scores' correlation, by Mehler's formula.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._numerics.roots import invert_between
from ..._types import Array
from ..core.univariate import Univariate
from .mixture import Mixture, has_atoms

KINDS = ("normal", "spearman", "kendall", "pearson")
_SCORES = np.linspace(-8.1, 8.1, 8001)  # as far as a uniform reaches; the steps cost 1e-6 or less
_RANK_CELLS = 100  # of a marginal, for Kendall's tau with ties, which they leave within 1e-3
_SERIES = 2**21  # terms times steps, which take 10 ms
_SLACK = 1e-6  # by which a target may lie beyond the end of its range, as that is rounded

Measure = Callable[[float], float]  # from the scores' correlation


class _Steps(NamedTuple):
    """The `values` of a marginal between the `cuts` of its uniform."""

    cuts: Array
    values: Array

    @property
    def masses(self) -> Array:
        return np.diff(self.cuts, prepend=0, append=1)

    def standardised(self) -> "_Steps":
        centred = self.values - self.masses @ self.values
        centred /= np.abs(centred).max()
        return self._replace(values=centred / math.sqrt(self.masses @ centred**2))

    def series(self) -> Array:
        """Its coefficients in the orthonormal Hermite polynomials, from the first degree on."""
        z, jumps = special.ndtri(self.cuts), np.diff(self.values)
        found = np.empty(min(max(_SERIES // len(z), 128), 4096))
        before, hermite = np.zeros(len(z)), np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        for k in range(len(found)):
            found[k] = jumps @ hermite / math.sqrt(k + 1)
            before, hermite = hermite, (z * hermite - math.sqrt(k) * before) / math.sqrt(k + 1)
        return found


def _steps(law: Univariate, by_rank: bool) -> _Steps:
    cuts = np.unique(special.ndtr(_SCORES))
    middles = special.ndtr(special.ndtri(cuts[:-1]) / 2 + special.ndtri(cuts[1:]) / 2)
    values = law._ppf(np.concatenate([cuts[:1], middles, cuts[-1:]])).astype(np.float64)
    if has_atoms(law):
        values, counts = np.unique(values, return_counts=True)
        is_atom = (counts[:-1] > 1) | (not isinstance(law, Mixture))
        cuts = np.where(is_atom, law._cdf(values[:-1]), cuts[counts[:-1].cumsum() - 1])
        cuts = np.maximum.accumulate(cuts)
        is_new = (np.diff(cuts, prepend=0) > 0) & (cuts < 1)
        cuts, values = cuts[is_new], values[np.append(is_new, True)]
    steps = _Steps(cuts, values)
    return steps._replace(values=np.append(cuts, 1) - steps.masses / 2) if by_rank else steps


def _in_step(a: _Steps, b: _Steps) -> float:
    """The mean product of two marginals that rise together."""
    cuts = np.union1d(a.cuts, b.cuts)
    starts = np.append(0, cuts)
    x, y = (each.values[each.cuts.searchsorted(starts, "right")] for each in (a, b))
    return float(np.diff(starts, append=1) @ (x * y))


def _pearson(a: _Steps, b: _Steps, series: Array) -> Measure:
    """The ends are exact, and take up what the series has left out."""
    ends = _in_step(a, _Steps(1 - b.cuts[::-1], b.values[::-1])), _in_step(a, b)
    powers = np.arange(1, len(series) + 1)

    def measure(r: float) -> float:
        left_out = ends[r > 0] - series @ math.copysign(1, r) ** powers
        return float(series @ r**powers + left_out * abs(r) ** (2 * len(series)))

    return measure


def _joint_cdf(u: Array, v: Array, r: float) -> Array:
    """That of two uniforms whose scores have the correlation r, by Owen's (1956) function."""
    if abs(r) == 1:
        return np.asarray(np.minimum(u, v) if r > 0 else np.maximum(u + v - 1, 0))
    h, k = (np.where(x == 0.5, 1e-12, special.ndtri(x)) for x in (u, v))
    sd = math.sqrt(1 - r * r)
    owen = special.owens_t(h, (k - r * h) / (h * sd)) + special.owens_t(k, (h - r * k) / (k * sd))
    return np.asarray((u + v) / 2 - owen - (h * k < 0) / 2)


def _fewer_cuts(steps: _Steps) -> Array:
    """Light neighbours are joined, since two draws seldom both fall among them."""
    is_heavy = steps.masses > 1 / (4 * _RANK_CELLS)
    passes = np.diff(np.floor(np.append(0, steps.cuts) * _RANK_CELLS)) > 0
    return np.asarray(steps.cuts[passes | is_heavy[:-1] | is_heavy[1:]])


def _kendall(a: _Steps, b: _Steps) -> Measure:
    """The form tau-b, which allows for ties."""
    u, v = _fewer_cuts(a), _fewer_cuts(b)
    untied = [1 - x.masses @ x.masses for x in (a, b)]

    def measure(r: float) -> float:
        cdf = np.zeros((len(u) + 2, len(v) + 2))
        cdf[1:-1, 1:-1] = _joint_cdf(u[:, None], v, r)
        cdf[1:, -1], cdf[-1, 1:] = np.append(u, 1), np.append(v, 1)
        below, across = cdf[:-1, :-1], cdf[:-1, -1:] - cdf[:-1, 1:]
        masses = np.diff(np.diff(cdf, axis=0), axis=1)
        return float(2 * (masses * (below - across)).sum() / math.sqrt(untied[0] * untied[1]))

    return measure


class _Pairs:
    def __init__(self, marginals: Sequence[Univariate], kind: str) -> None:
        self._marginals, self._kind = marginals, kind
        self._steps = functools.cache(self._checked_steps)
        self._series = functools.cache(lambda law: self._steps(law).series())

    def _checked_steps(self, law: Univariate) -> _Steps:
        name = f"marginals[{self._marginals.index(law)}]"
        steps = _steps(law, self._kind != "pearson")
        if not np.ptp(steps.values):
            raise ValueError(f"{name} is constant, so it has no correlation but 0")
        if self._kind == "pearson":
            variance = steps.masses @ (steps.values - steps.masses @ steps.values) ** 2
            if not abs(variance / law._figure("variance") - 1) < 1e-3:
                raise ValueError(
                    f"{name} has so long a tail that no run could show its Pearson correlation, "
                    'if it has one. Use kind="spearman"'
                )
        return steps.standardised()

    def _measure(self, a: Univariate, b: Univariate) -> Measure:
        if self._kind == "kendall":
            return _kendall(self._steps(a), self._steps(b))
        count = min(len(self._series(a)), len(self._series(b)))
        series = self._series(a)[:count] * self._series(b)[:count]
        return _pearson(self._steps(a), self._steps(b), series)

    def of_scores(self, i: int, j: int, target: float) -> float:
        a, b, kind = self._marginals[i], self._marginals[j], self._kind
        if target == 0:
            return 0.0
        has_formula = kind != "pearson" and not (has_atoms(a) or has_atoms(b))
        measure = float if has_formula else self._measure(a, b)
        least, most = measure(-1.0), measure(1.0)
        if not least - _SLACK <= target <= most + _SLACK:
            raise ValueError(
                f"corr[{i}, {j}] is {target:g}, but those marginals can only reach a "
                f"{kind.title()} correlation from {least:.4g} to {most:.4g}"
            )
        target = min(max(target, least), most)
        if has_formula:
            is_spearman = kind == "spearman"
            return (
                2 * math.sin(math.pi * target / 6)
                if is_spearman
                else math.sin(math.pi * target / 2)
            )
        return _root(measure, target)


def _root(measure: Measure, target: float) -> float:
    return float(
        invert_between(np.vectorize(measure, otypes=[float]), np.array([target]), -1.0, 1.0)[0]
    )


def of_scores(marginals: Sequence[Univariate], targets: Array, kind: str) -> Array:
    """The matrix that meets each of the symmetric `targets`. It may not be a valid one."""
    pairs, found = _Pairs(marginals, kind), np.eye(len(marginals))
    solved: dict[tuple[Univariate, Univariate, float], float] = {}
    for i, j in itertools.combinations(range(len(marginals)), 2):
        if (key := (marginals[i], marginals[j], targets[i, j])) not in solved:
            solved[key] = pairs.of_scores(i, j, float(targets[i, j]))
        found[i, j] = found[j, i] = solved[key]
    return found
