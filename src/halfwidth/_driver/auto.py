"""Tracing, the pilot and the main phase; and starting again where g rules out what was chosen."""

import dataclasses
import functools
from typing import Generic

from .._checks.probes import Probe
from .._checks.traces import require_true_traces
from .._integrands.binding import inputs_of
from .._integrands.control import check_controls
from .._integrands.fused import Fused
from .._integrands.inputs import Inputs
from .._integrands.integrand import Integrand
from .._integrands.model.model import Model
from .._integrands.model.sources import Departure
from .._maps.compiled import CompiledMap, Margin, compile_map
from .._maps.margins import margin_graph
from .._methods.choice import AUTO, CRUDE
from .._pilot.exploring.space import NormalSpace, OutOfTime
from .._pilot.pilot import plan_for
from .._pilot.plan import Plan, Reason
from .._pilot.quantiles import TailSpace, plan_for_tails
from .._pilot.wording import choice_in_words, diagnostics_of, pilot_in_words
from .._questions.question import Answer, Question
from .._running.goal import Goal
from .._running.options import Options
from .._running.phase import Outcome, Phase
from .._running.problem import Problem
from .._running.run import Run
from .._statistics.base import Fit, Read, Reweighted
from .._warnings import Diagnostic, Kind
from . import tracing
from .planned_goal import PlannedGoal, fitted_to_budget


class _WrongTrace(Exception):
    pass


def run_auto(
    question: Question[Read, Answer], g: object, inputs: object, options: Options
) -> Answer:
    goal = Goal(AUTO, options)
    with Run(options, question.kind) as run:
        laws = inputs_of(g, inputs, options.block_size)
        controls = check_controls(options.controls)
        # The lenient form goes first, in case the question calls g to make its integrand.
        integrands = [question.integrand(run, g, each, controls) for each in _forms(laws, g)[::-1]]
        return _Strategy(question, run, options, goal, integrands[-1], integrands[0]).result()


def _forms(laws: Inputs, g: object) -> list[Inputs]:
    """A fixed model as one that must keep to its draws, and as one that need not."""
    if not isinstance(laws, Model) or laws.freedom:
        return [laws]
    strict = dataclasses.replace(laws, method=AUTO.name, ramp=0)
    return [strict] if isinstance(g, Fused) else [strict, laws]


