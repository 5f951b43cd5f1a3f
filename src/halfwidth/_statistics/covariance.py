"""The covariance of estimated means. With many outputs, only some of its entries are at hand."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mc_ext._reduction.moments import Moments

from .._outputs.outputs import FEW_OUTPUTS
from .._types import Array

_MOST_PAIRS = 2**24  # as many as all the pairs of the 4,096 columns that release 0.2 allowed


def pairs_to_keep(columns: int, controls: Sequence[int], squared: int) -> Array | None:
    """The pairs of columns whose products a fit needs, in order; None if all are cheap enough.

    Each of `controls` goes with every earlier column, and `squared` outputs each with its square.
    """
    if columns <= FEW_OUTPUTS:
        return None
    if sum(controls) > _MOST_PAIRS:
        raise ValueError(
            f"controls: {len(controls):,} are too many for {controls[0]:,} outputs, since at "
            f"most {_MOST_PAIRS:,} pairs of them can be kept"
        )
    later = [np.arange(squared, 2 * squared), *(np.full(control, control) for control in controls)]
    earlier = [np.arange(squared), *map(np.arange, controls)]
    return np.column_stack([np.concatenate(later), np.concatenate(earlier)]).astype(np.int32)


def products(moments: Moments, i: Array, j: Array) -> Array:
    """The central sums of products of columns i and j, which broadcast and must have been kept."""
    if moments.pairs is None:
        return np.asarray(moments.products[i, j])
    k = len(moments.scale)
    keys = moments.pairs.astype(np.int64) @ (k, 1)
    places = keys.searchsorted(np.maximum(i, j) * k + np.minimum(i, j))
    return np.where(i == j, moments.squares[i], np.append(moments.products, 0)[places])


class Covariance(NamedTuple):
    """The covariance of means, in the accumulator's units. `variance` has any allowances."""

    variance: Array
    moments: Moments
    explained: Array  # (outputs, rank): its rows' products are what the controls have removed
    divisor: float  # from sums of products to covariances of means

    @property
    def is_dense(self) -> bool:
        return self.moments.pairs is None

    def between(self, i: Array, j: Array) -> Array:
        """The entries for pairs of different outputs."""
        removed = (self.explained[i] * self.explained[j]).sum(axis=-1)
        return np.asarray((products(self.moments, i, j) - removed) / self.divisor)

    def matrix(self, outputs: Array | slice, sums: Array) -> Array:
        """The matrix of some outputs, from the central `sums` of their products."""
        explained = self.explained[outputs]
        result = (sums - explained @ explained.T if explained.size else sums) / self.divisor
        np.fill_diagonal(result, self.variance[outputs])
        return np.asarray(result)

    def whole(self) -> Array:
        """The matrix of all the outputs, if it is dense."""
        outputs = slice(len(self.variance))
        return self.matrix(outputs, self.moments.products[outputs, outputs])
