"""Draws that follow no margin. They are spread in several ways, since each misses some regions."""

import numpy as np

from ..._types import Array
from ..exploring.space import NormalSpace

# A flat edge is met by widening in any dimension: at the last scale, one at 8 by 2% of the draws.
_SCALES = np.array([1.5, 2.0, 3.0, 4.0])
_LEAST_SHIFT, _MOST_SHIFT = 0.5, 3.0  # from a long sum's rare total, to parts that each fail rarely
_FEW = np.array([1, 2, 4, 8])  # the scores that go far out together
_NEAR, _FAR = 1.5, 6.0  # and how far: from chances of 7% to 1e-9


def _shifts(space: NormalSpace, count: int) -> Array:
    """Each input moves as a whole. That meets a region which needs all of many parts at once."""
    widths = [draw.width for draw in space.integrand.inputs.draws]
    u = space.uniforms(count * (2 * len(widths) + 1)).reshape(count, -1)
    size = _LEAST_SHIFT + (_MOST_SHIFT - _LEAST_SHIFT) * u[:, :1]
    signs, moves = np.split(np.where(u[:, 1:] < 0.5, -1.0, 1.0), 2, axis=1)
    signs[::2] = signs[::2, :1]  # in half of the draws, all go the same way
    moves[::4] = 1
    return np.repeat(size * signs * (moves > 0), widths, axis=1)


def scattered(space: NormalSpace, count: int) -> Array:
    """Scores: half of them widened, a quarter shifted, and a quarter far out on a few axes."""
    z = space.normals(count)
    quarter = count // 4
    z[2 * quarter :] *= _SCALES[np.arange(count - 2 * quarter) % len(_SCALES), None]
    if not quarter:
        return z
    z[:quarter] += _shifts(space, quarter)
    axis, place = space.uniforms(2 * quarter * _FEW[-1]).reshape(2, quarter, -1)
    rows, used = np.nonzero(np.arange(_FEW[-1]) < _FEW[np.arange(quarter) % len(_FEW), None])
    signed = 2 * place[rows, used] - 1
    far = np.copysign(_NEAR, signed) + (_FAR - _NEAR) * signed
    z[quarter + rows, (axis[rows, used] * space.size).astype(int)] = far
    return z
