"""The mean of g; with a volume, its integral; and with an event, that one's probability."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks.side_sample import Sought
from .._integrands.event import Event
from .._integrands.integrand import Integrand
from .._methods.base import Method
from .._results.estimate import Estimate
from .._running.goal import Goal
from .._running.learning import Learner
from .._running.problem import Problem
from .._running.run import Run
from .._running.state import State
from .._statistics.base import Fit, Reweighted
from .._statistics.mean import Mean
from .first_look import first_look
from .question import Question, Widen


class Means(Question[Fit, Estimate]):
    def __init__(self, volume: float | None = None, event: Event | None = None) -> None:
        self._volume = volume
        self._event = event
        self.name = "g" if volume is None else "f"

    def integrand(self, run: Run, prepared: Integrand, method: Method) -> Integrand:
        prepared.volume, prepared.event = self._volume, self._event
        if prepared.fills is not None:
            if prepared.is_integral and prepared.inputs.weighted:
                raise ValueError(
                    'nan_policy="omit" needs finite bounds, since it takes the mean of the other '
                    "points for the whole range. Make f return 0 where it is not defined"
                )
            prepared.fills = first_look(run, prepared).medians
        return prepared

    def learner(self, problem: Problem) -> Learner:
        return Learner(problem)

    def statistic(
        self, integrand: Integrand, goal: Goal, reweighted: Reweighted | None = None
    ) -> Mean:
        inputs, graph = integrand.inputs, integrand.g.graph
        is_plain = not (inputs.weighted or integrand.needs_covariance)
        return Mean(
            goal.method,
            integrand.control_means,
            weighted=inputs.weighted,
            sequential=goal.has_tolerance,
            integral=integrand.is_integral,
            axes=inputs.width,
            input_error=inputs.error,
            reweighted=reweighted,
            exact=graph.constant_outputs() if graph and is_plain else (),
        )

    def reviewed(self, fit: Fit, widen: Widen) -> Fit:
        return widen(fit)

    def gain(self, integrand: Integrand, crude: Sequence[float], fit: Fit) -> float:
        value = fit.value
        spread = np.array(crude or np.zeros(len(value)))
        with np.errstate(all="ignore"):
            if not integrand.inputs.weighted:
                boolean = [kind == "b" for kind in integrand.outputs().kinds]
                spread = np.where(boolean, np.sqrt(value * (1 - value)), spread)
            return float(np.min((spread / fit.interval.stderr) ** 2))

    def sought(self, integrand: Integrand, fit: Fit, met: Sequence[float]) -> list[Sought]:
        centres = np.zeros(len(fit.scale))
        centres[: len(integrand.centres)] = integrand.centres
        ends = fit.sample.extremes[: len(centres), :, 0] + np.outer(centres, [1, -1])
        largest = np.maximum(ends.max(axis=1), np.array(met or 0))
        return [
            Sought(
                lambda values: np.abs(values - centres[:, None]),
                largest,
                fit.interval.stderr,
                "the mean of |g|",
            )
        ]

    def result(self, state: State, fit: Fit, confidence: float, **details: Any) -> Estimate:
        return state.report(fit, confidence, **details)
