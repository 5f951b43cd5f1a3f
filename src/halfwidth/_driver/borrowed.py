"""The `plan` argument: an earlier result's plan, in place of a pilot."""

import math
from typing import Any

import numpy as np

from .._integrands.integrand import Integrand
from .._integrands.trial.trial import Trial
from .._methods.choice import AUTO
from .._methods.replicated import REPLICATES
from .._pilot.plan import Plan, Reason
from .._running.options import Options
from .._running.state import State
from .._statistics.base import Fit, Reading
from .._types import Array
from .._warnings import Diagnostic, Kind

_WORSE = 5  # times its earlier relative error, which takes 25 times the rows to make up
_HARMLESS = 0.005  # a relative error at which many rows still carry the mean
_POOR = Diagnostic(
    Kind.POOR_PLAN,
    "the plan has come to fit badly, so the interval is wide, and may be wrong. Make a new one at "
    "these parameters, by a call without plan=",
)


def with_its_method(options: Options, default: str) -> Options:
    """A plan implies "auto", unless a method other than the `default` was asked for."""
    if options.plan is None:
        return options
    if options.method not in (default, AUTO.name):
        raise ValueError(f'plan= goes with method="auto", got method={options.method!r}')
    return options._replace(method=AUTO.name)


def _relative_errors(fit: Fit, plan: Plan) -> Array:
    """Beside a mean's distance from a value that no row passes, or else beside the range."""
    count = len(fit.scale)
    anchors = np.array(plan.anchors[:count] or np.zeros(count))
    low, high = (fit.sample.extremes[:count, :, 0] * [-1, 1]).T
    is_one_sided = (low >= anchors) | (high <= anchors)
    with np.errstate(all="ignore"):
        sizes = np.where(is_one_sided, np.abs(fit.value - anchors), high - low)
        return np.asarray(fit.interval.stderr / sizes)


class Borrowed:
    """The plan of an earlier `result` of this `kind`, without the cost of its pilot."""

    def __init__(self, result: Any, kind: str) -> None:
        state: Any = getattr(result, "_state", None)
        while hasattr(state, "whole"):  # it is one output of a result
            state = state.whole
        if not isinstance(state, State) or not state.identity or state.kind != kind:
            raise TypeError(f"plan must be an earlier result of the same function, got {result!r}")
        if state.identity["method"] != AUTO.name:
            raise ValueError('plan must be a result of method="auto", since no other has one')
        if (stored := state.identity.get("plan")) is None or state.widths is None:
            raise ValueError("plan has none to lend: its run had no pilot that came to an end")
        self._state = state
        self.plan = Plan.from_json(stored)._replace(pilot=0, replicates=REPLICATES)
        if self.plan.reason is Reason.SMALL_BUDGET:  # a choice of terms is not smooth in g
            self.plan = Plan("sobol", Reason.NO_ROOM_FOR_PILOT)

    def on_its_draws(self, integrand: Integrand) -> Integrand:
        """A trial's point gets the plan's coordinates, since it may draw any number."""
        inputs, coordinates = integrand.inputs, self._state.coordinates
        if isinstance(inputs, Trial) and coordinates is not None:
            return integrand.with_inputs(inputs.with_coordinates(coordinates))
        return integrand

    def require_fit(self, integrand: Integrand) -> None:
        """The outputs of the integrand must be known."""
        state = self._state
        assert state.identity is not None
        counts = {
            "numbers in each draw": (state.widths, integrand.inputs.widths),
            "outputs": (len(state.outputs.kinds), len(integrand.outputs().kinds)),
            "controls": (len(state.identity["controls"]), len(integrand.control_means)),
            "importance weights": (
                state.statistic.columns(state.outputs).weight is not None,
                integrand.inputs.weighted,
            ),
        }
        for what, (earlier, now) in counts.items():
            if earlier != now:
                raise ValueError(
                    f"plan does not fit this model, whose {what} differ: it was made for "
                    f"{earlier}, but they are now {now}"
                )

    def diagnose(self, fit: Reading) -> list[Diagnostic]:
        """Whether a mean has much more error than it had, or a region that the map misses."""
        fit = getattr(fit, "moments", fit)
        if not isinstance(fit, Fit) or self.plan.map is None:
            return []
        earlier = self._state.statistic.fit(self._state.sample())
        earlier = getattr(earlier, "moments", earlier)
        fewer = earlier.sample.rows / fit.sample.rows
        expected = _relative_errors(earlier, self.plan) * max(fewer, math.sqrt(fewer))
        is_poor = _relative_errors(fit, self.plan) > np.maximum(_WORSE * expected, _HARMLESS)
        is_poor |= fit.constant & ~earlier.constant
        if fit.unseen is not None:
            is_poor |= fit.unseen > 0.9 * fit.interval.stderr
        return [_POOR._replace(output=j) for j in np.flatnonzero(is_poor).tolist()]
