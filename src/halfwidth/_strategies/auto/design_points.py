"""The likeliest point of each failure region (Hasofer and Lind, 1974; Rackwitz and Fiessler, 1978).

A climb follows the margin, and so can miss a region to which that gives no hint. These searches
start from inside each region that a scout has met.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..._types import Array
from .directions import gradients
from .oracle import Oracle, Surface

_MOST_POINTS = 512
_MOST_STEPS = 12
_SETTLED = 0.05
_SIGNIFICANT = 1e-4  # of the event's probability


class DesignPoints(NamedTuple):
    z: Array  # those that matter
    complete: bool  # False if some searches failed


def _searched(oracle: Oracle, margin: Surface, z: Array, axes: Array) -> tuple[Array, Array]:
    """Where each start leads, and whether it has settled there with the origin outside."""
    z = z.copy()
    settled = np.zeros(len(z), bool)
    moving = np.arange(len(z))
    for _ in range(_MOST_STEPS):
        if not len(moving) or 2 * len(moving) * (len(axes) + 1) > oracle.left:
            break
        values, slopes = gradients(margin, z[moving], axes)
        lengths = np.abs(slopes).max(axis=1)
        slopes, values = slopes / lengths[:, None], values / lengths
        reach = ((slopes * z[moving]).sum(axis=1) - values) / (slopes * slopes).sum(axis=1)
        following = reach[:, None] * slopes
        usable = np.linalg.norm(following, axis=1) < 40
        done = usable & (np.linalg.norm(following - z[moving], axis=1) < _SETTLED)
        settled[moving[done & (reach > 0)]] = True
        z[moving[usable]] = following[usable]
        moving = moving[usable & ~done]
    return z, settled


def _explained(z: Array, points: Array) -> Array:
    """Whether each z lies beyond the tangent plane at one of the points, or nearly."""
    return np.asarray((z @ points.T > 0.9 * (points * points).sum(axis=1)).any(axis=1))


def find_design_points(
    oracle: Oracle, margin: Surface, starts: Array, probability: float
) -> DesignPoints:
    """`starts` are points in the event, the likeliest first. `probability` is known to be in it."""
    axes = np.flatnonzero(oracle.continuous())
    points = np.empty((0, oracle.size))
    masses = np.empty(0)
    failures = tries = fruitless = 0
    batch = 8
    while len(starts) and len(points) < _MOST_POINTS and fruitless < 2:
        z, settled = _searched(oracle, margin, starts[:batch], axes)
        failures += int((~settled).sum())
        tries += len(z)
        before = len(points)
        for point in z[settled]:
            if not (np.linalg.norm(points - point, axis=1) < 1).any():
                points = np.vstack([points, point])
        masses = special.ndtr(-np.linalg.norm(points, axis=1))
        probability = max(probability, masses.max(initial=0))
        fruitless = 0 if (masses[before:] > _SIGNIFICANT * probability).any() else fruitless + 1
        starts = starts[batch:][~_explained(starts[batch:], points)]
        batch = min(2 * batch, 64) if not fruitless else batch
    order = np.argsort(-masses, kind="stable")
    order = order[masses[order] > _SIGNIFICANT * probability]
    return DesignPoints(points[order], failures <= tries // 10)
