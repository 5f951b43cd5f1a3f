"""The directions that matter: from gradients (Liu and Owen, 2023), or else from a sample."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._types import Array

FULL = 16  # up to this many scores a basis spans them all, since its product is still cheap
_MOST_DIRECTIONS = 8  # Sobol points balance no more than about that many axes well
_STEP = 0.01  # wide enough for a g that works in float32
_MOST_VALUES = 2**18  # scores at a time, which take 2 MB


class Directions(NamedTuple):
    rows: Array  # orthonormal, the most important first
    shares: Array  # of the squared gradients, along each

    @property
    def basis(self) -> Array:
        size = self.rows.shape[1]
        return spanning(self.rows, size, size) if len(self.rows) < size <= FULL else self.rows


def gradients(function: Callable[[Array], Array], z: Array, axes: Array) -> tuple[Array, Array]:
    """The values (..., rows) and forward differences (..., rows, size), along the `axes` alone."""
    size = z.shape[1]
    steps = np.vstack([np.zeros(size), _STEP * np.eye(size)[axes]])
    count = max(_MOST_VALUES // steps.size, 1)
    pieces = [
        function((z[first : first + count, None] + steps).reshape(-1, size))
        for first in range(0, len(z), count)
    ]
    values = np.concatenate(pieces, axis=-1).reshape(*pieces[0].shape[:-1], len(z), len(steps))
    slopes = np.zeros((*values.shape[:-1], size))
    slopes[..., axes] = (values[..., 1:] - values[..., :1]) / _STEP
    return values[..., 0], np.where(np.isfinite(slopes), slopes, 0)


def _evened(slopes: Array, offsets: Array) -> Array:
    """The slopes as if the `offsets` had exactly a standard normal's mean and covariance.

    So a quadratic g gives the axes of its Hessian, along which it is a sum of separate terms.
    """
    design = np.column_stack([np.ones(len(offsets)), offsets])
    fitted = np.linalg.solve(design.T @ design, design.T @ slopes)
    residuals = slopes - design @ fitted
    if (residuals**2).sum() > 0.1 * ((slopes - slopes.mean(axis=0)) ** 2).sum():
        return slopes
    return np.vstack([fitted * math.sqrt(len(slopes)), residuals])


def principal(slopes: Array, offsets: Array) -> Directions | None:
    """The principal directions of gradients at these offsets; None if most of them are 0."""
    slopes = slopes / max(np.abs(slopes).max(), 1e-300)
    lengths = np.linalg.norm(slopes, axis=1)
    usual = np.sort(lengths)[len(lengths) * 4 // 5]
    if usual < 1e-9:
        return None
    slopes = slopes / np.maximum(lengths, 2 * usual)[:, None]  # a long one may span a jump
    size = slopes.shape[1]
    evened = _evened(slopes, offsets) if len(slopes) == len(offsets) > 1.5 * size + 2 else slopes
    _, values, rows = np.linalg.svd(evened, full_matrices=False)
    shares = values**2 / (values @ values)
    most = size if size <= FULL or evened is not slopes else _MOST_DIRECTIONS
    kept = min(int((shares > 1e-8).sum()), most)
    rows = rows[:kept] * np.where(rows[:kept] @ slopes.sum(axis=0) < 0, -1, 1)[:, None]
    return Directions(rows, shares[:kept])


def denoised(mean: Array, error: float) -> Array:
    """Large entries stay. The others shrink towards their own mean (James and Stein, 1961)."""
    small = np.abs(mean) < error * math.sqrt(2 * math.log(len(mean)) + 4)
    if small.sum() < 4:
        return mean
    common = mean[small].mean()
    common *= abs(common) > 2.5 * error / math.sqrt(small.sum())
    kept = max(1 - 1.2 * error**2 / np.mean((mean[small] - common) ** 2), 0)
    return np.where(small, common + kept * (mean - common), mean)


def of_sample(z: Array, weights: Array, effective: float) -> Array:
    """Where points, worth `effective` independent ones, differ from the standard normal."""
    mean = weights @ z
    moments, vectors = np.linalg.eigh((z.T * weights) @ z - np.outer(mean, mean))
    noise = 1.3 * (1 + math.sqrt(z.shape[1] / effective)) ** 2
    spread = vectors.T[moments > noise][::-1][:_MOST_DIRECTIONS]
    return np.vstack([denoised(mean, effective**-0.5), spread])


def spanning(vectors: Iterable[Array], size: int, most: int) -> Array:
    """Orthonormal rows, from each vector that adds enough. In a small space, they fill it."""
    if size <= FULL:
        most = size
    rows = np.empty((0, size))
    least = 0.3
    for group in (vectors, np.eye(size) if size <= FULL else ()):
        for vector in group:
            rest = vector - rows @ vector @ rows
            if len(rows) < most and np.linalg.norm(rest) > least * np.linalg.norm(vector):
                rest -= rows @ rest @ rows
                rows = np.vstack([rows, rest / np.linalg.norm(rest)])
        least = 0.1  # some axis always adds more than this
    return rows


def denoised_by_input(mean: Array, error: float, groups: Sequence[slice]) -> Array:
    """`denoised` within each of the groups of axes, whose entries are likely to be alike."""
    return np.concatenate([denoised(mean[own], error) for own in groups])
