"""Values that nothing in the survey leads one to expect. It needs no graph."""

import numpy as np

from ..._types import Array
from ..exploring.survey import Survey

_ROWS = 1024  # of the survey, which are enough for a fit that only sets a scale
_MOST_FITTED = 32  # numbers in a draw; a fit to more would cost more than the survey
_SEEN = 15  # rows that must differ from the rest, for a feature or a size to count as known
_BEYOND = 5.0  # times the residual of that rank, which a normal tail passes at 12 sd
_CLOSER = 2.0  # times, that a fit must shrink the residuals to be used
_STEPS = 16  # on the ray to a surprise
_ABRUPT = 3.0  # times its last step's size; a lognormal tail grows by less than 2
_RAYS = 48  # that are followed, which cost about as much as the survey


class Surprises:
    """Residuals that are far larger than any in the survey: from its median, or a linear fit."""

    def __init__(self, survey: Survey, outputs: Array) -> None:
        self._space = survey.space
        self._outputs = outputs
        z, values = survey.z[:_ROWS], survey.values[:, :_ROWS]
        self._few = min(_SEEN, len(z) // 8)
        y = values[outputs]
        self._centre = np.median(y, axis=1, keepdims=True)
        self._slopes: Array | None = None
        if survey.space.size <= _MOST_FITTED and len(z) > 8 * survey.space.size:
            self._fit(self._space.draws(z), y - self._centre)
        sizes = np.sort(self._residuals(z, values))
        if self._slopes is not None:  # one that explains little only adds surprises of its own
            helps = _CLOSER * sizes[1, :, -self._few] <= sizes[0, :, -self._few]
            self._slopes = self._slopes * helps[:, None]
            sizes[1, ~helps] = sizes[0, ~helps]
        rounding = 1e-6 * np.abs(y - self._centre).max(axis=1) + 1e-12 * np.abs(y).max(axis=1)
        self._limits = (_BEYOND * sizes[..., -self._few] + rounding)[..., None]

    def _fit(self, x: Array, y: Array) -> None:
        """Least squares, and again without the worst rows, which may be what is sought."""
        self._middle = np.median(x, axis=1, keepdims=True)
        self._known = np.flatnonzero((x != self._middle).sum(axis=1) >= _SEEN)
        self._units = np.abs(x - self._middle)[self._known].mean(axis=1, keepdims=True)
        design = self._design(x)
        if not np.isfinite(design).all():
            return
        kept = np.ones(x.shape[1])
        for _ in range(2):
            weighted = design * kept
            gram = weighted @ design.T + 1e-9 * np.eye(len(design))
            self._slopes = np.linalg.solve(gram, weighted @ y.T).T
            misses = np.abs(y - self._slopes @ design)
            worst = (misses / (misses.mean(axis=1, keepdims=True) + 1e-300)).max(axis=0)
            kept[np.argpartition(worst, -self._few)[-self._few :]] = 0

    def _design(self, x: Array) -> Array:
        return np.vstack([np.ones(x.shape[1]), (x - self._middle)[self._known] / self._units])

    def _residuals(self, z: Array, values: Array) -> Array:
        """Their sizes, shaped (fits, outputs, rows)."""
        residuals = (values[self._outputs] - self._centre)[None]
        if self._slopes is not None:
            linear = self._slopes @ self._design(self._space.draws(z))
            residuals = np.concatenate([residuals, residuals - linear])
        return np.abs(np.where(np.isfinite(residuals), residuals, 0))

    def sizes(self, z: Array, values: Array) -> Array:
        """Each output's residual where it is a surprise, and otherwise 0."""
        residuals = self._residuals(z, values)
        return np.asarray(np.where(residuals > self._limits, residuals, 0).max(axis=0))

    def abrupt(self, z: Array, values: Array) -> tuple[Array, Array]:
        """Points just past the start of a surprise that comes suddenly; and the outputs with one.

        A smooth tail is a surprise too, but a run's own extremes give warning of that.
        """
        sizes = (self._residuals(z, values) / (self._limits + 1e-300)).max(axis=(0, 1))
        z, sizes = z[sizes > 1], sizes[sizes > 1]
        count = min(_RAYS, self._space.left // (4 * _STEPS), 2**17 // (_STEPS * z.shape[1]) + 8)
        if not len(z) or count < 2:
            return z[:0], np.zeros(len(self._outputs), bool)
        squares = np.einsum("ij,ij->i", z, z)
        nearest = np.argsort(squares, kind="stable")[: count // 2]
        sharpest = np.argsort(np.sqrt(squares) - np.log(sizes), kind="stable")[: count // 2]
        ends = z[np.union1d(nearest, sharpest)]
        rays = (ends[:, None] * np.linspace(0, 1, _STEPS)[:, None]).reshape(-1, z.shape[1])
        along = self._residuals(rays, self._space.values(rays))
        along = along.reshape(*along.shape[:2], len(ends), _STEPS)
        limits = self._limits[..., None]
        leaps = (along[..., 1:] > limits) & (along[..., :-1] <= limits)
        leaps &= along[..., 1:] > _ABRUPT * along[..., :-1]
        starts = rays.reshape(len(ends), _STEPS, -1)[:, 1:][leaps.any(axis=(0, 1))]
        return starts, leaps.any(axis=(0, 2, 3))
