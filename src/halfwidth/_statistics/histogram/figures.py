"""Quantiles, shortfalls and probabilities of one output. Each interval allows for the cells."""

import functools
import math
from collections.abc import Sequence
from decimal import Context, Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import special

from mc_ext._reduction.histogram import DIGIT_BITS, WEIGHT_UNIT

from ..._integrands.event import Event
from ..._methods.base import Method
from ..._types import Array
from ..._warnings import Diagnostic, Kind
from .. import floors, tails
from ..base import LEAST_PLAIN
from ..intervals import df_for_skew, wilson
from .histograms import Histograms
from .table import Place, Table

LEVELS = np.union1d(
    special.erf(np.arange(1, 41) / 10 / math.sqrt(2)), [0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.999]
)
_EXACT = Context(prec=40)  # holds the 17 digits of a q times the 19 of an n
_FEW_EVENTS = 10  # the usual least for the normal approximation of a count
_FEW_IN_TAIL = 50  # rows, below which the mean of a skewed tail is far from normal
_LOST_WEIGHT = WEIGHT_UNIT * 2.0 ** (-2 * DIGIT_BITS)  # the most that a row's digits leave out


_FLAT_TAIL = Diagnostic(
    Kind.NO_VARIATION,
    "the tail beyond the quantile has never varied, so a rare and extreme value may have been "
    "missed. Unless there is none, raise n",
)


class Figure(NamedTuple):
    value: float
    lows: Array  # at each level of confidence
    highs: Array
    diagnostic: Diagnostic | None = None
    share_error: float = math.nan  # for a quantile: the standard error of the share beyond it
    coarse: Array = np.empty(0, np.intp)  # and the cells that keep it from being exact


class BatchMean(NamedTuple):
    value: float
    stderr: float
    df: float
    adjustment: float  # what the controls have added to the value


class Design(NamedTuple):
    """How the rows were drawn."""

    method: Method
    control_means: tuple[float, ...]
    sequential: bool
    axes: int


def binomial_ranks(n: int, q: float | Array, shares: Array) -> Array:
    """The quantiles of Binomial(n, q): Cornish and Fisher's, corrected where they could be off."""
    z, sd, tilt = special.ndtri(shares), np.sqrt(n * q * (1 - q)), 1 - 2 * q
    second = (z**3 - 3 * z) * (1 - 6 * q * (1 - q)) / 24 - (2 * z**3 - 5 * z) * tilt**2 / 36
    guess = n * q + z * sd + (z * z - 1) * tilt / 6 + (second - z / 24) / sd
    ranks = np.rint(guess.clip(0, n)).astype(np.int64)
    error = (1 + z**4) / sd**2 + 1e-14 * n  # many times the next term, and the rounding
    doubtful = np.abs(guess - ranks) + error > 0.5
    q, shares, k = (np.broadcast_to(x, ranks.shape)[doubtful] for x in (q, shares, ranks))

    def reaches(count: Array) -> Array:
        # In SciPy 1.15, betainc loses its digits at a large n, and its complement does not.
        below = special.betaincc(np.maximum(count + 1, 1), np.maximum(n - count, 1), q)
        return np.asarray((count >= n) | ((count >= 0) & (below >= shares - 1e-15)))

    while (steps := ~reaches(k) * 1 - reaches(k - 1)).any():
        k += steps
    ranks[doubtful] = k
    return np.asarray(ranks)


def _critical(levels: Array, df: float) -> Array:
    return np.asarray(-special.stdtrit(min(df, 1e15), (1 - levels) / 2))


def _complement(q: float) -> float:
    return float(1 - Fraction(repr(q)))


