"""The whole distribution of g."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks.side_sample import Sought
from .._integrands.integrand import Integrand
from .._methods.base import Method
from .._results.description import Description
from .._running.goal import Goal
from .._running.learning import Learner, OfSquares
from .._running.problem import Problem
from .._running.run import Run
from .._running.state import State
from .._statistics.base import Fit, Reweighted
from .._statistics.serial import about_dependence
from .._statistics.summary import Summarised, Summary
from .._types import Array
from .._warnings import messages
from .first_look import Look, first_look
from .means import Means
from .quantiles import OrderStatistics
from .question import Question, Widen

_MOST_OUTPUTS = 512  # whose histograms then have the fewest cells that are of use
# Up to this many crude rows, the grid widens an interval by less than exact values would cost.
_FROM_GRID = 2**24
_FLAT_END = 49  # the rank down to which an end is tied, if a shortfall can take it to be flat


class Describing(Question[Summarised, Description]):
    kind = "describe"

    def __init__(self, qs: Array) -> None:
        self._means = Means()
        self._quantiles = OrderStatistics(qs, has_grid=True)
        self.qs = self._quantiles.qs
        self._look: Look | None = None

    def integrand(self, run: Run, prepared: Integrand, method: Method) -> Integrand:
        prepared = super().integrand(run, prepared, method)
        self._look = squares, _, medians = first_look(run, prepared)
        if len(squares.centres) > _MOST_OUTPUTS:
            raise ValueError(
                f"g has {len(squares.centres):,} outputs, but describe takes at most "
                f"{_MOST_OUTPUTS}: use hw.estimate and hw.quantile"
            )
        prepared.squares = squares
        if prepared.fills is not None:
            of_squares = np.square(np.subtract(medians, squares.centres) / squares.scales)
            prepared.fills = (*medians, *of_squares.tolist())
        return prepared

    def learner(self, problem: Problem) -> Learner:
        return OfSquares(problem)

    def statistic(
        self, integrand: Integrand, goal: Goal, reweighted: Reweighted | None = None
    ) -> Summary:
        assert self._look is not None
        squares, outputs, _ = self._look
        mean = self._means.statistic(integrand, goal, reweighted)
        quantiles = self._quantiles.statistic(integrand, goal, reweighted)
        if quantiles.histograms.batches == 1 and not goal.has_tolerance and goal.last <= _FROM_GRID:
            quantiles = dataclasses.replace(
                quantiles, is_exact=False, is_watched=integrand.calls_python
            )
        return Summary(mean, quantiles, outputs, squares)

    def to_search(self, fit: Fit, goal: Goal) -> Array:
        """At a fixed n too, an output with a flat end, whose shortfall would have no error."""
        k = len(fit.scale) // 2
        ends = fit.sample.extremes[:k]
        is_flat = (ends[:, :, 0] == ends[:, :, _FLAT_END]).any(axis=1) | goal.has_tolerance
        is_number = [kind != "b" for kind in fit.outputs.kinds[:k]]
        return np.flatnonzero(np.tile(is_flat & is_number, 2))

    def reviewed(self, fit: Summarised, widen: Widen) -> Summarised:
        ranked = fit.ranked.in_full()
        if ranked.recount is not None:
            return fit._replace(ranked=ranked)
        return fit._replace(moments=self._means.reviewed(fit.moments, widen), ranked=ranked)

    def gain(self, integrand: Integrand, crude: Sequence[float], fit: Summarised) -> float:
        of_moments = self._means.gain(integrand, crude, fit.moments)
        return float(np.minimum(of_moments, self._quantiles.gain(integrand, crude, fit.ranked)))

    def sought(self, integrand: Integrand, fit: Summarised, met: Sequence[float]) -> list[Sought]:
        of_moments = self._means.sought(integrand, fit.moments, met)
        return of_moments + self._quantiles.sought(integrand, fit.ranked, met)

    def result(
        self, state: State, fit: Summarised, confidence: float, **details: Any
    ) -> Description:
        of_figures = messages(fit.statistic.diagnose(fit), fit.outputs.label)
        general = tuple(each for each in details["warnings"] if each not in of_figures)
        of_means = copy.copy(state)
        of_means.statistic = fit.statistic.mean
        return Description(fit, of_means.report(fit.moments, confidence, **details), general, state)


class DescribingData(Describing):
    """For values at hand, which have no seed, and may not be independent."""

    def __init__(self, qs: Array, values: Array) -> None:
        super().__init__(qs)
        self._values = values

    def statistic(
        self, integrand: Integrand, goal: Goal, reweighted: Reweighted | None = None
    ) -> Summary:
        """The listed quantiles are exact."""
        summary = super().statistic(integrand, goal, reweighted)
        return dataclasses.replace(summary, quantiles=self._quantiles.statistic(integrand, goal))

    def result(
        self, state: State, fit: Summarised, confidence: float, **details: Any
    ) -> Description:
        kept = (
            self._values[~np.isnan(self._values).any(axis=1)]
            if details["omitted"]
            else self._values
        )
        doubts = messages(about_dependence(kept), fit.outputs.label)
        details |= {"seed": None, "warnings": (*details["warnings"], *doubts)}
        state.identity = None  # so that no run can take it up
        return super().result(state, fit, confidence, **details)
