"""The covariance of many outputs, which is worked out only if it is asked for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _validation as check
from .._types import Array

MOST_IN_MATRIX = 4096  # values, whose covariance takes 134 MB


class NoCovariance(ValueError):
    """The covariance of many outputs cannot be had, for the reason that is its argument."""

    def __str__(self) -> str:
        return f"the covariance of so many outputs takes a second pass, but {self.args[0]}"


class Deferred:
    """compute(places) gives the matrix of the values at those places."""

    def __init__(self, compute: Callable[[Array], Array], places: Array) -> None:
        self._compute = compute
        self._places = places
        self._matrix: Array | None = None

    def matrix(self) -> Array:
        if len(self._places) > MOST_IN_MATRIX:
            raise NoCovariance(
                f"a matrix holds at most {MOST_IN_MATRIX:,} of them: take a part of the result "
                "first, as in r[:100].covariance"
            )
        if self._matrix is None:
            self._matrix = self._compute(self._places)
        return self._matrix

    def if_available(self) -> Array | None:
        try:
            return self.matrix()
        except NoCovariance:
            return None

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the matrix, or None, since g may not travel."""
        return _itself, (self.if_available(),)


def _itself(matrix: Array | None) -> Array | None:
    return matrix


def part_of(covariance: Array | Deferred | None, places: Array) -> Array | Deferred | None:
    """The covariance of the values at these places. It computes nothing."""
    if isinstance(covariance, Deferred):
        if covariance._matrix is None:
            return Deferred(covariance._compute, covariance._places[places])
        covariance = covariance._matrix
    return None if covariance is None else check.read_only(covariance[np.ix_(places, places)])


class CovarianceField:
    """A field of a dataclass that may hold a Deferred, and reads as its matrix."""

    def __get__(self, owner: object, kind: type | None = None) -> Array | None:
        held = None if owner is None else vars(owner).get("covariance")
        return held.matrix() if isinstance(held, Deferred) else held

    def __set__(self, owner: object, value: Array | Deferred | None) -> None:
        vars(owner)["covariance"] = value
