"""Quantiles, exactly: their values and the ends of their intervals are values of g."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._methods.base import Method
from .._methods.replicated import REPLICATES
from .._outputs.outputs import Outputs
from .._types import Array
from .._warnings import Diagnostic, Kind
from .base import Columns, Sample
from .histogram.figures import LEVELS, Design, Figure, Figures
from .histogram.histograms import Histograms
from .histogram.table import Table
from .intervals import OrderInterval

_STRICT = float(LEVELS[-1])  # four standard errors, which a hundred looks pass once in 500 runs
_LEAP = 5.0  # times the usual reach; where there is a density, the strict one is about twice that


def interval_of(figures: Sequence[Figure], levels: Array) -> OrderInterval:
    lows, highs = [x.lows for x in figures], [x.highs for x in figures]
    return OrderInterval(levels, np.transpose(lows), np.transpose(highs))


class Ranked(NamedTuple):
    """The figures run over the values of q, and for each, over the outputs."""

    statistic: "Quantiles"
    sample: Sample
    outputs: Outputs
    figures: list[Figure]
    levels: Array
    recount: Histograms | None
    is_full: bool  # it has every level
    resolution: None = None

    @property
    def value(self) -> Array:
        return np.array([figure.value for figure in self.figures])

    @property
    def interval(self) -> OrderInterval:
        return interval_of(self.figures, self.levels)

    @property
    def constant(self) -> Array:
        """A quantile that lies on an atom is known, though it never varies."""
        return np.zeros(len(self.figures), bool)

    def in_full(self) -> "Ranked":
        """The fit with intervals at every level of confidence, which a look has no need of."""
        return self if self.is_full else self.statistic.fit(self.sample, in_full=True)

    def reach(self, confidence: float) -> Array:
        if not self.figures:
            return np.empty(0)
        usual, strict = (self._reach_at(level) for level in (confidence, max(confidence, _STRICT)))
        if not self.statistic.design.sequential:
            return usual
        # At a step of the cdf, one of many looks would find the interval on one side by chance.
        return np.where((strict > _LEAP * usual) & (strict < math.inf), strict, usual)

    def _reach_at(self, level: float) -> Array:
        low, high, _ = self.interval.at(level)
        with np.errstate(over="ignore"):
            return np.asarray(np.maximum(self.value - low, high - self.value))


@dataclass(frozen=True)
class Quantiles:
    design: Design
    qs: tuple[float, ...]
    confidence: float
    weighted: bool  # by the inputs
    reweighted: bool  # by a map
    has_grid: bool = False
    is_exact: bool = True  # False to read the quantiles from the grid
    is_watched: bool = True  # False if, besides, a later run may as well count again

    @property
    def method(self) -> Method:
        return self.design.method

    @property
    def least_observations(self) -> int:
        return 2 * len(self.design.control_means) + 4

    @property
    def histograms(self) -> Histograms:
        weighted = self.weighted or self.reweighted
        is_crude = self.method.independent_rows and not (weighted or self.design.control_means)
        batches = (
            1 if is_crude else self.method.replicates if self.method.replicated else REPLICATES
        )
        return Histograms(self.qs if self.is_watched else (), batches, weighted, self.has_grid)

    @property
    def levels(self) -> Array:
        return np.union1d(LEVELS, [self.confidence])

    def columns(self, outputs: Outputs) -> Columns:
        return Columns.of(len(outputs.kinds), len(self.design.control_means), self.weighted)

    def fit(self, sample: Sample, in_full: bool = False) -> Ranked:
        histograms = sample.histograms
        assert histograms is not None
        in_full = in_full or not self.design.sequential
        levels = self.levels if in_full else np.union1d([self.confidence], [_STRICT])
        by_output, coarse = [], {}
        for j, counts in enumerate(histograms.outputs if self.qs else ()):
            whole = sample.outputs.kinds[j] != "f"
            table = Table(counts if self.is_exact else counts.on_grid(), whole)
            figures = Figures(table, histograms, self.design, levels)
            by_output.append(figures.quantiles(self.qs))
            cells = np.unique(np.concatenate([figure.coarse for figure in by_output[-1]]))
            if len(cells) and self.is_exact:
                coarse[j] = cells
        found = [figure for row in zip(*by_output, strict=True) for figure in row]
        recount = histograms.for_recount(coarse) if coarse else None
        return Ranked(self, sample, sample.outputs, found, levels, recount, in_full)

    def diagnose(self, fit: Ranked) -> list[Diagnostic]:
        count = len(fit.outputs.kinds)
        found = []
        for place, figure in enumerate(fit.figures):
            q, j = self.qs[place // count], place % count
            found += self.about(figure, q, fit.sample.rows, fit.levels, j)
        return list(dict.fromkeys(found))

    def about(self, figure: Figure, q: float, rows: int, levels: Array, j: int) -> list[Diagnostic]:
        level = int(levels.searchsorted(self.confidence))
        if figure.diagnostic is not None:
            return [figure.diagnostic._replace(premature=True, output=j)]
        if math.isfinite(figure.lows[level]) and math.isfinite(figure.highs[level]):
            return []
        least = math.ceil(math.log((1 - self.confidence) / 2) / math.log1p(-min(q, 1 - q)))
        return [
            Diagnostic(
                Kind.UNBOUNDED_INTERVAL,
                f"n = {rows:,} is too small for q = {q!r}: one end of the interval is "
                f"unbounded. Raise n to at least {least if least > rows else 2 * rows:,}",
            )
        ]
