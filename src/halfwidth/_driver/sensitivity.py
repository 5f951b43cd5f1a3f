"""Sobol indices: one phase, whose every row evaluates g a few times."""

import dataclasses
from typing import Any

from .._checks.traces import require_true_traces
from .._distributions.composed.importance import target_of
from .._integrands.binding import inputs_of
from .._integrands.control import check_controls
from .._integrands.factors import Factor, factors_of
from .._integrands.inputs import Inputs
from .._integrands.integrand import Integrand
from .._integrands.model.model import Model
from .._integrands.pick_freeze import PickFreeze
from .._methods.base import Method
from .._methods.choice import AUTO, CRUDE, METHODS, any_method_named
from .._pilot.plan import Plan, Reason
from .._pilot.wording import choice_in_words
from .._questions.means import Means
from .._questions.question import Question, Widen
from .._questions.squares import first_look
from .._results.sensitivity import Sensitivity
from .._running.goal import DEFAULT_MAX_N, DEFAULT_N, Goal
from .._running.options import Options
from .._running.phase import Outcome, Phase
from .._running.problem import Problem
from .._running.run import Run
from .._statistics.base import Reading
from .._statistics.indices import Indices, Shares
from .tracing import with_traces

_MOST_INDICES = 256  # of each order, since every replicate keeps their covariance
_PATIENCE = 2**20  # the rows for which g may stay constant


class _Goal(Goal):
    """n and max_n count evaluations, of which a row has `cost`."""

    def __init__(self, method: Method, options: Options, cost: int) -> None:
        has_tolerance = Goal(AUTO, options).has_tolerance  # it checks the numbers as given
        most = options.max_n or (DEFAULT_MAX_N if has_tolerance else None)
        if most is not None and most < cost * method.least:
            raise ValueError(
                f"max_n must be at least {cost * method.least:,} here, since each row takes {cost} "
                f"evaluations; got {most:,}"
            )
        most = None if most is None else int(most) // cost
        n = None if has_tolerance else max(-(-int(options.n or DEFAULT_N) // cost), 2)
        super().__init__(method, options._replace(n=n and min(n, most or n), max_n=most))
        self._cost = cost
        self.advice = ""

    def evaluations(self, rows: float) -> float:
        return rows * self._cost

    def is_hopeless(self, result: Reading) -> bool:
        return (
            self.has_tolerance and result.sample.rows >= _PATIENCE and result.constant.any().item()
        )

    def shortfall(self, result: Reading, timed_out: bool) -> str:
        if result.constant.any():
            n = self.evaluations(result.sample.rows)
            return f"not converged: g did not vary in {n:,} evaluations"
        return super().shortfall(result, timed_out)


class _Sensitivities(Question[Shares, Sensitivity]):
    kind = "sensitivity"

    def reviewed(self, fit: Shares, widen: Widen | None) -> Shares:
        return fit if widen is None else fit.statistic.of(widen(fit.moments))

    def result(self, outcome: Outcome[Shares], confidence: float, **details: Any) -> Sensitivity:
        state = outcome.state
        return Sensitivity(outcome.fit, confidence, state, seconds=state.seconds, **details)


def _fixed(laws: Inputs, method: Method) -> Inputs:
    """Without any proposal, which could not serve the mixed draws."""
    if not isinstance(laws, Model):
        return dataclasses.replace(laws, laws=tuple(map(target_of, laws.laws)))
    if laws.freedom:
        raise ValueError(
            "sensitivity needs a model that makes the same draws for every block, and g does not: "
            f"{laws.freedom}"
        )
    return dataclasses.replace(laws, method=method.name, ramp=0)


def _require_few(factors: list[Factor], outputs: int) -> None:
    if len(factors) * outputs > _MOST_INDICES:
        each = f", for each of {outputs} outputs" * (outputs > 1)
        raise ValueError(
            f"there are {len(factors):,} inputs or components{each}, but sensitivity finds at most "
            f"{_MOST_INDICES} indices of each order: join some with groups="
        )


def run_sensitivity(g: object, inputs: object, groups: object, options: Options) -> Sensitivity:
    asked = any_method_named(options.method)
    with Run(options, _Sensitivities.kind) as run:
        laws = _fixed(inputs_of(g, inputs, options.block_size), asked)
        factors = factors_of(g, laws, groups)
        _require_few(factors, 1)
        written = Integrand(g, laws, check_controls(options.controls))
        if options.check:
            require_true_traces(Problem(written, CRUDE, run.seed, 2))
        if asked is not AUTO:
            return _finished(run, options, written, factors, asked, None)
        traced, line = with_traces(written, [True] * len(written.functions))
        plan = Plan("sobol", Reason.MANY_INDICES)
        try:
            full = plan._replace(traced=(traced.g is not written.g,), black_box=line)
            return _finished(
                run, options, traced, factors, asked, "\n".join(choice_in_words(full, "g"))
            )
        except OverflowError:  # its integers have outgrown the trace
            return _finished(run, options, written, factors, asked, choice_in_words(plan, "g")[0])


def _finished(
    run: Run,
    options: Options,
    inner: Integrand,
    factors: list[Factor],
    asked: Method,
    plan: str | None,
) -> Sensitivity:
    question = _Sensitivities()
    method = METHODS["sobol"] if asked is AUTO else asked
    goal = _Goal(method, options, len(factors) + 2)
    units, of_g = first_look(run, inner)
    _require_few(factors, len(of_g.kinds))
    single = Problem(inner, CRUDE, run.seed, 2)
    integrand = PickFreeze(inner, single.values_at, factors, units, of_g)
    problem = Problem(integrand, method, run.seed, goal.last)
    names = tuple(factor.name for factor in factors)
    statistic = Indices(Means().statistic(integrand, goal), of_g, names)
    parts = [[[part.input, part.columns.start] for part in factor.parts] for factor in factors]
    identity = question.identity(run, asked, inner) | {"points": method.name, "groups": parts}
    review = question.review_of(problem, options.check)
    outcome = Phase(run, problem, statistic, goal, identity, review).finish()
    n = int(goal.evaluations(outcome.state.rows))
    return question.answer(single, goal, outcome, options.check, n=n, method=asked.name, plan=plan)
