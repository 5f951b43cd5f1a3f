"""The normals that suit some weighted points as a proposal."""

from collections.abc import Sequence

import numpy as np

from ..._types import Array
from ..exploring.directions import denoised_by_input

Component = tuple[Array, Array]  # a centre, and a scale on each axis

_CONFINED = 0.65  # a spread below this shows an edge or a window, and not noise
_SLACK = 1.3  # times the spread, so that the weights stay even a little way beyond the points
_WIDE = 1.1  # above this spread, a wider normal gains more than the noise of its fit costs


def fitted(
    z: Array, shares: Array, groups: Sequence[slice], effective: float | None = None
) -> list[Component]:
    """The standard normal, but for what that many `effective` points show beyond noise.

    Where they are confined, a tight twin follows. In a corner of many inputs only that one is of
    use, but alone it would cut off their tails.
    """
    noise = (effective or float(1 / (shares @ shares))) ** -0.5
    mean = shares @ z
    spread = np.sqrt(shares @ (z - mean) ** 2)
    is_confined = (spread < _CONFINED * (1 - noise)) & (spread > 0)
    centre = np.where(is_confined, mean, denoised_by_input(mean, noise, groups))
    scales = np.where(spread > _WIDE + 2 * noise, spread, 1.0)
    if not is_confined.any():
        return [(centre, scales)]
    return [
        (centre, scales),
        (centre, np.where(is_confined, _SLACK * (1 + noise) * spread, scales)),
    ]
