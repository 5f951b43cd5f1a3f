"""The mean of g; with a volume, its integral; and with an event, that one's probability."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks.side_sample import Sought, look_for_missed_region
from .._integrands.control import Control
from .._integrands.event import Event
from .._integrands.inputs import Inputs
from .._integrands.integrand import Integrand
from .._results.estimate import Estimate
from .._running.goal import Goal
from .._running.phase import Outcome
from .._running.problem import Problem
from .._running.run import Run
from .._statistics.base import Fit, Reweighted
from .._statistics.mean import Mean
from .._warnings import Diagnostic
from .question import Question, Widen


class Means(Question[Fit, Estimate]):
    def __init__(self, volume: float | None = None, event: Event | None = None) -> None:
        self._volume = volume
        self._event = event

    def integrand(
        self, run: Run, g: object, inputs: Inputs, controls: Sequence[Control]
    ) -> Integrand:
        return Integrand(g, inputs, controls, self._volume, self._event)

    def statistic(
        self, integrand: Integrand, goal: Goal, reweighted: Reweighted | None = None
    ) -> Mean:
        inputs = integrand.inputs
        return Mean(
            goal.method,
            integrand.control_means,
            weighted=inputs.weighted,
            sequential=goal.has_tolerance,
            integral=integrand.is_integral,
            axes=inputs.width,
            input_error=inputs.error,
            reweighted=reweighted,
        )

    def reviewed(self, fit: Fit, widen: Widen | None) -> Fit:
        return fit if widen is None else widen(fit)

    def gain(self, integrand: Integrand, crude: Sequence[float], fit: Fit) -> float:
        value = fit.value
        spread = np.array(crude or np.zeros(len(value)))
        with np.errstate(all="ignore"):
            if not integrand.inputs.weighted:
                boolean = [kind == "b" for kind in integrand.outputs().kinds]
                spread = np.where(boolean, np.sqrt(value * (1 - value)), spread)
            return float(np.min((spread / fit.interval.stderr) ** 2))

    def missed(self, problem: Problem, fit: Fit, met: Sequence[float]) -> list[Diagnostic]:
        centres = np.zeros(len(fit.scale))
        centres[: len(problem.integrand.centres)] = problem.integrand.centres
        ends = fit.sample.extremes[: len(centres), :, 0] + np.outer(centres, [1, -1])
        largest = np.maximum(ends.max(axis=1), np.array(met or 0))
        sought = Sought(
            lambda values: np.abs(values - centres[:, None]),
            largest,
            fit.interval.stderr,
            "the mean of |g|",
        )
        return look_for_missed_region(problem, fit.sample.rows, sought)

    def result(self, outcome: Outcome[Fit], confidence: float, **details: Any) -> Estimate:
        return outcome.state.report(outcome.fit, confidence, **details)