class Figures:
    """The figures of one output's table. `ends` are its extremes, if it is not weighted.

    `unseen` is the error of its mean from regions that the rows have seldom met, if a search for
    those was made.
    """

    def __init__(
        self,
        table: Table,
        histograms: Histograms,
        design: Design,
        levels: Array,
        ends: Array | None = None,
        unseen: float | None = None,
    ) -> None:
        if not table.rows:
            raise ValueError("every importance weight is 0: the proposal never meets the target")
        self.table = table
        self._histograms = histograms
        self._design = design
        self._levels = levels
        self._ends = ends
        self._unseen = unseen
        self.rows = histograms.rows
        self._is_crude = histograms.batches == 1

    @functools.cached_property
    def _controls(self) -> Array:
        """By how much each batch misses their means, in units that suit a regression."""
        if not self._design.control_means:
            return np.empty((self._histograms.batches, 0))
        offsets = self._histograms.control_means() - self._design.control_means
        offsets[self._histograms.sizes == 0] = 0
        noise = 64 * np.spacing(np.abs(self._design.control_means))
        scale = np.abs(offsets).max(axis=0)
        return np.asarray(offsets[:, scale > noise] / scale[scale > noise])

    def _mean_of(self, totals: Array) -> BatchMean:
        """The mean, from a regression of the batches' means on a constant and the controls."""
        used = self._histograms.sizes > 0
        sizes = self._histograms.sizes[used]
        plain = float(totals.sum() / self.rows)
        root = np.sqrt(sizes)
        y = (totals[used] / sizes - plain) * root
        unit = float(np.abs(y).max()) or 1.0
        design = self._design
        df = design.method.degrees_of_freedom(len(sizes), self.rows, design.sequential)
        if not self._controls.shape[1]:
            spread = unit * math.sqrt(((y / unit) ** 2).sum() / max(len(sizes) - 1, 1))
            return BatchMean(plain, spread / math.sqrt(self.rows), max(df, 1), 0.0)
        x = np.column_stack([np.ones(len(sizes)), self._controls[used]]) * root[:, None]
        if x.shape[1] > len(sizes) // 2 + 1:
            raise ValueError(
                f"controls: a quantile can fit {len(sizes) // 2} here, got {x.shape[1] - 1}"
            )
        inverse = np.linalg.pinv(x, 1e-9)
        coefficients = inverse @ y
        left = len(sizes) - round(np.trace(inverse @ x))
        spread = unit * math.sqrt((((y - x @ coefficients) / unit) ** 2).sum() / left)
        df = min(df / 2 if design.method.replicated else df, left)
        adjustment = float(coefficients[0])
        stderr = spread * float(np.linalg.norm(inverse[0]))
        return BatchMean(plain + adjustment, stderr, df, adjustment)

    def share(self, totals: Array, rows: int) -> BatchMean:
        """The mean for a probability, with room for two more of its `rows`."""
        found = self._mean_of(totals)
        weight = (
            totals.sum() / rows if rows and self.table.weighted else 1.0 * (not self.table.weighted)
        )
        return found._replace(stderr=math.hypot(found.stderr, math.sqrt(2) * weight / self.rows))

    def place(self, shares: Array, upper: bool) -> Place:
        """The places of the quantiles with these shares below them, or with `upper`, above."""
        if self.table.weighted:
            return self.table.at_masses(shares * self.rows, upper)
        below = self.rows - shares * self.rows if upper else shares * self.rows
        return self.table.at_ranks(np.ceil(below).astype(np.int64) - 1)

    def values(self, shares: Array) -> Array:
        """The quantiles, without intervals."""
        lower, upper = self.place(shares, False), self.place(1 - shares, True)
        return np.where(shares > 0.5, upper.value, lower.value)

    def _centre(self, q: float) -> Place:
        if self.table.weighted:
            return self.place(np.array([_complement(q) if q > 0.5 else q]), q > 0.5)
        return self.table.at_ranks(np.array([self._rank(q)]))

    def _rank(self, q: float) -> int:
        return math.ceil(_EXACT.multiply(Decimal(repr(q)), self.rows)) - 1

    def quantile(self, q: float) -> Figure:
        return self.quantiles([q])[0]

    def quantiles(self, qs: Sequence[float]) -> list[Figure]:
        """The quantiles, with binomial intervals for crude rows, or else Woodruff's (1952)."""
        if not self._is_crude:
            return [self._of_batches(q) for q in qs]
        outside = (1 - self._levels) / 2
        ranks = binomial_ranks(self.rows, np.array(qs)[:, None], np.append(outside, 1 - outside))
        low = self.table.at_ranks(ranks[:, : len(outside)] - 1)
        high = self.table.at_ranks(ranks[:, len(outside) :])
        centre = self.table.at_ranks(np.array([[self._rank(q)] for q in qs]))
        below = np.where(low.low > -math.inf, low.item, centre.item)
        above = np.where(high.high < math.inf, high.item, centre.item)
        items = np.hstack([centre.item, below, above])
        is_coarse = (self.table.low[items] < self.table.high[items]).any(axis=1)
        found = []
        for i, q in enumerate(qs):
            error = math.sqrt(q * (1 - q) / self.rows)
            figure = Figure(centre.value.item(i), low.low[i], high.high[i], None, error)
            if is_coarse[i]:
                figure = figure._replace(coarse=self.table.coarse_cells(items[i]))
            found.append(figure)
        return found

    def _of_batches(self, q: float) -> Figure:
        first = self._centre(q)
        centre, low, high, error, diagnostic = self._by_batches(q, first)
        bounded = low.item[low.low > -math.inf], high.item[high.high < math.inf]
        coarse = self.table.coarse_cells(np.concatenate([first.item, centre.item, *bounded]))
        return Figure(centre.value.item(), low.low, high.high, diagnostic, error, coarse)

    def _by_batches(
        self, q: float, centre: Place
    ) -> tuple[Place, Place, Place, float, Diagnostic | None]:
        """The interval of the share beyond the estimate, mapped back through the table."""
        table, upper = self.table, q > 0.5
        share = _complement(q) if upper else q
        low, high = table.low[centre.item].item(), table.high[centre.item].item()
        outer = table.beyond(high if upper else low, upper)
        inner = table.beyond(
            math.nextafter(low, -math.inf) if upper else math.nextafter(high, math.inf), upper
        )
        without, within = self.share(*outer), self.share(*inner)
        outward = share - without.adjustment - _critical(self._levels, without.df) * without.stderr
        inward = share - within.adjustment + _critical(self._levels, within.df) * within.stderr
        if self._design.control_means:
            share -= (without.adjustment + within.adjustment) / 2
            centre = self.place(np.array([share]), upper)
        row = 0.0 if table.weighted else 0.5 / self.rows  # as in a correction for continuity
        far = self.place(np.minimum(outward, share) - row - _LOST_WEIGHT, upper)
        near = self.place(np.maximum(inward, share) + row, upper)
        diagnostic = None
        if table.weighted and (inner[1] < _FEW_EVENTS or without.stderr > 0.3 * share):
            diagnostic = Diagnostic(
                Kind.DEGENERATE_WEIGHTS,
                f"a few weights carry the tail beyond q = {q!r}, so the interval may be wrong. "
                "Raise n, or use a proposal that reaches that tail",
            )
        ends = (near, far) if upper else (far, near)
        return centre, *ends, max(without.stderr, within.stderr), diagnostic

    def shortfall(self, q: float, upper: bool) -> Figure:
        """v + E(X - v)+ / (1 - q), in which an error in v has no effect to first order.

        The formula is that of Rockafellar and Uryasev (2002), which holds for atoms too.
        """
        table, share = self.table, _complement(q)
        centre = self._centre(q if upper else share)
        v, sign = centre.value.item(), 1 if upper else -1
        least, most = (np.maximum(sign * (x / 2 - v / 2), 0) for x in (table.low, table.high))
        unit = float(max(least.max(), most.max())) or 1.0
        excess, width = (least / 2 + most / 2) / unit, np.abs(most - least) / unit
        mass, size = table.mass, table.size
        terms = excess * mass / size
        mean = float((excess * mass).sum() / self.rows)
        square, cube = (float((terms**power * size).sum() / self.rows) for power in (2, 3))
        if self._is_crude:
            stderr = math.sqrt(max(square - mean * mean, 0) / (self.rows - 1))
            found = BatchMean(mean, stderr, self.rows - 1, 0.0)
        else:
            found = self._mean_of(table.batch_totals(excess))
        variance = found.stderr**2
        if self._design.method.replicated and self._ends is not None:
            side = self._ends[int(upper)][None] / 2 / unit
            variance += floors.for_tails(side, self.rows, self._design.axes)
        skew = cube * cube / square**3 / self.rows if square > 1e-100 else 0.0
        df = float(df_for_skew(found.df, skew))
        own = centre.item.item()
        binning = (
            (width * mass).sum() / 2 + (table.high[own] / 2 - table.low[own] / 2) / unit * mass[own]
        ) / self.rows
        half = (_critical(self._levels, df) * math.sqrt(variance) + binning) / share * unit * 2
        value = v + sign * found.value / share * unit * 2
        lows, highs = value - half, value + half
        tail = int(size[excess > 0].sum())
        if tail < _FEW_IN_TAIL:  # v may be as uncertain as the values beyond it
            edge = self.quantile(q if upper else share)
            lows, highs = np.minimum(lows, edge.lows), np.maximum(highs, edge.highs)
        is_flat = tail == 0 and mass[table.low == v].sum() >= _FEW_IN_TAIL * mass[own] / size[own]
        diagnostic = self._about_tail(share, upper, tail, skew)
        if is_flat:
            diagnostic = _FLAT_TAIL if self._unseen is None else None
        # A tail that has never varied may still hold a few rows as far out as the values reach.
        span = table.high[-1] / 2 - table.low[0] / 2
        beyond = (self._unseen or 0.0) + is_flat * span / self.rows * 2
        room = _critical(self._levels, math.inf) * beyond / share
        lows = lows - room * (bool(self._unseen) or not upper)
        return Figure(value, lows, highs + room * (bool(self._unseen) or upper), diagnostic)

    def _about_tail(self, share: float, upper: bool, rows: int, skew: float) -> Diagnostic | None:
        if self._is_heavy(share, upper, rows):
            return Diagnostic(
                Kind.HEAVY_TAIL,
                "heavy tail: the variance beyond the quantile may be infinite, and the interval of "
                "the shortfall too narrow. Prefer the quantile, or truncate an input",
            )
        if not rows:
            return Diagnostic(
                Kind.FEW_EVENTS,
                "too few events: no value lies beyond the quantile, so the shortfall may be far "
                'more extreme. Raise n, or try method="auto" with this q among the quantiles',
            )
        if rows < _FEW_IN_TAIL or skew > 0.25:
            return Diagnostic(
                Kind.FEW_EVENTS,
                f"too few events: a few of the {rows:,} values beyond the quantile carry the "
                'shortfall, so its interval may be too narrow. Raise n, or try method="auto" with '
                "this q among the quantiles",
            )
        return None

    def _is_heavy(self, share: float, upper: bool, rows: int) -> bool:
        if self._ends is not None:
            return tails.heavy_side(self._ends, self.rows, upper) is not None
        if rows < 16 * _FEW_IN_TAIL:
            return False
        # Pickands's (1975) estimate, which needs no more than quantiles.
        near, middle, far = self.place(share / np.array([1, 4, 16]), upper).value / 2
        return bool(abs(far - middle) > 4**0.45 * abs(middle - near) > 0)

    def probability(self, event: Event) -> Figure:
        return self.share_of(*shares_in(event, self.table.low, self.table.high))

    def share_of(self, sure: Array, likely: Array, possible: Array) -> Figure:
        """A probability, from the least, likely and greatest share of each item that counts."""
        table = self.table
        mass = table.mass
        # Weights do not add up to 1 exactly, and the rarer side is the better known.
        flipped = (likely * mass).sum() > ((1 - likely) * mass).sum()
        if flipped:
            sure, likely, possible = 1 - possible, 1 - likely, 1 - sure
        least, value, most = (float((x * mass).sum() / self.rows) for x in (sure, likely, possible))
        rows = round((likely * table.size).sum())
        trials = self._design.method.trials(self.rows) * (LEAST_PLAIN if table.weighted else 1)
        lows, highs = _wilson(least, most, trials, self._levels)
        if not self._is_crude and rows:
            found = self.share(table.batch_totals(likely), rows)
            half = _critical(self._levels, found.df) * found.stderr
            own = least + found.adjustment - half, most + found.adjustment + half + _LOST_WEIGHT
            if rows < 3 * _FEW_EVENTS and not table.weighted:
                own = np.minimum(own[0], lows), np.maximum(own[1], highs)
            value, (lows, highs) = found.value, own
        value, lows, highs = min(max(value, 0), 1), lows.clip(0, 1), highs.clip(0, 1)
        diagnostic = None
        if rows < _FEW_EVENTS:
            diagnostic = Diagnostic(
                Kind.FEW_EVENTS,
                f"too few events: {rows} of {self.rows:,} values lie on the rarer side. Raise n, "
                "or use hw.probability",
            )
        if flipped:
            return Figure(1 - value, 1 - highs, 1 - lows, diagnostic)
        return Figure(value, lows, highs, diagnostic)


def _wilson(least: float, most: float, trials: float, levels: Array) -> tuple[Array, Array]:
    shares = np.clip([least, most], 0, 1)
    found = np.array([wilson(shares, trials, level) for level in levels.tolist()])
    return found[:, 0, 0], found[:, 1, 1]


def shares_in(event: Event, low: Array, high: Array) -> Array:
    """For each item: the least, the likely and the greatest share of it that is in the event."""

    def above(bound: float, low: Array, high: Array) -> Array:
        with np.errstate(all="ignore"):
            likely = np.where(
                low > bound, 1, np.fmax((high / 2 - bound / 2) / (high / 2 - low / 2), 0)
            )
        return np.array(
            [low > bound, np.where(high > bound, likely, 0).clip(0, 1), high > bound], float
        )

    sides = []
    if event.above is not None:
        sides.append(above(event.above, low, high))
    if event.below is not None:
        sides.append(above(-event.below, -high, -low))
    between = event.above is not None and event.below is not None and event.above < event.below
    return np.asarray((np.sum(sides, axis=0) - between).clip(0, 1))
