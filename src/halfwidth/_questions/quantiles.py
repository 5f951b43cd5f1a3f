"""Quantiles of g."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks.side_sample import Sought
from .._integrands.integrand import Integrand
from .._results.estimate import Estimate
from .._results.of_histograms import of_quantiles
from .._running.goal import Goal
from .._running.state import State
from .._statistics.base import Reweighted
from .._statistics.histogram.figures import Design
from .._statistics.mean import effective_sample_size
from .._statistics.order import Quantiles, Ranked
from .._types import Array
from .question import Question, Widen


class OrderStatistics(Question[Ranked, Estimate]):
    kind = "quantile"
    qs: tuple[float, ...]

    def __init__(self, qs: Array, has_grid: bool = False) -> None:
        self.qs = tuple(qs.ravel().tolist())
        self._is_vector = bool(qs.shape)
        self._has_grid = has_grid

    def statistic(
        self, integrand: Integrand, goal: Goal, reweighted: Reweighted | None = None
    ) -> Quantiles:
        inputs = integrand.inputs
        design = Design(goal.method, integrand.control_means, goal.has_tolerance, inputs.width)
        return Quantiles(
            design,
            self.qs,
            goal.confidence,
            inputs.weighted,
            reweighted is not None,
            self._has_grid,
        )

    def reviewed(self, fit: Ranked, widen: Widen) -> Ranked:
        return fit.in_full()

    def _tails(self, fit: Ranked) -> tuple[Array, Array]:
        """Each figure's level q, and the error of the probability beyond its value."""
        errors = np.array([figure.share_error for figure in fit.figures])
        return np.repeat(self.qs, len(fit.outputs.kinds)), errors

    def gain(self, integrand: Integrand, crude: Sequence[float], fit: Ranked) -> float:
        qs, errors = self._tails(fit)
        with np.errstate(all="ignore"):
            return float(np.min(qs * (1 - qs) / errors**2, initial=math.inf))

    def sought(self, integrand: Integrand, fit: Ranked, met: Sequence[float]) -> list[Sought]:
        if not self.qs or fit.statistic.reweighted:
            return []
        qs, errors = self._tails(fit)
        count = len(fit.outputs.kinds)

        def beyond(values: Array) -> Array:
            own, bounds = np.tile(values[:count], (len(self.qs), 1)), fit.value[:, None]
            return np.where(qs[:, None] > 0.5, own > bounds, own < bounds) * 1.0

        # No weight in the tail can have been much above this, or the error would show it.
        return [Sought(beyond, fit.sample.rows * errors, errors, "the share beyond a quantile")]

    def result(self, state: State, fit: Ranked, confidence: float, **details: Any) -> Estimate:
        if fit.statistic.weighted:
            columns = fit.statistic.columns(state.outputs)
            details["effective_sample_size"] = effective_sample_size(fit.sample, columns)
        return of_quantiles(
            fit.statistic,
            fit.figures,
            self.qs,
            self._is_vector,
            fit.outputs,
            seconds=state.seconds,
            _state=state,
            **details,
        )