class _Strategy(Generic[Read, Answer]):
    def __init__(
        self,
        question: Question[Read, Answer],
        run: Run,
        options: Options,
        goal: Goal,
        written: Integrand,
        lenient: Integrand,
    ) -> None:
        self._question = question
        self._run = run
        self._options = options
        self._goal = goal
        self._written = written
        self._lenient = lenient
        self._identity = question.identity(run, AUTO, written)
        self._spaces: list[NormalSpace] = []
        self._traced = False

    def result(self) -> Answer:
        try:
            try:
                return self._resumed() or self._planned(tracing_fault=None)
            except (OverflowError, _WrongTrace) as error:
                if not self._traced:
                    raise
                overflow = isinstance(error, OverflowError)
                fault = "its integers outgrow a trace" if overflow else tracing.DISAGREES
            return self._planned(fault)
        except Departure:
            if self._lenient is self._written:
                raise
        return self._begun(self._lenient, Plan("crude", Reason.DEPARTURE))

    def _resumed(self) -> Answer | None:
        stored = self._run.earlier_plan(self._identity)
        if stored is None:
            return None
        plan = Plan.from_json(stored)
        if plan.is_for_free_model or not any(plan.traced):
            return self._finished(self._lenient if plan.is_for_free_model else self._written, plan)
        self._traced = True
        return self._finished(tracing.with_traces(self._written, plan.traced)[0], plan)

    def _planned(self, tracing_fault: str | None) -> Answer:
        integrand = written = self._written
        if isinstance(written.inputs, Model) and written.inputs.freedom:
            return self._begun(
                written, Plan("crude", Reason.FREE_MODEL, freedom=written.inputs.freedom)
            )
        if self._options.check:
            require_true_traces(Problem(written, CRUDE, self._run.seed, 2))
        if tracing_fault is None:
            integrand, line = tracing.with_traces(written, [True] * len(written.functions))
        else:
            line = tracing_fault
        pairs = zip(integrand.functions, written.functions, strict=True)
        traced = tuple(used is not given for used, given in pairs)
        self._traced = any(traced)
        budget = self._goal.last // 4 - self._spent()
        qs = self._question.qs
        kind = NormalSpace if qs is None else TailSpace
        space = kind(integrand, self._run.seed_for("pilot"), budget, self._is_late)
        self._spaces.append(space)
        try:
            if isinstance(space, TailSpace):
                plan = plan_for_tails(space, self._goal, qs or ())
            else:
                plan = plan_for(space, self._goal)
        except OutOfTime:
            plan = Plan("crude", Reason.OUT_OF_TIME)
        return self._begun(integrand, plan._replace(traced=traced, black_box=line))

    def _is_late(self) -> bool:
        return self._goal.seconds is not None and self._run.elapsed() > self._goal.seconds

    def _spent(self) -> int:
        return sum(space.used for space in self._spaces)

    def _begun(self, integrand: Integrand, plan: Plan) -> Answer:
        self._run.forget_earlier()
        plan = plan._replace(pilot=self._spent())
        plan = fitted_to_budget(plan, self._options, integrand.inputs.width)
        return self._finished(integrand, plan)

    def _finished(self, integrand: Integrand, plan: Plan) -> Answer:
        question, run, check = self._question, self._run, self._options.check
        goal = PlannedGoal(self._options, plan, integrand.inputs.width)
        problem = Problem(integrand, goal.method, run.seed, goal.last, _compiled(integrand, plan))
        reweighted = None
        if plan.map is not None and plan.map.is_weighted:
            if not tracing.hold_under_map(problem, plan.traced):
                raise _WrongTrace
            reweighted = Reweighted(plan.sliver, plan.bounded)
        statistic = question.statistic(integrand, goal, reweighted)
        # What the clock has cut short is not kept, so a later call makes the whole plan.
        stored = None if plan.reason is Reason.OUT_OF_TIME else plan.to_json()
        identity = self._identity | {"points": plan.points, "plan": stored}
        widen = functools.partial(_review, problem) if goal.method.replicated and check else None
        review = functools.partial(question.reviewed, widen=widen)
        run.finished_rows = plan.pilot
        outcome = Phase(run, problem, statistic, goal, identity, review).finish()
        n = int(goal.evaluations(outcome.state.rows + outcome.state.discarded)) + outcome.probed
        crude_rows: float = outcome.state.rows
        if plan.points != "crude" or integrand.controls:
            crude_rows = question.gain(integrand, plan.crude, outcome.fit)
        return question.answer(
            Problem(integrand, goal.method, run.seed, goal.last),
            goal,
            outcome,
            check,
            _about_pilot(plan, outcome),
            plan.largest,
            n=n,
            method=AUTO.name,
            plan="\n".join(
                choice_in_words(plan, integrand.g.name) + pilot_in_words(plan, crude_rows / n)
            ),
        )


def _review(problem: Problem, fit: Fit) -> Fit:
    """With a new probe each time, so that its count is the same after a resume."""
    return Probe(problem.values_for, sum(problem.widths)).review(fit)


def _compiled(integrand: Integrand, plan: Plan) -> CompiledMap | None:
    if plan.map is None:
        return None
    margin = None
    if plan.margin is not None:
        output, sign = plan.margin
        if (graph := margin_graph(integrand, output)) is None:
            raise ValueError(
                f"the run to resume was made with a different function: its plan cuts "
                f"{integrand.g.name} at a kink or a jump that cannot be traced now"
            )
        margin = Margin(graph, sign)
    return compile_map(plan.map, integrand.inputs, plan.anchors, margin)


def _about_pilot(plan: Plan, outcome: Outcome[Read]) -> list[Diagnostic]:
    """The pilot's diagnostics, but for a heavy tail that the run has found too."""
    said = {each.kind for each in outcome.diagnostics} & {Kind.HEAVY_TAIL}
    return [each for each in diagnostics_of(plan) if each.kind not in said]
