"""Looking for jumps and poles that a balanced design can hide, with a few calls at chosen points.

A slope beside a jump, or beside a pole, masks it in the extreme values. The points depend on n
alone, and their values never enter the estimate.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from mc_ext._reduction.accumulator import NARROW

from .._running.evaluator import Evaluator, Failed, Purpose, Spent
from .._running.problem import Problem
from .._statistics import floors
from .._statistics.base import Fit
from .._types import Array

_GOLDEN = 0.6180339887498949  # its multiples are evenly spread, and never repeat
_MAX_VALUES = 2**19  # uniforms in one probe, which then takes 4 MB
_CANDIDATES = 3  # places examined for each output, in case the roughest is only a kink
_ZOOM = np.linspace(0, 1, 17)
_ZOOMS = 4  # each cuts the step by 16 / 3, so a kink's height falls 800-fold in all
# The cell at the end of an axis is cut into bands, each a quarter as far from the end as the last.
_BAND_SHARES = 0.75 * 0.25 ** np.arange(6)
_BAND_POINTS = 0.54 * 0.25 ** np.arange(6)  # near the middle of each band
_TRUSTED = 0.8  # of the variance in those cells, which is enough for the interval to cover
_POLE_GROWTH = 4**0.45  # from band to band; at 4**0.5, the variance is infinite

Evaluate = Callable[[Array], Array]  # from uniforms (rows, width) to values (columns, rows)


class Ends(NamedTuple):
    """What each output does in the cells at the ends of the axes."""

    variance: Array  # of a point in the cell at an end of an axis, summed over those cells
    pole: Array  # the same, over the cells in which the values grow without bound


class Probe:
    """Widens the intervals of a replicated method where it finds something."""

    def __init__(self, evaluator: Evaluator, problem: Problem) -> None:
        self._evaluator = evaluator
        self._problem = problem
        self._width = sum(problem.widths)
        self._seen: dict[int, Array] = {}  # a run to a tolerance asks for the same points again

    def review(self, fit: Fit) -> Fit:
        if self._width * 64 > _MAX_VALUES:
            return fit
        with contextlib.suppress(Failed), np.errstate(all="ignore"):
            fit = self._excuse_controls(self._widen(fit))
        return fit

    def _widen(self, fit: Fit) -> Fit:
        sample = fit.sample
        outputs = len(fit.scale)
        span = floors.spans(sample)[:outputs]
        variance = fit.covariance.variance
        suspect = floors.could_matter(variance, span, sample.rows)
        suspect &= ~floors.is_stepped(sample)[:outputs]
        if not suspect.any():
            return fit

        # Past this many, the rest are allowed as high a jump as their values leave room for.
        probed = np.flatnonzero(suspect)[:NARROW]
        controls = 0 if fit.coefficients is None else fit.coefficients.shape[1]
        columns = np.append(probed, outputs + np.arange(controls))

        def residuals(u: Array) -> Array:
            values = self._values(u, columns)
            own = values[: len(probed)]
            if fit.coefficients is not None:
                own = own - fit.coefficients[probed] @ values[len(probed) :]
            return np.asarray(own / fit.scale[probed, None])

        replicates = sample.moments.size
        cells = sample.rows / replicates
        height = np.where(suspect, span, 0)
        at_ends, at_poles = np.zeros((2, outputs))
        # So are all of them, where the budget has no room for a probe.
        if self._evaluator.spare >= most_probed(self._width, sample.rows):
            with contextlib.suppress(Spent):
                found = jumps(residuals, self._width, sample.rows, cells)
                height[probed] = np.minimum(found, span[probed])
                at_ends[probed], at_poles[probed] = ends(residuals, self._width, sample.rows, cells)
        of_mean = replicates / sample.rows**2
        wanted = np.maximum(variance, _TRUSTED * at_ends * of_mean)
        wanted += floors.for_jump(height, sample.rows)
        return fit.widened(wanted)._replace(poles=at_poles * of_mean > 0.1 * variance)

    def _excuse_controls(self, fit: Fit) -> Fit:
        """A control's own hidden jump can make it miss its mean."""
        if not fit.contradicted:
            return fit
        sample = fit.sample
        columns = len(fit.scale) + np.array([j for j, _ in fit.contradicted])
        scale = sample.moments.scale[columns]
        cells = sample.rows / sample.moments.size
        heights = scale * jumps(
            lambda u: self._values(u, columns) / scale[:, None], self._width, sample.rows, cells
        )
        # Once in a million runs, no point falls where 14 are due.
        pairs = zip(fit.contradicted, 14 * heights / sample.rows, strict=True)
        return fit._replace(contradicted=tuple(c for c, most in pairs if abs(c[1]) > most))

    def _values(self, u: Array, columns: Array) -> Array:
        key = hash((u.tobytes(), columns.tobytes()))
        if key not in self._seen:
            if len(self._seen) > 2 * _ZOOMS:
                self._seen.clear()
            inside = np.clip(u, 2.0**-53, 1 - 2.0**-53)
            evaluator, problem = self._evaluator, self._problem
            evaluate = functools.partial(problem.values_for, columns=columns)
            self._seen[key] = evaluator.tried(
                Purpose.PROBE, len(u), lambda: evaluator.on_threads(problem, evaluate, inside)
            )
        return self._seen[key]


