"""Sobol indices: a run whose every row evaluates g a few times."""

import dataclasses
import math
from typing import Any

from .._distributions.composed.importance import target_of
from .._integrands.factors import Factor, factors_of
from .._integrands.integrand import Integrand
from .._integrands.pick_freeze import PickFreeze
from .._methods.base import Method
from .._methods.choice import AUTO, CRUDE
from .._results.sensitivity import Sensitivity
from .._running.goal import DEFAULT_MAX_N, DEFAULT_N, Goal
from .._running.learning import Learner, OfIndices
from .._running.options import Options
from .._running.problem import Problem
from .._running.run import Run
from .._running.state import State
from .._statistics.base import Fit, Reading, Reweighted
from .._statistics.indices import Indices, Shares, seldom_changed
from .._types import Array
from .first_look import first_look
from .means import Means
from .question import Question, Widen

_MOST_INDICES = 256  # of each order, since every replicate keeps their covariance
_ULPS = 16  # a range within this many last digits is the rounding of a few operations
_PATIENCE = 2**20  # the rows for which g may stay constant


class _Goal(Goal):
    """n and max_n count evaluations, of which a row has `cost`."""

    def __init__(self, method: Method, options: Options, asked: Goal, cost: int) -> None:
        has_tolerance = asked.has_tolerance
        most = options.max_n or (DEFAULT_MAX_N if has_tolerance else None)
        if most is not None and most < cost * method.least:
            raise ValueError(
                f"max_n must be at least {cost * method.least:,} here, since each row takes {cost} "
                f"evaluations; got {most:,}"
            )
        most = None if most is None else int(most) // cost
        n = None if has_tolerance else max(-(-int(options.n or DEFAULT_N) // cost), 2)
        super().__init__(method, options._replace(n=n and min(n, most or n), max_n=most))
        self.cost, self.review_cost, self.limit = cost, cost, asked.limit
        self.advice = ""

    def is_hopeless(self, result: Reading) -> bool:
        return (
            self.has_tolerance and result.sample.rows >= _PATIENCE and result.constant.any().item()
        )

    def shortfall(self, result: Reading, timed_out: bool) -> str:
        if result.constant.any():
            n = self.evaluations(result.sample.rows)
            return f"not converged: g did not vary in {n:,} evaluations"
        return super().shortfall(result, timed_out)


def _require_few(factors: list[Factor], outputs: int) -> None:
    if len(factors) * outputs > _MOST_INDICES:
        each = f", for each of {outputs} outputs" * (outputs > 1)
        raise ValueError(
            f"there are {len(factors):,} inputs or components{each}, but sensitivity finds at most "
            f"{_MOST_INDICES} indices of each order: join some with groups="
        )


class Sensitivities(Question[Shares, Sensitivity]):
    """The first-order and total index of each factor, which `groups` may join."""

    kind = "sensitivity"
    default_method = "sobol"
    has_pilot = False

    def __init__(self, groups: object) -> None:
        self._groups = groups

    def integrand(self, run: Run, prepared: Integrand, method: Method) -> Integrand:
        """The integrand without any proposal, which could not serve the mixed draws."""
        inputs = prepared.inputs
        if inputs.freedom:
            raise ValueError(
                "sensitivity needs a model that makes the same draws for every block, and g does "
                f"not: {inputs.freedom}"
            )
        inputs = dataclasses.replace(inputs, laws=tuple(map(target_of, inputs.laws)))
        self._factors = factors_of(prepared.g.function, inputs, self._groups)
        _require_few(self._factors, 1)
        integrand = prepared.with_inputs(inputs.strict(method.name))
        self._units, self._of_g, _ = first_look(run, integrand, len(self._factors) + 2)
        _require_few(self._factors, len(self._of_g.kinds))
        return integrand

    def goal(self, method: Method, options: Options, asked: Goal) -> Goal:
        return _Goal(method, options, asked, len(self._factors) + 2)

    def averaged(self, run: Run, integrand: Integrand) -> Integrand:
        units = self._units
        self._rounding = tuple(_ULPS * math.ulp(c) / scale for c, scale in zip(*units, strict=True))
        keeping = integrand.with_functions(integrand.functions)
        keeping.fills = None  # a NaN must reach the terms of its row
        single = Problem(keeping, CRUDE, run.seed, 2)
        return PickFreeze(integrand, single.values_at, self._factors, units, self._of_g)

    def learner(self, problem: Problem) -> Learner:
        return OfIndices(problem)

    def identity(self, run: Run, method: Method, integrand: Integrand) -> dict[str, Any]:
        groups = [[[p.input, p.columns.start] for p in factor.parts] for factor in self._factors]
        points = "sobol" if method is AUTO else method.name
        return super().identity(run, method, integrand) | {"points": points, "groups": groups}

    def statistic(
        self, integrand: Integrand, goal: Goal, reweighted: Reweighted | None = None
    ) -> Indices:
        names = tuple(factor.name for factor in self._factors)
        return Indices(Means().statistic(integrand, goal), self._of_g, names, self._rounding)

    def to_search(self, fit: Fit, goal: Goal) -> Array:
        """The terms of the factors that have seldom changed g, at a fixed n too."""
        return seldom_changed(fit, len(self._of_g.kinds))

    def reviewed(self, fit: Shares, widen: Widen) -> Shares:
        return fit.statistic.of(widen(fit.moments))

    def result(self, state: State, fit: Shares, confidence: float, **details: Any) -> Sensitivity:
        return Sensitivity(fit, confidence, state, seconds=state.seconds, **details)
