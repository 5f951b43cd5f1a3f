"""What one draw of a distribution is, and how the descriptions of parts combine."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ... import _validation as check
from ..._types import Array


@dataclasses.dataclass(frozen=True, eq=False)
class Draw:
    """A wrapper derives its description with one of these methods, so that it loses no flag."""

    width: int = 1  # the uniforms that it takes
    shape: tuple[int, ...] = ()
    integer: bool = False  # the sampler gives int64
    labels: Array | None = None  # what those integers stand for, if not themselves
    weighted: bool = False  # the estimator must apply the distribution's weight
    calls_user: bool = False  # drawing or weighting a block runs the user's Python code
    error: float = 1e-12  # a bound on the bias that its table gives a mean, over the values' range

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def raw_dtype(self) -> np.dtype[np.int64 | np.float64]:
        return np.dtype(np.int64 if self.integer else np.float64)

    def decode(self, raw: Array) -> Array:
        """The sampler's output, as the user sees it."""
        draws = raw.reshape(-1, *self.shape)
        return draws if self.labels is None else self.labels[draws]

    def repeated(self, copies: int) -> "Draw":
        width = check.width(f"d = {copies}", copies * self.width)
        return dataclasses.replace(self, width=width, shape=(copies, *self.shape))

    def with_weight(self, calls_user: bool) -> "Draw":
        """A weighted copy. `calls_user` says whether the weight runs the user's code."""
        return dataclasses.replace(self, weighted=True, calls_user=self.calls_user or calls_user)

    def with_error(self, error: float) -> "Draw":
        return dataclasses.replace(self, error=max(self.error, error))

    def by_inversion(self) -> "Draw":
        """A copy that makes the same values from a single uniform."""
        return dataclasses.replace(self, width=1)

    @classmethod
    def side_by_side(cls, parts: Sequence["Draw"], shape: tuple[int, ...]) -> "Draw":
        """An array with one of `parts` in each place."""
        labels = parts[0].labels
        if not all(_same_labels(part.labels, labels) for part in parts):
            raise TypeError("components whose values are not numbers must all have the same values")
        return cls(
            width=check.width("the vector", sum(part.width for part in parts)),
            shape=shape,
            integer=all(part.integer for part in parts),
            labels=labels,
            weighted=any(part.weighted for part in parts),
            calls_user=any(part.calls_user for part in parts),
            error=max(part.error for part in parts),
        )


def _same_labels(a: Array | None, b: Array | None) -> bool:
    return a is b or (a is not None and b is not None and np.array_equal(a, b))
