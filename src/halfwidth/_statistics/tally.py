"""The probability of each outcome, from a histogram that has a cell for each."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._methods.base import Method
from .._outputs.outcomes import named
from .._outputs.outputs import Outputs
from .._types import Array
from .._warnings import Diagnostic, Kind
from .base import Columns, Sample
from .histogram.counts import masses
from .histogram.edges import lows_of
from .histogram.figures import LEVELS, Design, Figures
from .histogram.histograms import Histograms
from .histogram.table import Table
from .intervals import MeanInterval
from .order import Quantiles

_FEW = 30  # rows, below which the batches of a design are too skewed for Student's interval


class Tallied(NamedTuple):
    """The Reading of frequencies. Its outputs are the outcomes so far."""

    sample: Sample
    outputs: Outputs
    interval: MeanInterval
    totals: Array  # (batches, outcomes)
    counts: Array  # the rows of each outcome
    resolution: None = None
    recount: None = None

    @property
    def value(self) -> Array:
        return self.interval.value

    @property
    def constant(self) -> Array:
        return np.zeros(len(self.value), bool)

    def reach(self, confidence: float) -> Array:
        low, high, _ = self.interval.at(confidence)
        return np.asarray(np.maximum(self.value - low, high - self.value))

    def covariance(self) -> Array:
        """The errors, joined by the correlations of the batches, or of a multinomial law."""
        p, stderr = self.value, self.interval.stderr
        products = np.diag(p) - np.outer(p, p)
        if len(self.totals) > 1:
            assert self.sample.histograms is not None
            deviations = self.totals - np.outer(self.sample.histograms.sizes, p)
            products = deviations.T @ deviations
        ratios = stderr / np.fmax(np.sqrt(np.abs(products.diagonal())), 1e-150)
        covariance = products * ratios * ratios[:, None]
        np.fill_diagonal(covariance, stderr * stderr)
        return np.asarray(covariance)


@dataclass(frozen=True)
class Tally:
    design: Design
    weighted: bool

    @property
    def method(self) -> Method:
        return self.design.method

    @property
    def _as_quantiles(self) -> Quantiles:
        """Those deal the rows to the same batches."""
        return Quantiles(self.design, (), 0.95, self.weighted, False)

    @property
    def least_observations(self) -> int:
        return self._as_quantiles.least_observations

    @property
    def histograms(self) -> Histograms:
        batches = self._as_quantiles.histograms.batches
        return Histograms((), batches, self.weighted, False, by_value=True)

    def columns(self, outputs: Outputs) -> Columns:
        return self._as_quantiles.columns(outputs)

    def fit(self, sample: Sample) -> Tallied:
        histograms, rows = sample.histograms, sample.kept
        assert histograms is not None
        if len(histograms.outputs) > 1:
            raise TypeError("g is fused or native, so it must return one number as its outcome")
        own = histograms.outputs[0]
        cells = np.flatnonzero(own.sizes)
        order, names = named(lows_of(own.edges)[cells], sample.outputs)
        totals, counts = masses(own.counts[:, cells[order]]), own.sizes[cells[order]]
        value, df = counts / rows, np.full(len(cells), rows - 1.0)
        stderr, binomial = np.sqrt(value * (1 - value) / df), np.full(len(cells), True)
        if histograms.batches > 1:
            figures = Figures(Table(own), histograms, self.design, LEVELS)
            binomial = (np.minimum(counts, rows - counts) < _FEW) & (not self.weighted)
            for j in np.flatnonzero(~binomial).tolist():
                value[j], stderr[j], df[j], _ = figures.share(totals[:, j], counts[j])
        interval = MeanInterval(value, stderr, df, binomial, self.method.trials(rows))
        return Tallied(
            sample, Outputs((len(names),), "b" * len(names), names), interval, totals, counts
        )

    def diagnose(self, fit: Tallied) -> list[Diagnostic]:
        """Wilson's interval holds for however few rows, but they must have no weights."""
        text = "too few events: it has occurred {} times, with weights. Raise n"
        rare = np.flatnonzero((fit.counts < _FEW) & self.weighted).tolist()
        return [Diagnostic(Kind.FEW_EVENTS, text.format(fit.counts[j]), True, j) for j in rare]
