"""Where means at evenly spaced values of a parameter may equal a target.

A value is kept if a test does not reject the target there (Fieller, 1954). Between the values the
mean is interpolated, and the test allows for how much that may be off.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Array

_STEPS = 1024  # of a cell, at which the test is made
_STRAIGHT = 0.5  # a change of slope, as a share of the slope, up to which a line stands in
_CLEAR = 4.0  # standard errors, from which a sign is taken for known


class Crossing(NamedTuple):
    """The root, and the ends of the values that are kept. `slope` is that of the mean there."""

    root: float
    low: float
    high: float
    slope: float
    stderr: float
    is_rough: bool  # the interpolation adds more to the interval than the noise does
    is_bent: bool  # no line stands in for the mean there

    @property
    def reach(self) -> float:
        return max(self.root - self.low, self.high - self.root)


class Curve(NamedTuple):
    """The `means` at the values `x`, from shared draws."""

    x: Array
    means: Array
    covariance: Array
    target: float

    @property
    def signs(self) -> Array:
        """1 or -1 where the mean is clearly above or below the target, and otherwise 0."""
        gaps = self.means - self.target
        noise = _CLEAR * np.sqrt(self.covariance.diagonal()) + 1e-11 * np.abs(self.means)
        return np.where(np.abs(gaps) > noise, np.sign(gaps), 0)

    def flat_stretch(self) -> tuple[float, float] | None:
        """Neighbours that may be at the target, and between which no row has changed."""
        variances = self.covariance.diagonal()
        both = variances[1:] + variances[:-1]
        is_same = both - 2 * self.covariance.diagonal(1) <= 1e-12 * both
        is_same &= np.abs(np.diff(self.means)) <= 1e-12 * np.abs(self.means[1:])
        cells = np.flatnonzero(is_same & (self.signs[1:] == 0) & (self.signs[:-1] == 0))
        return (float(self.x[cells[0]]), float(self.x[cells[-1] + 1])) if len(cells) else None

    def _in_logs(self) -> "Curve | None":
        """A rare event's probability is far straighter so. What is near 0 is left as NaN."""
        if not self.target > 0:
            return None
        means = np.where(
            self.means > _CLEAR * np.sqrt(self.covariance.diagonal()), self.means, np.nan
        )
        return Curve(
            self.x, np.log(means), self.covariance / np.outer(means, means), np.log(self.target)
        )

    def _bends(self) -> Array:
        """For each cell, the larger second difference at its ends, less what noise explains."""
        weights = np.diff(np.eye(len(self.x)), 2, axis=0)
        bends = np.abs(np.diff(self.means, 2))
        variances = ((weights @ np.nan_to_num(self.covariance)) * weights).sum(axis=1)
        bends = np.maximum(bends - 2 * np.sqrt(np.maximum(variances, 0)), 0)
        return np.asarray(np.fmax(np.append(bends[0], bends), np.append(bends, bends[-1])))

    def _crossing(self, critical: float) -> Crossing | None:
        t = (np.arange(_STEPS) + 0.5)[:, None] / _STEPS
        gaps, rises, bends = self.means - self.target, np.diff(self.means), self._bends()
        # As if neighbours moved together. A free model's may, through draws in different rows.
        stderrs = np.sqrt(np.abs(self.covariance.diagonal()))
        errors = (1 - t) * stderrs[:-1] + t * stderrs[1:]
        distances = np.abs(gaps[:-1] + t * rises)
        # A mean that bends one way lies between its chord and the line of a neighbouring cell.
        shares = np.minimum(t, 1 - t) * np.ones(len(rises))
        shares[:, :1], shares[:, -1:] = 1 - t, t
        bounds = bends * shares
        is_bent = ~(bends <= _STRAIGHT * np.abs(rises))
        bounds = np.where(is_bent, np.where(gaps[:-1] * gaps[1:] <= 0, np.inf, 0), bounds)
        is_kept = (distances <= critical * errors + bounds + np.abs(rises) / _STEPS).T.ravel()
        if not is_kept.any():
            return None
        width = float(self.x[1] - self.x[0])
        places = self.x[0] + width * (np.arange(len(is_kept)) + 0.5) / _STEPS
        best = int(np.where(is_kept, distances.T.ravel(), np.inf).argmin())
        cell, step = divmod(best, _STEPS)
        root, rise = float(places[best]), float(rises[cell])
        if gaps[cell] * gaps[cell + 1] < 0:
            root = float(self.x[cell] - width * gaps[cell] / rise)
        low, high = (places[is_kept][[0, -1]] + np.array([-0.5, 0.5]) * width / _STEPS).tolist()
        stderr = float(errors[step, cell]) * width / abs(rise) if rise else np.inf
        is_rough = max(root - low, high - root) > 2 * critical * stderr
        return Crossing(root, low, high, rise / width, stderr, bool(is_rough), bool(is_bent[cell]))

    def at_end(self, place: int, critical: float) -> Crossing | None:
        """A root at the first value (0) or the last (-1), if noise may hide a crossing there.

        The test then keeps few values or none, although the root may be on either side of the
        end. So this interval reaches as far as the line through the end's cell allows.
        """
        slope = float(np.diff(self.means)[place] / (self.x[1] - self.x[0]))
        if self.means.min() < self.target < self.means.max() or self.signs[place] or not slope:
            return None
        stderr = float(np.sqrt(abs(self.covariance[place, place])) / abs(slope))
        reach = float(abs((self.means[place] - self.target) / slope)) + critical * stderr
        root = float(self.x[place])
        low, high = np.clip([root - reach, root + reach], self.x[0], self.x[-1]).tolist()
        return Crossing(root, low, high, slope, stderr, is_rough=False, is_bent=False)

    def crossing(self, critical: float) -> Crossing | None:
        """None if no value is kept. `critical` is the test's, in standard errors."""
        plain, logs = self._crossing(critical), self._in_logs()
        if plain is None or logs is None or not plain.is_rough:
            return plain
        is_near = (self.x >= plain.low - np.diff(self.x)[0]) & (
            self.x <= plain.high + np.diff(self.x)[0]
        )
        found = None if np.isnan(logs.means[is_near]).any() else logs._crossing(critical)
        if found is None or found.reach >= plain.reach:
            return plain
        return found._replace(slope=found.slope * self.target)
