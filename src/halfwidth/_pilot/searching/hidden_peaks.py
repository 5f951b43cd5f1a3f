"""Looking for a peak that tempering has lost, because it is small, or narrow beside another.

From a point on a known peak's slopes, a step towards that peak leads up. Where it leads down, the
point lies beyond a dip (Ursem, 1999), and particles that keep to such points climb another peak.
"""

import math

import numpy as np

from ..._maps.map import Map
from ..._types import Array
from ..exploring.space import NormalSpace
from ..exploring.survey import Target
from .particles import Cloud, released, temper

_STEP = 0.02  # of the way to the known peak: short enough not to cross a dip
_OWN_SLOPES = 3.0  # standard deviations, within which a peak's mean may differ from its top
_LEAST_SHARE = 1e-4  # of the mean, which is below any usual tolerance
_STANDS_OUT = 30  # times the mean is what a weighted value must be there


def _known_peaks(target: Target, chosen: Map | None) -> tuple[Array, Array, Array]:
    """Their centres and scales, in the coordinates of a basis. Without a map, there is one."""
    size = target.z.shape[1]
    if chosen is not None and chosen.mixture is not None and chosen.leading == size:
        basis = np.eye(size) if chosen.basis is None else chosen.basis
        return chosen.mixture.centres, chosen.mixture.scales, basis
    heights = target.heights / target.heights.max()
    return (heights @ target.z / heights.sum())[None], np.full((1, size), 0.3), np.eye(size)


def stands_out(cloud: Cloud, chosen: Map | None, log_mass: float) -> bool:
    """Whether the map, if there is one, goes there too seldom."""
    return bool(np.median(cloud.log_values(chosen)) > log_mass + math.log(_STANDS_OUT))


def hidden_peak(
    space: NormalSpace, target: Target, chosen: Map | None, log_mass: float, count: int
) -> Cloud | None:
    """Particles on a peak that the map is not centred on, and that matters beside exp(log_mass)."""
    centres, scales, basis = _known_peaks(target, chosen)

    def distances(z: Array) -> Array:
        """Their squares, from each point to each known peak."""
        x = z @ basis.T
        found = (x * x) @ (scales**-2).T - 2 * x @ (centres / scales**2).T
        return np.asarray(found + ((centres / scales) ** 2).sum(axis=1))

    def if_beyond(z: Array, heights: Array) -> Array:
        squares = distances(z)
        nearer = z + _STEP * ((centres @ basis)[squares.argmin(axis=1)] - z)
        rise = np.log(target.height(nearer) / heights)
        rise += np.einsum("ij,ij->i", z - nearer, z + nearer) / 2
        return np.where((rise < 0) & (squares.min(axis=1) > _OWN_SLOPES**2), heights, 0)

    if space.left < len(target.z) + 50 * count:
        return None
    heights = if_beyond(target.z, target.heights)
    if not (seeds := heights > 0).any():
        return None
    start = Cloud(target.z[seeds], heights[seeds], math.log(seeds.mean()), seeds.sum())
    cloud = temper(space, lambda z: if_beyond(z, target.height(z)), start, count)
    if not cloud.arrived:
        return None
    cloud = released(space, target.height, cloud)  # from the side that faces the known peak
    # So few seeds understate the mass. A normal of the particles' spread gives it better.
    logs = np.log(cloud.heights) + (space.size - (cloud.z**2).sum(axis=1)) / 2
    found = float(logs.mean() + np.log(cloud.z.std(axis=0)).sum())
    is_new = np.median(distances(cloud.z).min(axis=1)) > _OWN_SLOPES**2 + 2 * space.size
    if not (is_new and found > log_mass + math.log(_LEAST_SHARE)):
        return None
    return cloud._replace(log_mass=found)
