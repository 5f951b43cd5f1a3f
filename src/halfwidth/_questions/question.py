"""What a run is asked for. A strategy decides how the rows are drawn, and this what they give."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeAlias, TypeVar

from .._checks.free_models import look_for_dependence
from .._checks.mixing import look_for_mixing
from .._checks.probes import Probe
from .._distributions.composed.importance import misses_support
from .._integrands.control import Control
from .._integrands.inputs import Inputs
from .._integrands.integrand import Integrand
from .._methods.base import Method
from .._running.goal import Goal
from .._running.phase import Outcome
from .._running.problem import Problem
from .._running.run import Run
from .._statistics.base import Fit, Read, Reweighted, Statistic
from .._warnings import Diagnostic, Kind, messages

Answer = TypeVar("Answer")
Widen: TypeAlias = Callable[[Fit], Fit]  # the review of a probe

_SUPPORT = Diagnostic(
    Kind.SUPPORT,
    "the proposal never draws from part of the target's support, so the estimate is right only if "
    "g is zero there. Otherwise, use a proposal with a wider support",
)


class Question(Generic[Read, Answer]):
    kind = "estimate"  # its name in checkpoints
    qs: tuple[float, ...] | None = None  # those of its quantiles, if it counts the values

    def integrand(
        self, run: Run, g: object, inputs: Inputs, controls: Sequence[Control]
    ) -> Integrand:
        return Integrand(g, inputs, controls)

    def statistic(
        self, integrand: Integrand, goal: Goal, reweighted: Reweighted | None = None
    ) -> Statistic[Read]:
        raise NotImplementedError

    def reviewed(self, fit: Read, widen: Widen | None) -> Read:
        """For a fit that could end the run."""
        raise NotImplementedError

    def review_of(self, problem: Problem, check: bool) -> Callable[[Read], Read]:
        """`reviewed`, with one probe for the whole phase where its method needs that."""
        probe = Probe(problem.values_for, problem.integrand.inputs.width)
        widen = probe.review if problem.method.replicated and check else None
        return functools.partial(self.reviewed, widen=widen)

    def gain(self, integrand: Integrand, crude: Sequence[float], fit: Read) -> float:
        """The crude rows that would give the same errors, at the least. It may be NaN.

        `crude` has the standard deviation of each column, if the pilot has found those.
        """
        raise NotImplementedError

    def missed(self, problem: Problem, fit: Read, met: Sequence[float]) -> list[Diagnostic]:
        """Warnings of a region that the user's proposal misses. A map has `met` these values."""
        return []

    def result(self, outcome: Outcome[Read], confidence: float, **details: Any) -> Answer:
        raise NotImplementedError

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
        if self.qs is not None:
            identity["quantiles"] = list(self.qs)
        return identity if self.kind == "estimate" else identity | {"kind": self.kind}

    def answer(
        self,
        problem: Problem,
        goal: Goal,
        outcome: Outcome[Read],
        check: bool,
        diagnostics: Sequence[Diagnostic] = (),
        met: Sequence[float] = (),
        **details: Any,
    ) -> Answer:
        """The result, after the checks. `problem` has no map."""
        inputs = problem.integrand.inputs
        warnings = [*outcome.diagnostics, *diagnostics]
        if check:  # afterwards, so that a g with a state of its own gives the same estimate
            faults = look_for_mixing(problem) or look_for_dependence(problem, outcome.state)
            warnings = faults + warnings + self.missed(problem, outcome.fit, met)
        if inputs.weighted and any(map(misses_support, inputs.laws)):
            warnings.append(_SUPPORT)
        if outcome.shortfall:
            warnings.append(Diagnostic(Kind.NOT_CONVERGED, outcome.shortfall))
        details.setdefault("method", goal.method.name)
        return self.result(
            outcome,
            goal.confidence,
            seed=problem.seed,
            converged=outcome.shortfall is None,
            warnings=messages(warnings, outcome.fit.outputs.label),
            **details,
        )
