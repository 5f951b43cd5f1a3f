"""The moments of the rows that were kept, from those of all the rows.

The engine fills the outputs of an omitted row with constants, and marks it in two last columns. A
mean over the other rows is then a ratio, whose error is that of a linear function of the columns.
"""

from typing import NamedTuple

import numpy as np

from mc_ext._reduction.moments import Moments

from .._types import Array
from .base import Sample
from .covariance import products

MARKS = 2  # columns: the weight of an omitted row, and 1


class Omission(NamedTuple):
    """The `fills` of the outputs, or none for 0. If `is_by_row`, each row is one observation."""

    fills: tuple[float, ...]
    is_by_row: bool

    def fills_of(self, outputs: int) -> Array:
        return np.array(self.fills) if self.fills else np.zeros(outputs)

    def gain(self, moments: Moments) -> float:
        """What multiplies the deviations of the outputs: 1 over the share that is kept."""
        return 1.0 if self.is_by_row else 1 / (1 - _means(moments)[-MARKS])

    def of_kept(self, sample: Sample) -> Sample:
        """The sample without its marks, whose outputs have their means over the kept rows."""
        moments, outputs = sample.moments, len(sample.outputs.kinds)
        count = len(moments.scale) - MARKS
        share, unweighted = _means(moments)[count:].tolist()
        omitted = round(unweighted * sample.rows)
        if omitted > sample.rows - 2 or share >= 1:
            raise ValueError(
                f"g gave NaN in {omitted:,} of {sample.rows:,} rows, which leaves too few to "
                "estimate from"
            )
        gaps = np.zeros(count)  # from each fill to its output's mean over the kept rows
        gaps[:outputs] = moments.origin[:outputs] - self.fills_of(outputs) + moments.shift[:outputs]
        gaps /= 1 - share
        is_output = np.arange(count) < outputs
        others = 1 - share if self.is_by_row else 1.0
        own = np.where(is_output, self.gain(moments), others)
        of_mark = own * gaps * moments.scale[count] / moments.scale[:count]

        def product(i: Array, j: Array) -> Array:
            mark = np.array(count)
            return np.asarray(
                own[i] * own[j] * products(moments, i, j)
                + own[i] * of_mark[j] * products(moments, i, mark)
                + of_mark[i] * own[j] * products(moments, mark, j)
                + of_mark[i] * of_mark[j] * moments.squares[count]
            )

        every = np.arange(count)
        pairs = None if moments.pairs is None else moments.pairs[moments.pairs[:, 0] < count]
        kept = Moments(
            moments.size - omitted * self.is_by_row,
            moments.origin[:count],
            moments.shift[:count] + gaps * share,
            moments.scale[:count],
            moments.third[:count] * own**3,
            np.maximum(product(every, every), 0),
            product(every[:, None], every) if pairs is None else product(*pairs.T),
            pairs,
        )
        return sample._replace(moments=kept, extremes=sample.extremes[:count], omitted=omitted)


def _means(moments: Moments) -> Array:
    return moments.origin + moments.shift
