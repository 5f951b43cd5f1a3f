"""The whole distribution of g."""

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._integrands.control import Control
from .._integrands.inputs import Inputs
from .._integrands.integrand import Integrand, Squares
from .._integrands.plain import Plain
from .._outputs.outputs import Outputs
from .._results.description import Description
from .._running.goal import Goal
from .._running.phase import Outcome
from .._running.problem import Problem
from .._running.run import Run
from .._statistics.base import Reweighted
from .._statistics.summary import Summarised, Summary
from .._types import Array
from .._warnings import Diagnostic, messages
from .means import Means
from .quantiles import OrderStatistics
from .question import Question, Widen
from .squares import first_look

_MOST_OUTPUTS = 512
# Up to this many crude rows, the grid widens an interval by less than exact values would cost.
_FROM_GRID = 2**24


class Describing(Question[Summarised, Description]):
    kind = "describe"

    def __init__(self, qs: Array) -> None:
        self._means = Means()
        self._quantiles = OrderStatistics(qs, has_grid=True)
        self.qs = self._quantiles.qs
        self._look: tuple[Squares, Outputs] | None = None

    def integrand(
        self, run: Run, g: object, inputs: Inputs, controls: Sequence[Control]
    ) -> Integrand:
        plain = Integrand(g, inputs, controls)
        self._look = squares, _ = self._look or first_look(run, plain)
        if len(squares.centres) > _MOST_OUTPUTS:
            raise ValueError(
                f"g has {len(squares.centres):,} outputs, but describe takes at most "
                f"{_MOST_OUTPUTS}: use hw.estimate and hw.quantile"
            )
        integrand = copy.copy(plain)
        integrand.squares = squares
        return integrand

    def statistic(
        self, integrand: Integrand, goal: Goal, reweighted: Reweighted | None = None
    ) -> Summary:
        assert self._look is not None
        squares, outputs = self._look
        mean = self._means.statistic(integrand, goal, reweighted)
        quantiles = self._quantiles.statistic(integrand, goal, reweighted)
        if quantiles.histograms.batches == 1 and not goal.has_tolerance and goal.last <= _FROM_GRID:
            is_slow = any(isinstance(function, Plain) for function in integrand.functions)
            quantiles = dataclasses.replace(quantiles, is_exact=False, is_watched=is_slow)
        return Summary(mean, quantiles, outputs, squares)

    def reviewed(self, fit: Summarised, widen: Widen | None) -> Summarised:
        ranked = fit.ranked.in_full()
        if ranked.recount is not None:
            return fit._replace(ranked=ranked)
        return fit._replace(moments=self._means.reviewed(fit.moments, widen), ranked=ranked)

    def gain(self, integrand: Integrand, crude: Sequence[float], fit: Summarised) -> float:
        of_moments = self._means.gain(integrand, crude, fit.moments)
        return float(np.minimum(of_moments, self._quantiles.gain(integrand, crude, fit.ranked)))

    def missed(self, problem: Problem, fit: Summarised, met: Sequence[float]) -> list[Diagnostic]:
        of_moments = self._means.missed(problem, fit.moments, met)
        return of_moments or self._quantiles.missed(problem, fit.ranked, met)

    def result(
        self, outcome: Outcome[Summarised], confidence: float, **details: Any
    ) -> Description:
        state, fit = outcome.state, outcome.fit
        of_figures = messages(outcome.diagnostics, fit.outputs.label)
        general = tuple(each for each in details["warnings"] if each not in of_figures)
        of_means = copy.copy(state)
        of_means.statistic = fit.statistic.mean
        return Description(fit, of_means.report(fit.moments, confidence, **details), general, state)
