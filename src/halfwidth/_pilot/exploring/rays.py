"""Following g far out along rays, since a map would hide what its tails are like."""

from typing import NamedTuple

import numpy as np

from ..._types import Array
from .space import NormalSpace
from .survey import Survey

_NEAR = np.array([4.5, 5.5, 6.5, 7.5])  # as far as a uniform can be resolved
_FAR = _NEAR + 10  # where a lognormal tail has shown itself to be light
_HEAVY = 0.45  # the shape of the tail; from 1/2 on, the variance is infinite
_MOST_AXES = 256  # which keeps the rays near the cost of the survey
_JITTER = np.linspace(-0.02, 0, 8)  # near each radius: enough to meet both signs of a fast wave
_SWINGING = 8  # rays on which a wave is looked for; it is mostly met in integrals of few inputs


class Tails(NamedTuple):
    finite: bool
    heavy: bool


def _along(space: NormalSpace, start: Array, rays: Array, radii: Array, outputs: int) -> Array:
    """The outputs along rays from `start`, shaped (outputs, rays, radii)."""
    starts = start - (rays @ start)[:, None] * rays
    z = radii[:, None] * rays[:, None]
    z += starts[:, None]
    return space.values(z.reshape(-1, space.size))[:outputs].reshape(outputs, len(rays), -1)


def _are_heavy(values: Array, radii: Array) -> Array:
    """A tail of shape s grows by a factor of exp(s * r) for each unit of the score r."""
    steps = np.diff(values)
    shapes = np.log(steps[..., 1:] / steps[..., :-1]) / (radii[2:] - 0.35)
    return np.asarray(((shapes >= _HEAVY) & (shapes < np.inf)).all(axis=-1))


def _swings_ever_wider(survey: Survey, start: Array, rays: Array) -> bool:
    """Whether an output changes sign out there, within bounds that grow as a heavy tail does."""
    space, outputs = survey.space, survey.outputs
    rays = rays[np.abs(rays[:, ~space.gaussian]).any(axis=1)]
    rays = rays[:: len(rays) // _SWINGING + 1]
    radii = (_NEAR[:, None] + _JITTER).ravel()
    if not len(rays) or 4 * len(rays) * len(radii) > space.left:
        return False
    values = _along(space, start, rays, radii, outputs).reshape(outputs, len(rays), len(_NEAR), -1)
    swings = ((values.max(axis=3) > 0) & (values.min(axis=3) < 0)).sum(axis=2) >= len(_NEAR) - 1
    return bool((swings & _are_heavy(np.abs(values).max(axis=3), _NEAR)).any())


def follow_rays(survey: Survey, trend: Array) -> Tails:
    """Judge the tails both ways along `trend`, and along the axes on which that is largest."""
    space, outputs = survey.space, survey.outputs
    count = min(_MOST_AXES, space.left // (8 * len(_NEAR)) - 1)
    axes = np.argsort(-np.abs(trend), kind="stable")[: max(count, 0)]
    rays = np.eye(space.size)[axes]
    if space.size > 1 and trend.any():
        rays = np.vstack([rays, trend / np.linalg.norm(trend)])
    if count < 0 or not len(rays):
        return Tails(finite=False, heavy=False)
    rays = np.vstack([rays, -rays])
    start = 0.3 * space.normals(1)[0]
    values = _along(space, start, rays, _NEAR, outputs)
    # The flank of a peak rises as fast, but stays low.
    high = np.abs(values[..., -1]) > np.abs(survey.values[:outputs]).max(axis=1, keepdims=True)
    heavy = (_are_heavy(values, _NEAR) & high).any(axis=0)
    # A lognormal tail looks heavy at first, and a Gaussian input can go far enough to tell.
    doubtful = heavy & (np.abs(rays[:, ~space.gaussian]).sum(axis=1) == 0)
    if doubtful.any():
        far = _along(space, start, rays[doubtful], _FAR, outputs)
        heavy[doubtful] = _are_heavy(far, _FAR).any(axis=0) | ~np.isfinite(far).all(axis=(0, 2))
    is_heavy = heavy.any() or _swings_ever_wider(survey, start, rays)
    return Tails(bool(np.isfinite(values).all()), bool(is_heavy))
