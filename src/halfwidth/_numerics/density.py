"""The distribution function of a density that can only be evaluated.

The support is cut into panels, halved until a Chebyshev series fits the density on each. Masses
are summed from both ends, so both tails keep their relative accuracy. Beyond the outermost panel
the density continues as a power law, which covers singular ends and heavy tails.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._types import Array, Curve, TailQuantile
from .roots import TailInverse

_DEGREE = 16  # at which a smooth panel reaches rounding in few splits
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_NEGLIGIBLE = 1e-35  # far below what a uniform can resolve
_FINEST = 256  # the narrowest panel, in floats
_MAX_PANELS = 100_000  # beyond which a density is taken to be noise


class DensityError(ValueError):
    """The density cannot be integrated."""


class _Cap(NamedTuple):
    """The tail beyond an outermost panel: mass * (|x - origin| / distance)**power."""

    mass: float
    origin: float
    distance: float
    power: float
    error: float  # in the mass, judged by how the power drifts

    def beyond(self, x: Array) -> Array:
        return np.asarray(self.mass * (np.abs(x - self.origin) / self.distance) ** self.power)


def _ladder(origin: float, direction: int, reach: float) -> Array:
    """Points at geometric distances from `origin`, from the finest that floats allow to `reach`."""
    finest = max(_FINEST * float(np.spacing(abs(origin))), 1e-300)
    exponents = np.arange(math.log2(finest), math.log2(min(reach, 1e300)), 2)
    return np.asarray(origin + direction * 2.0**exponents)


def landmarks(low: float, high: float) -> Array:
    """Ascending points that span every scale of the support, strictly inside it."""
    half = high / 2 - low / 2
    points = [np.array([low / 2 + high / 2]), 4.0 ** np.arange(-10, 499), np.zeros(1)]
    points.append(-points[1])
    for end, inward in ((low, 1), (high, -1)):
        points.append(_ladder(end, inward, half) if math.isfinite(end) else np.empty(0))
    return _inside(np.unique(np.concatenate(points)), low, high)


def _inside(x: Array, low: float, high: float) -> Array:
    """Keep clear of each end by the finest panel."""
    with np.errstate(invalid="ignore"):
        margin = np.nan_to_num(0.99 * _FINEST * np.spacing(np.abs([low, high])))
        return np.asarray(x[(x - low > margin[0]) & (high - x > margin[1])])


def dense_scan(low: float, high: float) -> Array:
    """Points at which to look for narrow peaks: 1 part in 10,000 apart, between 1e-3 and 1e7.

    People put peaks at round numbers, so those of up to four digits are tried too.
    """
    distances = np.concatenate(
        [
            np.geomspace(1e-30, 1e-3, 10_000),
            np.geomspace(1e-3, 1e7, 230_000),
            np.geomspace(1e7, 1e30, 50_000),
            (np.arange(1000, 10_000) * 10.0 ** np.arange(-4, 10)[:, None]).ravel(),
        ]
    )
    points = [distances, -distances, low + distances[::8], high - distances[::8]]
    if math.isfinite(high - low):
        points.append(np.linspace(low, high, 200_001))
    return _inside(np.unique(np.concatenate(points)), low, high)


def _require_valid(x: Array, f: Array) -> None:
    bad = ~(np.isfinite(f) & (f >= 0))
    if bad.any():
        at = np.flatnonzero(bad.ravel())[np.abs(x[bad]).argmin()]
        fault = "negative" if f.flat[at] < 0 else "not finite"
        raise DensityError(f"the density is {fault} at x = {x.flat[at]:.17g}: {f.flat[at]}")


class Density:
    """A density, fitted by polynomials on panels.

    `hints` are points to start panels at. `scan` is searched for features that they missed.

    `noise` is the relative error of the density's own values. With `lenient`, an end whose power
    law cannot be judged is taken as flat, not refused.
    """

    def __init__(
        self,
        pdf: Curve,
        low: float,
        high: float,
        hints: Array,
        scan: Array | None = None,
        noise: float = 0.0,
        lenient: bool = False,
    ) -> None:
        self._pdf = pdf
        self._support = (low, high)
        self._noise = noise
        self._lenient = lenient
        marks = np.union1d(landmarks(low, high), _inside(hints, low, high))
        x = marks if scan is None else np.union1d(marks, scan)
        if len(x) < 2:
            raise DensityError(f"the support ({low}, {high}) holds too few floats")
        with np.errstate(all="ignore"):
            x, f = self._significant(x, pdf(x))
            # In units of the top of a steep pole, a long tail would underflow.
            steep = f.max() > 1e150 * f[(f * np.abs(x)).argmax()]
            self._peak = float(f.max()) * (1e-150 if steep else 1)
            self._caps = self._cap(low, x[0], -1, x[-1]), self._cap(high, x[-1], 1, x[0])
            edges = np.union1d(marks[(marks > x[0]) & (marks < x[-1])], x[[0, -1]])
            for _ in range(30):
                self._integrate(edges)
                missed = self._missed(x, f / self._peak)
                if not len(np.setdiff1d(missed, self.edges)):
                    break
                edges = np.union1d(self.edges, missed)
            else:
                raise DensityError("the density has too many narrow features to resolve")
        self.log_total = math.log(self._total) + math.log(self._peak)

    def _significant(self, x: Array, f: Array) -> tuple[Array, Array]:
        """Trim the ends where the density has died out, and where formulas tend to overflow."""
        valid = np.isfinite(f) & (f >= 0)
        low, high = self._support
        reach = np.minimum(np.minimum(x - low, high - x), np.maximum(np.abs(x), np.gradient(x)))
        weight = np.where(valid, np.log(f) + np.log(reach), -np.inf)
        if weight.max() == -np.inf:
            _require_valid(x, f)
            raise DensityError(
                "the density is zero wherever it was tried: pass points= near its mass, or a "
                "narrower support"
            )
        kept = np.flatnonzero(weight >= weight.max() + math.log(_NEGLIGIBLE))
        negative = np.flatnonzero(np.log(-f) + np.log(reach) > weight.max() - 30)
        _require_valid(x[negative], f[negative])
        first = max(kept[0] - 1, 0)
        last = min(kept[-1] + 1, len(x) - 1)
        first += bool(not valid[first] and weight[first + 1] < weight.max() - 40)
        last -= bool(not valid[last] and weight[last - 1] < weight.max() - 40)
        _require_valid(x[first : last + 1], f[first : last + 1])
        return x[first : last + 1], f[first : last + 1]

    def _cap(self, end: float, edge: float, outward: int, far: float) -> _Cap:
        bounded = math.isfinite(end)
        origin = end if bounded else edge - outward * max(abs(edge), min(abs(edge - far), 1.0))
        x = np.array(
            [edge, *(origin + (edge - origin) * np.array([2.0, 4.0]) ** (1 if bounded else -1))]
        )
        x = np.clip(x, min(edge, far), max(edge, far))
        distance = np.abs(x - origin)
        mass = self._pdf(x) / self._peak * distance
        power, inner = (
            np.log(mass[1:] / mass[:-1]) / np.log(distance[1:] / distance[:-1])
        ).tolist()
        if not (1e-6 < (power if bounded else -power) < math.inf):
            at_limit = distance[0] > 1e100 or distance[0] < 1e-100 + 1e-12 * abs(origin)
            if mass[0] > 0 and mass[1] > 0 and at_limit and not self._lenient:
                raise DensityError(f"the density is not integrable: it diverges towards {end}")
            power = 1.0 if bounded else -1.0
        total = float(mass[0] / abs(power))
        drift = abs(inner / power - 1)
        return _Cap(total, origin, float(distance[0]), power, total * (drift if drift < 1 else 1))

    def _fit(self, a: Array, b: Array) -> tuple[Array, Array]:
        """Chebyshev coefficients, and an estimate of the error in each panel's mass."""
        half = (b - a)[:, None] / 2
        x = np.clip(a[:, None] + half * (_NODES + 1), a[:, None], b[:, None])
        f = self._pdf(x.ravel()).reshape(x.shape)
        _require_valid(x, f)
        f = f / self._peak
        # Interpolate at the nodes as rounded, which matters in a panel a few thousand floats wide.
        narrow = self._too_narrow(a, b, 0.9)
        t = np.where(narrow[:, None], _NODES, (x - a[:, None]) / half - 1)
        series = np.linalg.solve(chebyshev.chebvander(t, _DEGREE), f[..., None])[..., 0]
        error = np.abs(series[:, -3:]).max(axis=1) * (b - a)
        return series, error

    @staticmethod
    def _too_narrow(a: Array, b: Array, panels: float) -> Array:
        return np.asarray(b - a < panels * _FINEST * np.spacing(np.maximum(np.abs(a), np.abs(b))))

    def _integrate(self, edges: Array) -> None:
        even = np.arange(0, _DEGREE + 1, 2)
        a, b = edges[:-1], edges[1:]
        series, error = self._fit(a, b)
        settled = np.zeros(len(a), bool)
        while True:
            mass = np.maximum(series[:, ::2] @ (1 / (1.0 - even**2)) * (b - a), 0)
            below = self._caps[0].mass + np.append(0, np.cumsum(mass))
            above = self._caps[1].mass + np.append(np.cumsum(mass[::-1])[::-1], 0)
            total = below[-1] + above[-1]
            allowed = (1e-14 + self._noise) * np.minimum(below[1:], above[:-1])
            split = (error > allowed + _NEGLIGIBLE * total) & ~settled
            split &= ~self._too_narrow(a, b, 4 / _FINEST)
            if not split.any():
                break
            if len(a) > _MAX_PANELS:
                raise DensityError("the density is too rough to integrate")
            middle = a[split] / 2 + b[split] / 2
            starts, stops = np.append(a[split], middle), np.append(middle, b[split])
            halves, errors = self._fit(starts, stops)
            # When halving helps neither half, the error is the noise of the density's own values.
            stuck = errors.reshape(2, -1).min(axis=0) > error[split] / 16
            stuck &= error[split] < 1e-6 * mass[split] + 1e-15 * total
            order = np.argsort(np.append(a[~split], starts))
            a, b, series, error, settled = (
                np.concatenate([old[~split], new])[order]
                for old, new in zip(
                    (a, b, series, error, settled),
                    (starts, stops, halves, errors, np.tile(stuck, 2)),
                    strict=True,
                )
            )
        if not 0 < total < math.inf:
            raise DensityError(f"the density's integral is {total}")
        self.edges = np.append(a, b[-1])
        self._total = float(total)
        self._series = series
        self._below = below
        self._above = above
        self._partial = chebyshev.chebint(series.T * (b - a) / 2, lbnd=-1)
        # A jump located to a few floats is as sharp as float64 can express.
        self.error = float(error[~self._too_narrow(a, b, 4 / _FINEST)].sum() / total)
        self.error += (self._caps[0].error + self._caps[1].error) / self._total

    def _locate(self, x: Array) -> tuple[Array, Array]:
        panel = np.clip(np.searchsorted(self.edges, x, "right") - 1, 0, len(self.edges) - 2)
        a, b = self.edges[panel], self.edges[panel + 1]
        return panel, np.clip(2 * ((x - a) / (b - a)) - 1, -1, 1)

    @staticmethod
    def _clenshaw(series: Array, panel: Array, t: Array) -> Array:
        later = np.zeros(len(t))
        last = np.zeros(len(t))
        twice = 2 * t
        for coefficients in series[:0:-1]:
            later, last = last, coefficients[panel] + twice * last - later
        return np.asarray(series[0][panel] + t * last - later)

    def _missed(self, x: Array, f: Array) -> Array:
        """The worst point of each panel that disagrees with the scan, and its neighbours."""
        panel, t = self._locate(x)
        gap = np.abs(self._clenshaw(self._series.T, panel, t) - f)
        mass = gap * np.minimum(np.gradient(x), np.diff(self.edges)[panel])
        bad = np.flatnonzero((gap > (1e-6 + 100 * self._noise) * f) & (mass > 1e-13 * self._total))
        bad = bad[np.argsort(-mass[bad])]
        worst = bad[np.unique(panel[bad], return_index=True)[1]]
        return np.asarray(x[np.clip(np.concatenate([worst - 1, worst, worst + 1]), 0, len(x) - 1)])

    def tail(self, x: Array, upper: bool) -> Array:
        """The probability below, or above, each x within the support."""
        with np.errstate(all="ignore"):
            panel, t = self._locate(x)
            part = self._clenshaw(self._partial, panel, t)
            sums = self._above if upper else self._below
            before, after = sums[panel], sums[panel + 1]
            mass = (
                np.clip(before - part, after, before)
                if upper
                else np.clip(before + part, before, after)
            )
            for side, outside in enumerate((x < self.edges[0], x > self.edges[-1])):
                if outside.any():
                    cap = self._caps[side].beyond(x[outside])
                    mass[outside] = cap if side == upper else self._total - cap
        return np.asarray(np.minimum(mass / self._total, 1))

    def inverse(self) -> TailQuantile:
        inner = self.edges[:-1, None] + np.diff(self.edges)[:, None] * np.arange(8) / 8
        return TailInverse(self.tail, np.unique(np.append(inner, [self.edges[-1], *self._support])))
