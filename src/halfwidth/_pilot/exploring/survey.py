"""The pilot's first sample, and what it shows of each output."""

from typing import NamedTuple

import numpy as np

from ..._compiler.graph import Graph
from ..._types import Array
from .space import REPLICATES, NormalSpace, Surface

POINTS = 128  # in each net, so that the survey is as long as the shortest run
_FLAT = 0.02  # the share of equal values that makes an output flat; rounding ties fewer
_EVENTS_SEEN = 30  # enough to know a variance within a factor of two
_CONCENTRATED = 0.15  # the effective share of the sample, below which few points carry the mean


def anchor_of(values: Array) -> float:
    """The value from which an output departs: where it is flat, or the foot of its peak."""
    ordered = np.sort(values)
    span = max(int(_FLAT * len(values)), 2)
    repeated = ordered[span:][ordered[span:] == ordered[:-span]]
    if len(repeated):
        distinct, counts = np.unique(repeated, return_counts=True)
        return float(distinct[counts.argmax()])
    low, middle, high = map(float, ordered[[0, len(values) // 2, -1]])
    if middle - low < 0.05 * (high - middle):
        return low
    return high if high - middle < 0.05 * (middle - low) else middle


def effective_share(weights: Array) -> float:
    """Kish's effective sample size, over the size."""
    if not weights.any():
        return 0.0
    weights = weights / weights.max()
    return float(weights.sum() ** 2 / (weights @ weights) / len(weights))


class Boundary(NamedTuple):
    """A margin that the sample has borne out: it is positive where the output is not flat."""

    at: Surface
    sample: Array  # its values in the first sample
    graph: Graph | None
    sign: float


class Target:
    """One output."""

    def __init__(self, survey: "Survey", output: int) -> None:
        self._space = survey.space
        self.output = output
        self.z = survey.z
        self.anchor = anchor_of(survey.values[output])
        self._signed = survey.values[output] - self.anchor
        self.heights = np.abs(self._signed)
        self.flat_share = float((self.heights == 0).mean())
        self.effective_share = effective_share(self.heights)
        self.boundary: Boundary | None = None
        self._has_looked = False

    @property
    def is_concentrated(self) -> bool:
        return self.effective_share < _CONCENTRATED

    @property
    def is_credible(self) -> bool:
        """Whether enough of the sample carries its mean to show its variance."""
        return self.effective_share * len(self.z) >= _EVENTS_SEEN

    @property
    def trend(self) -> Array:
        """Its correlation with each score."""
        if not self.heights.any():
            return np.zeros(self._space.size)
        values = self._signed / self.heights.max()
        return np.asarray((values - values.mean()) @ self.z / len(values) / values.std())

    def height(self, z: Array) -> Array:
        """How far it is from its anchor, or 0 where it is not finite."""
        return self.heights_in(self._space.values(z))

    def heights_in(self, values: Array) -> Array:
        heights = np.abs(values[self.output] - self.anchor)
        return np.where(np.isfinite(heights), heights, 0)

    def look_for_boundary(self) -> None:
        space = self._space
        if self._has_looked or self.flat_share < _FLAT or space.left < 2 * len(self.z):
            return
        self._has_looked = True
        if (found := space.margin(self.output)) is None:
            return
        margin, graph = found
        sample = margin(self.z)
        agreement = np.mean((sample > 0) == (self.heights > 0))
        if 0.002 < agreement < 0.998 or not np.ptp(sample) > 0:
            return
        sign = 1.0 if agreement > 0.5 else -1.0
        tie = 1e-300 if sign < 0 else 0.0  # the opposite of a margin of 0 is positive
        self.boundary = Boundary(lambda z: sign * margin(z) + tie, sign * sample + tie, graph, sign)


class Survey:
    """Plain Sobol points z, with the space's `values` there, of which the first are `outputs`."""

    def __init__(self, space: NormalSpace, z: Array, values: Array) -> None:
        self.space = space
        self.points = len(z) // REPLICATES
        self.z = z
        self.values = values
        self.outputs = len(space.outputs.kinds)


def survey_points(space: NormalSpace) -> Array:
    """Nets that take at most a quarter of the budget."""
    points = min(POINTS, 1 << (space.left // (4 * REPLICATES)).bit_length() - 1)
    return np.concatenate(list(space.nets(points, space.size)))
