"""The probability of each outcome of g."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _validation as check
from .._integrands.integrand import Integrand
from .._methods.base import Method
from .._pilot.plan import Reason
from .._results.estimate import Estimate, build
from .._results.plots import bars
from .._running.goal import Goal
from .._running.run import Run
from .._running.state import State
from .._statistics.base import Reweighted
from .._statistics.histogram.figures import Design
from .._statistics.tally import Tallied, Tally
from .question import Question, Widen


class Frequencies(Question[Tallied, Estimate]):
    """Its checkpoints are those of an estimate, since `estimate` asks it of labels."""

    without_map = Reason.MANY_OUTCOMES
    counts_outcomes = True

    def identity(self, run: Run, method: Method, integrand: Integrand) -> dict[str, Any]:
        return super().identity(run, method, integrand) | {"event": "each outcome"}

    def statistic(
        self, integrand: Integrand, goal: Goal, reweighted: Reweighted | None = None
    ) -> Tally:
        inputs = integrand.inputs
        design = Design(goal.method, integrand.control_means, goal.has_tolerance, inputs.width)
        return Tally(design, inputs.weighted)

    def reviewed(self, fit: Tallied, widen: Widen) -> Tallied:
        return fit

    def gain(self, integrand: Integrand, crude: Sequence[float], fit: Tallied) -> float:
        with np.errstate(all="ignore"):
            return float((fit.value * (1 - fit.value)).max() / fit.interval.stderr.max() ** 2)

    def result(self, state: State, fit: Tallied, confidence: float, **details: Any) -> Estimate:
        return build(
            fit.interval,
            fit.value,
            fit.interval.stderr,
            fit.outputs.shape,
            confidence,
            names=fit.outputs.names,
            covariance=check.read_only(fit.covariance()),
            seconds=state.seconds,
            _state=state,
            _picture=bars,
            **details,
        )
