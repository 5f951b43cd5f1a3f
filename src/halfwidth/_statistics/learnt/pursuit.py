"""A sparse polynomial, fitted by forward selection (after Blatman and Sudret, 2011).

A candidate is a polynomial in one input times a product that is already in use, as in Friedman
(1991). So one product of matrices scores them all, however many inputs there are.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._types import Array

Term: TypeAlias = tuple[tuple[int, int], ...]  # its factors: an axis, and a degree less 1

_MOST_TERMS = 200  # which keeps a fit to 1,000 rows under a fifth of a second
_ROWS_FOR_EACH = 2  # term, at the least
_SHORTLIST = 64  # candidates whose exact gain is worked out in each round
_PAIRED = 32  # axes whose products are candidates from the start
_MOST_FACTORS = 4  # of a term; higher interactions take far more rows to find
_PATIENCE = 2  # rounds without a better score, since many like terms pay only together
_EXACT = 1e-22  # of the variance, below which residuals are rounding


class Polynomial(NamedTuple):
    """The constant is the first of the `terms`. `coefficients` is shaped (outputs, terms)."""

    terms: list[Term]
    coefficients: Array

    def at(self, basis: Array) -> Array:
        """Its values, shaped (outputs, rows)."""
        return np.asarray(self.coefficients @ columns_of(self.terms, basis))

    @property
    def mean(self) -> Array:
        return self.coefficients[:, 0]

    def variance(self, chosen: list[bool] | None = None) -> Array:
        """That of all its terms, or of the chosen ones."""
        squares = self.coefficients[:, 1:] ** 2
        return np.asarray((squares if chosen is None else squares[:, chosen[1:]]).sum(axis=1))


def columns_of(terms: list[Term], basis: Array) -> Array:
    """The values of the terms, shaped (terms, rows)."""
    found = np.ones((len(terms), basis.shape[2]))
    for row, term in zip(found, terms, strict=True):
        for factor in term:
            row *= basis[factor]
    return found


def _price(factors: Array | int, degrees: Array | int, axes: int) -> Array:
    """What a term must take off the score, beside its degree of freedom. `degrees` is their sum.

    Each factor was picked from many, and a high degree is less likely to be needed. The weights
    did best on a range of smooth, kinked and stepped functions.
    """
    return np.asarray(1 + math.log(axes) * (factors - 0.5) / 2 + 2.5 * (degrees - 1))


class _Pursuit:
    """The terms so far, with orthonormal vectors that span their columns."""

    def __init__(self, basis: Array, y: Array) -> None:
        self._basis = basis
        axes, self._degrees, self._rows = basis.shape
        self._flat = basis.reshape(-1, self._rows).astype(np.float32)  # enough to rank candidates
        self._most = min(self._rows // _ROWS_FOR_EACH, _MOST_TERMS)
        self.terms: list[Term] = [()]
        self.vectors = np.empty((self._most + 1, self._rows))
        self.vectors[0] = self._rows**-0.5
        self._residuals = y - y.mean(axis=1, keepdims=True)
        self._least = _EXACT * float((self._residuals**2).sum())
        self._paid = 0.0
        self.scores = [self._score(float((self._residuals**2).sum()))]
        self._parents: dict[Term, None] = {}
        self._products = np.empty((0, self._rows), np.float32)
        self._prices, self._norms = np.empty((2, 0, len(self._flat)), np.float32)
        self._adopt([(), *(((axis, 0),) for axis in range(min(axes, _PAIRED)))])

    def _score(self, squares: float) -> float:
        """The log of the error that generalised cross-validation gives, and the terms' prices."""
        left = self._rows - len(self.terms)
        return float(self._rows * math.log(max(squares, self._least) / left**2) + self._paid)

    def _adopt(self, terms: list[Term]) -> None:
        """From now on, each of these times a polynomial in another axis is a candidate."""
        new = [x for x in dict.fromkeys(terms) if x not in self._parents and len(x) < _MOST_FACTORS]
        self._parents |= dict.fromkeys(new)
        products = columns_of(new, self._basis).astype(np.float32)
        prices = np.empty((len(new), len(self._basis), self._degrees), np.float32)
        for own, term in zip(prices, new, strict=True):
            degrees = sum(degree + 1 for _, degree in term) + np.arange(1, self._degrees + 1)
            own[:] = _price(len(term) + 1, degrees, len(self._basis))
            own[[axis for axis, _ in term]] = np.inf
        self._products = np.vstack([self._products, products])
        self._prices = np.vstack([self._prices, prices.reshape(len(new), len(self._flat))])
        self._norms = np.vstack([self._norms, products**2 @ (self._flat**2).T + 1e-20])

    def _shortlist(self) -> tuple[list[Term], Array]:
        """The new terms that go best with the residuals for their price; and those prices."""
        size = np.linalg.norm(self._residuals)
        gains = sum(
            ((self._products * (residuals / size).astype(np.float32)) @ self._flat.T) ** 2
            for residuals in self._residuals
        )
        merits = (gains / self._norms / self._prices**2).ravel()
        count = min(_MOST_FACTORS * _SHORTLIST, len(merits) - 1)
        best = np.argpartition(-merits, count)[:count]
        parents = list(self._parents)
        found: dict[Term, float] = {}
        for place in best[np.argsort(-merits[best], kind="stable")].tolist():
            parent, factor = divmod(place, len(self._flat))
            if len(found) < _SHORTLIST and merits[place] > 0:
                term = tuple(sorted((*parents[parent], divmod(factor, self._degrees))))
                found[term] = self._prices[parent, factor]
        return list(found), np.array(list(found.values()), float)

    def grow(self) -> bool:
        """Add the best few of a shortlist, in turn. It says whether there were any."""
        first, squares = len(self.terms), float((self._residuals**2).sum())
        if first > self._most or squares <= self._least:
            return False
        terms, prices = self._shortlist()
        columns, known = columns_of(terms, self._basis), self.vectors[:first]
        least = 1e-4 * (columns**2).sum(axis=1)  # less than this is left of a term that is in use
        columns -= columns @ known.T @ known
        products, cross = columns @ columns.T, columns @ self._residuals.T
        chosen: list[int] = []
        while len(self.terms) <= min(first + max(first // 2, 3), self._most) and len(terms):
            norms = products.diagonal()
            gains = (cross**2).sum(axis=1) / np.where(norms > least, norms, np.inf)
            best = int((gains / prices).argmax())
            if gains[best] <= self._least or squares <= self._least:
                break
            chosen.append(best)
            self.terms.append(terms[best])
            squares -= gains[best]
            self._paid += prices[best]
            self.scores.append(self._score(squares))
            shares = products[:, best] / norms[best]
            cross -= np.outer(shares, cross[best])
            products -= np.outer(shares, products[best])
        if chosen:
            self._take(columns[chosen], first)
        return bool(chosen)

    def _take(self, columns: Array, first: int) -> None:
        """Take the last terms, from `first` on, whose columns are clear of the earlier ones."""
        vectors = np.linalg.inv(np.linalg.cholesky(columns @ columns.T)) @ columns
        self.vectors[first : len(self.terms)] = vectors
        self._residuals -= self._residuals @ vectors.T @ vectors
        new = self.terms[first:]
        self._adopt([*new, *(x[:k] + x[k + 1 :] for x in new for k in range(len(x)))])


def fitted(basis: Array, guides: Array, y: Array) -> tuple[Polynomial, Array]:
    """The fit of y on the terms that suit the `guides`; and the residuals of leaving one out."""
    if not np.ptp(guides, axis=1).any():
        return Polynomial([()], y.mean(axis=1, keepdims=True)), y - y.mean(axis=1, keepdims=True)
    pursuit, stale = _Pursuit(basis, guides), 0
    while stale < _PATIENCE:
        before = min(pursuit.scores)
        if not pursuit.grow():
            break
        stale = 0 if min(pursuit.scores) < before else stale + 1
    vectors = pursuit.vectors[: len(pursuit.terms)]
    inverse = np.linalg.inv(np.triu(vectors @ columns_of(pursuit.terms, basis).T))
    # Terms that the rows can hardly tell apart may part far beyond them.
    rows, counts = basis.shape[2], np.arange(1, len(vectors) + 1)
    inflation = (1 + (inverse**2).sum(axis=0).cumsum()) * (1 - counts / rows)
    count = int(np.argmin(pursuit.scores + rows * np.log(np.maximum(inflation, 1)))) + 1
    terms, vectors = pursuit.terms[:count], vectors[:count]
    coefficients = (inverse[:count, :count] @ (vectors @ y.T)).T
    leverage = np.minimum((vectors**2).sum(axis=0), 0.99)
    return Polynomial(terms, coefficients), (y - y @ vectors.T @ vectors) / (1 - leverage)