def most_probed(width: int, rows: int, outputs: int = 1) -> int:
    """The evaluations in a review, at most."""
    at_ends = min(max(rows // 8, 256), 2 * (1 if width == 1 else 3) * len(_BAND_POINTS) * width)
    along = min(max(rows // 8, 64), 1024)
    return along + min(_CANDIDATES * outputs, along // 4) * (_ZOOMS * len(_ZOOM) + 2) + at_ends


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)


class _Line:
    """A line through the cube, in normal scores. It crosses every plane that is square to an axis.

    Only such a jump can hide: a slanted one cuts many cells, so the replicates show its variance.
    """

    def __init__(self, evaluate: Evaluate, width: int) -> None:
        self._evaluate = evaluate
        self._offsets = 0.4 * (np.arange(1, width + 1) * _GOLDEN % 1 - 0.5)  # to part equal jumps

    def values(self, z: Array) -> Array:
        """The outputs at these places on the line, shaped (outputs, *z.shape)."""
        return self._evaluate(special.ndtr(z.reshape(-1, 1) + self._offsets)).reshape(-1, *z.shape)

    def steps(self, output: Array, z: Array) -> Array:
        """The differences of output[i] along z[i]."""
        return np.diff(self.values(z)[output, np.arange(len(z))])

    def nearest_edge(self, z: Array, cells: float) -> Array:
        """Where next to each z the line passes from one cell of an axis to another."""
        edges = np.round(special.ndtr(z[:, None] + self._offsets) * cells).clip(1, cells - 1)
        crossings = special.ndtri(edges / cells) - self._offsets
        return np.asarray(crossings[np.arange(len(z)), np.abs(crossings.T - z).argmin(axis=0)])


def jumps(evaluate: Evaluate, width: int, rows: int, cells: float) -> Array:
    """The height of each output's largest jump, less where few of `rows` points would pass it."""
    line = _Line(evaluate, width)
    size = 1 << rows.bit_length() - 1
    count = min(max(size // 8, 64), 1024, _MAX_VALUES // width)
    z = special.ndtri(1 / (64 * size)) * np.linspace(1, -1, count)
    # A jump stands out in the third differences, which vary slowly on a smooth curve.
    roughness = np.abs(np.diff(line.values(z), 3)) / 2
    score = _finite(roughness[:, 3:-3] - 2 * np.minimum(roughness[:, :-6], roughness[:, 6:]))
    weight = np.minimum(4 * size * special.ndtr(-np.abs(z[4:-5] + z[5:-4]) / 2), 1)
    place = np.argsort(-score * weight, axis=1, kind="stable")[:, :_CANDIDATES].ravel()
    output = np.repeat(np.arange(len(score)), _CANDIDATES)
    first = height = score[output, place]
    middle, step, weight = z[4:-5][place] / 2 + z[5:-4][place] / 2, z[1] - z[0], weight[place]
    heights = np.zeros(len(score))
    for zoom in range(_ZOOMS + 1):
        # Unlike a kink or a curve, a jump or a pole keeps its height as the steps shrink.
        kept = np.flatnonzero((height > 0.3 * first) & (height > 1e-9))[: count // 4]
        if not len(kept):
            return heights
        output, first, weight, middle, height = (
            x[kept] for x in (output, first, weight, middle, height)
        )
        if zoom < _ZOOMS:
            grid = middle[:, None] + 3 * step * (_ZOOM - 0.5)
            step = grid[0, 1] - grid[0, 0]
            steps = line.steps(output, grid)
            excess = _finite(np.abs(steps - np.median(steps, axis=1, keepdims=True)))
            middle = grid[:, 0] + step * (excess.argmax(axis=1) + 0.5)
            height = excess.max(axis=1)
    # A jump that lies exactly between two cells, as at a median, does no harm.
    edge = line.nearest_edge(middle, min(cells, 4096))
    across = np.abs(line.steps(output, edge[:, None] + np.array([-1e-11, 1e-11]))[:, 0])
    harmless = (np.abs(edge - middle) < step) & (np.abs(across - height) < 0.1 * height)
    np.maximum.at(heights, output, np.where(harmless, 0, height * weight))
    return heights


def ends(evaluate: Evaluate, width: int, rows: int, cells: float) -> Ends:
    """Follow each axis into the first and the last of its `cells`, with the others held still."""
    holds = 1 if width == 1 else 3
    cost = 2 * holds * len(_BAND_POINTS)
    axes = max(min(width, max(rows // 8, 256) // cost, _MAX_VALUES // width // cost), 1)
    held = 0.15 + 0.7 * (np.outer(np.arange(1, width + 1), [1, 2, 3][:holds]) * _GOLDEN % 1).T
    u = np.empty((axes, 2, holds, len(_BAND_POINTS), width))
    u[...] = held[:, None]
    for axis in range(axes):
        u[axis, 0, :, :, axis] = _BAND_POINTS / cells
        u[axis, 1, :, :, axis] = 1 - _BAND_POINTS / cells
    values = evaluate(u.reshape(-1, width)).reshape(-1, 2 * axes, holds, len(_BAND_POINTS))

    shares = _BAND_SHARES / _BAND_SHARES.sum()
    centred = values - (values @ shares)[..., None]
    line = _BAND_POINTS - _BAND_POINTS @ shares
    slope = centred @ (shares * line) / (shares @ line**2)
    # A straight piece hides nothing. In a tail, a quarter of the variance or more is curvature.
    curved = (centred - slope[..., None] * line) ** 2 @ shares
    variance = _finite(np.minimum(centred**2 @ shares, 4 * curved))
    steps = np.diff(values)[..., 1:]
    growing = (steps[..., 1:] / steps[..., :-1] > _POLE_GROWTH).all(axis=-1)
    typical, pole = (np.sort(x)[..., holds // 2] for x in (variance, variance * growing))
    return Ends(typical.sum(axis=1), pole.sum(axis=1))
