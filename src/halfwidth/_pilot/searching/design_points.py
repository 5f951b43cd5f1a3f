"""The likeliest point of each failure region (Hasofer and Lind, 1974; Rackwitz and Fiessler, 1978).

A climb follows the margin, and so can miss a region to which that gives no hint. These searches
start from inside each region that a widened draw has met.
"""

import numpy as np
from scipy import special

from ..._types import Array
from ..exploring.directions import gradients
from ..exploring.space import NormalSpace, Surface

_ROUGH = 30  # the factor by which curvature and the particles' noise may part two probabilities
_FULL_STEPS, _MOST_STEPS = 2, 12  # a flat edge needs two, and a curved one damped steps
_PATIENCE = 12  # fruitless searches in a row: a region with a quarter of the starts is missed in 3%
_SETTLED = 0.05  # a step in scores that changes the probability of a far edge by about a quarter
_SIGNIFICANT = 1e-4  # of the event's probability, which is below any usual tolerance


def masses_beyond(points: Array) -> Array:
    """The probability beyond the tangent plane at each."""
    return np.asarray(special.ndtr(-np.linalg.norm(points, axis=1)))


def _searched(space: NormalSpace, margin: Surface, z: Array, axes: Array) -> tuple[Array, Array]:
    """Where each start leads, and whether it has settled there with the origin outside."""
    z = z.copy()
    settled = np.zeros(len(z), bool)
    moving = np.arange(len(z))
    for step in range(_MOST_STEPS):
        if not len(moving) or 2 * len(moving) * (len(axes) + 1) > space.left:
            break
        values, slopes = gradients(margin, z[moving], axes)
        lengths = np.abs(slopes).max(axis=1)
        slopes, values = slopes / lengths[:, None], values / lengths
        reach = ((slopes * z[moving]).sum(axis=1) - values) / (slopes * slopes).sum(axis=1)
        following = reach[:, None] * slopes
        usable = np.linalg.norm(following, axis=1) < 40
        done = usable & (np.linalg.norm(following - z[moving], axis=1) < _SETTLED)
        settled[moving[done & (reach > 0)]] = True
        if step >= _FULL_STEPS:  # on a curved edge, those swing from side to side
            following = (following + z[moving]) / 2
        z[moving[usable]] = following[usable]
        moving = moving[usable & ~done]
    return z, settled


class DesignPoints:
    """The design points found so far, of an event whose `probability` particles may show."""

    def __init__(self, space: NormalSpace, margin: Surface) -> None:
        self._space = space
        self._margin = margin
        self.probability = 0.0
        self._axes = np.flatnonzero(space.continuous)
        self._points = np.empty((0, space.size))
        self._most = min(4 * space.size + 32, 512)  # any more are likely to be a continuum
        self._tries = self._failures = 0

    @property
    def is_complete(self) -> bool:
        """Whether nearly every search has settled, on points that account for the event."""
        mass = masses_beyond(self._points).sum()
        settled = self._failures <= self._tries // 10 and len(self._points) < self._most
        return settled and bool(mass > self.probability / _ROUGH)

    def significant(self) -> Array:
        """The likeliest first."""
        masses = masses_beyond(self._points)
        order = np.argsort(-masses, kind="stable")
        least = _SIGNIFICANT * masses.max(initial=self.probability)
        return np.asarray(self._points[order[masses[order] > least]])

    def start_from(self, starts: Array) -> None:
        """Search from points in the event, until many in a row have found nothing."""
        batch, fruitless = 1, 0
        while fruitless < _PATIENCE and len(self._points) < self._most:
            # A start beyond the tangent plane at a known point, or nearly, would lead there.
            reach = 0.9 * (self._points * self._points).sum(axis=1)
            starts = starts[~(starts @ self._points.T > reach).any(axis=1)]
            if not len(starts):
                return
            before = len(self.significant())
            self._search(starts[:batch])
            starts = starts[batch:]
            fruitless = fruitless + batch if len(self.significant()) <= before else 0
            batch = min(2 * batch, max(len(self._points), 8), 64)

    def _search(self, starts: Array) -> None:
        z, settled = _searched(self._space, self._margin, starts, self._axes)
        self._tries += len(z)
        self._failures += int((~settled).sum())
        for point in z[settled]:
            if not (np.linalg.norm(self._points - point, axis=1) < 1).any():
                self._points = np.vstack([self._points, point])
