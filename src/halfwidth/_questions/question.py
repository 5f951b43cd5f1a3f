"""What a run is asked for. The driver decides how rows are drawn, and this what they give."""

from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from .._checks.side_sample import Sought
from .._integrands.integrand import Integrand
from .._methods.base import Method
from .._pilot.plan import Reason
from .._running.goal import Goal
from .._running.learning import Learner
from .._running.options import Options
from .._running.problem import Problem
from .._running.run import Run
from .._running.state import State
from .._statistics.base import Fit, Read, Reweighted, Statistic
from .._types import Array

Answer = TypeVar("Answer")
Widen: TypeAlias = Callable[[Fit], Fit]  # for what the rows may have missed


class Question(Generic[Read, Answer]):
    """The steps in which estimators differ, in the order in which the driver takes them."""

    kind = "estimate"  # its name in checkpoints
    default_method = "crude"  # that of its public function
    name = "g"  # that of the user's function, in messages
    qs: tuple[float, ...] | None = None  # the levels of its quantiles, if it counts the values
    has_pilot = True  # whether "auto" may look for a map
    without_map: Reason | None = None  # why it has no use for one, though a row is one evaluation
    counts_outcomes = False  # what g returns need not be numbers

    def integrand(self, run: Run, prepared: Integrand, method: Method) -> Integrand:
        """What to trace and to plan for. It may change `prepared`, and give it its `fills`."""
        if prepared.fills is not None and (prepared.controls or prepared.inputs.weighted):
            raise ValueError(
                'nan_policy="omit" goes with controls or Importance only for a mean, since a '
                "histogram of the rows that are kept cannot apply them. Leave them out"
            )
        return prepared

    def goal(self, method: Method, options: Options, asked: Goal) -> Goal:
        """The goal of a run without a pilot. `asked` takes each row for one evaluation."""
        return asked

    def averaged(self, run: Run, integrand: Integrand) -> Integrand:
        """What each row evaluates, if that is more than the integrand once."""
        return integrand

    def learner(self, problem: Problem) -> Learner | None:
        """What learns a control for the problem of a short run, if its figures can use one."""
        return None

    def identity(self, run: Run, method: Method, integrand: Integrand) -> dict[str, Any]:
        """What must match for one run to continue another."""
        identity = {
            "seed": run.seed,
            "method": method.name,
            "inputs": integrand.inputs.identity(),
            "controls": list(integrand.control_means),
        }
        if integrand.event is not None and integrand.event.has_bounds:
            identity["event"] = str(integrand.event)
        identity["nan_policy"] = None if integrand.fills is None else "omit"
        if self.qs is not None:
            identity["quantiles"] = list(self.qs)
        return identity if self.kind == "estimate" else identity | {"kind": self.kind}

    def statistic(
        self, integrand: Integrand, goal: Goal, reweighted: Reweighted | None = None
    ) -> Statistic[Read]:
        """How the accumulated columns become figures and intervals."""
        raise NotImplementedError

    def to_search(self, fit: Fit, goal: Goal) -> Array:
        """The columns whose rare regions a run without a pilot looks for, before it stops.

        A tolerance stops at a small variance, which is just what a run that has missed one has.
        """
        if not goal.has_tolerance:
            return np.empty(0, np.intp)
        return np.flatnonzero([kind != "b" for kind in fit.outputs.kinds])

    def reviewed(self, fit: Read, widen: Widen) -> Read:
        """The final form of a fit that could end the run."""
        raise NotImplementedError

    def gain(self, integrand: Integrand, crude: Sequence[float], fit: Read) -> float:
        """The crude rows that would give the same errors, at the least. It may be NaN.

        `crude` has the standard deviation of each column, if the pilot has found those.
        """
        raise NotImplementedError

    def sought(self, integrand: Integrand, fit: Read, met: Sequence[float]) -> list[Sought]:
        """What a side sample should look for. A map has `met` values of these sizes."""
        return []

    def result(self, state: State, fit: Read, confidence: float, **details: Any) -> Answer:
        """What the user gets. `details` are the fields of an Estimate that describe the run."""
        raise NotImplementedError
