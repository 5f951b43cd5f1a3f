"""The setup of method="auto": trace, run the pilot, and plan again where g rules out a choice."""

import contextlib
import math
from collections.abc import Sequence
from typing import Any, cast

from mc_ext._sampling.streams import BLOCK_ROWS

from .._checks.check_rows import MIXED
from .._integrands.failures import Forgiving, OutOfTime
from .._integrands.integrand import Integrand
from .._integrands.model.model import Model
from .._integrands.model.sources import Departure
from .._integrands.prepared import Form
from .._integrands.trial.trial import Trial
from .._maps.compiled import CompiledMap, Margin, compile_map
from .._methods.choice import AUTO, CRUDE, METHODS
from .._methods.directions import TABULATED_AXES
from .._methods.planned import ShortSobol
from .._methods.replicated import REPLICATES
from .._pilot import first_draws
from .._pilot.exploring.space import NormalSpace
from .._pilot.pilot import plan_for, plan_without_pilot
from .._pilot.plan import Plan, Reason
from .._pilot.quantiles import TailSpace, plan_for_tails
from .._questions.question import Question
from .._running.evaluator import Purpose
from .._running.goal import Goal
from .._running.options import Options
from .._running.problem import Problem
from .._running.run import Run
from . import tracing
from .borrowed import Borrowed
from .budget import Budget
from .planned_goal import PlannedGoal, fitted_to_budget
from .setup import Setup
from .short_goal import ShortGoal

_PILOT_PARTS = 4  # of n or max_n, of which the pilot may take one: it never enters the estimate
_TRACED = 1024  # evaluations, below which the calls that check a trace would take too many
_WORTH_TRACING = 20_000  # trials, which take about as long as a trace that is given up


class WrongTrace(Exception):
    """A trace that "auto" made gives other values than the plain function."""


class Outgrown(Exception):
    """A short run has fallen short, and there is room for a pilot. It has the evaluations made."""


class Planner:
    """The source of a Setup, and of a more careful one after each fault that `rules_out` takes."""

    def __init__(
        self,
        question: Question[Any, Any],
        run: Run,
        options: Options,
        goal: Goal,
        written: Integrand,
        budget: Budget,
    ) -> None:
        self._budget = budget
        self._learns = budget.learns
        self._question = question
        self._run = run
        self._options = options
        self._goal = goal
        self._borrowed = None if options.plan is None else Borrowed(options.plan, question.kind)
        written = self._borrowed.on_its_draws(written) if self._borrowed else written
        self._lenient = written
        self._strict = written.with_inputs(written.inputs.strict(AUTO.name))
        self._identity = question.identity(run, AUTO, self._strict)
        self._is_traced = False
        self._trace_fault = ""
        self._has_departed = False
        self._outgrown = 0  # the evaluations of a short run that has given way
        seconds = math.inf if self._goal.seconds is None else self._goal.seconds - run.elapsed()
        run.evaluator.limit_pilot(self._goal.last // _PILOT_PARTS, seconds)

    def rules_out(self, fault: Exception) -> bool:
        """Whether another setup avoids the fault, which has ended the last one."""
        if isinstance(fault, Outgrown):
            self._learns, self._outgrown = False, fault.args[0]
            return True
        if isinstance(fault, Departure):
            self._run.drop_calls()
            self._run.evaluator.close()
            self._lenient.g.delegate = None
            may_be_free = self._lenient.g.form is Form.MODEL and self._question.has_pilot
            is_new, self._has_departed = not self._has_departed, True
            return may_be_free and is_new
        was_traced, self._is_traced = self._is_traced, False
        overflow = tracing.FAULTS if self._strict.inputs.by_trial else tracing.OVERFLOWS
        self._trace_fault = overflow if isinstance(fault, OverflowError) else tracing.DISAGREES
        return was_traced

    def setup(self) -> Setup:
        if self._has_departed:
            return self._begun(self._lenient, Plan("crude", Reason.DEPARTURE))
        if self._learns:
            return self._short()
        if not self._trace_fault and (stored := self._run.earlier_plan(self._identity)):
            plan = Plan.from_json(stored)
            return self._planned(self._integrand_of(plan), plan)
        if self._borrowed and self._question.has_pilot:
            return self._by_borrowed(self._borrowed)
        inputs = self._lenient.inputs
        is_mixed = self._question.has_pilot and MIXED.format("g") in (inputs.mixing or ())
        if freedom := inputs.freedom or "its draws do not keep to their own rows" * is_mixed:
            return self._of_free_model(freedom)
        written = self._strict.functions
        if self._goal.limit < (
            _WORTH_TRACING if inputs.by_trial else _TRACED * self._budget.is_hard
        ):
            self._trace_fault = "the run is too short for a trace to pay"
        elif isinstance(inputs, Trial) and self._outgrown and self._run.log is not None:
            self._trace_fault = "it is too slow to trace" * self._run.log.notes["is_slow"]
        integrand = self._traced([not self._trace_fault] * len(written))
        pairs = zip(integrand.functions, written, strict=True)
        plan = self._piloted(integrand)._replace(
            traced=tuple(used.form is not given.form for used, given in pairs),
            black_box=self._trace_fault or integrand.g.black_box,
        )
        if self._question.has_pilot:
            return self._begun(integrand, plan)
        goal = self._question.goal(METHODS[plan.points], self._options, self._goal)
        earlier = self._run.earlier.identity
        if self._run.earlier.states and "replicates" not in (earlier or {}):  # of release 0.2
            return Setup(integrand, goal, self._identity, plan)
        goal = self._budget.capped(goal, goal.method, integrand, self._outgrown)
        return Setup(integrand, goal, self._identity | {"replicates": goal.method.replicates}, plan)

    def _short(self) -> Setup:
        """The setup of a small budget."""
        method, budget = ShortSobol(), self._budget
        goal = self._question.goal(method, self._options, self._goal)
        goal = ShortGoal(budget.capped(goal, method, self._strict), budget.earlier_rows)
        plan = Plan("sobol", Reason.SMALL_BUDGET, replicates=method.replicates)
        identity = self._identity | {"points": plan.points, "plan": plan.to_json()}
        return Setup(self._strict, goal, identity, plan)

    def _on_first_draws(self) -> Integrand | None:
        inputs = cast(Model, self._lenient.inputs).on_first_draws()
        return None if inputs is None else self._lenient.with_inputs(inputs)

    def _of_free_model(self, freedom: str) -> Setup:
        run = self._run
        can_test = self._lenient.inputs.freedom and run.evaluator.pilot_left >= 3 * first_draws.ROWS
        integrand = self._on_first_draws() if can_test else None
        if integrand and integrand.inputs.width <= TABULATED_AXES:
            with contextlib.suppress(OutOfTime):
                if first_draws.pay(run.evaluator, integrand, self._goal, run.seed_for("pilot")):
                    rows = REPLICATES * BLOCK_ROWS
                    plan = Plan("sobol", Reason.FIRST_DRAWS, first_look=rows, freedom=freedom)
                    return self._begun(integrand, plan)
        return self._begun(self._lenient, Plan("crude", Reason.FREE_MODEL, freedom=freedom))

    def _traced(self, wanted: Sequence[bool]) -> Integrand:
        integrand = tracing.with_traces(self._run.evaluator, self._strict, wanted)
        pairs = zip(integrand.functions, self._strict.functions, strict=True)
        self._is_traced = any(used.form is not given.form for used, given in pairs)
        return integrand

    def _integrand_of(self, plan: Plan, needs_outputs: bool = False) -> Integrand:
        """The integrand as a plan from earlier has it."""
        if plan.reason is Reason.FIRST_DRAWS and self._lenient.inputs.freedom:
            return self._on_first_draws() or self._lenient
        if plan.is_for_free_model:
            return self._lenient
        integrand = self._traced(plan.traced) if plan.traced else self._strict
        # Under a map that forgives errors, they must be known before g first fails.
        if plan.fails_far_out or (needs_outputs and integrand.g.outputs is None):
            Problem(integrand, CRUDE, self._run.seed, 2).values(None, 0, 2, CRUDE.layout(2))
        return integrand

    def _by_borrowed(self, borrowed: Borrowed) -> Setup:
        plan, functions = borrowed.plan, self._strict.functions
        wanted = plan.traced[: len(functions)]
        plan = plan._replace(traced=tuple(x and not self._trace_fault for x in wanted))
        integrand = self._integrand_of(plan, needs_outputs=True)
        borrowed.require_fit(integrand)
        pairs = zip(integrand.functions, functions, strict=True)
        traced = tuple(used.form is not given.form for used, given in pairs)
        return self._begun(integrand, plan._replace(traced=traced))

    def _piloted(self, integrand: Integrand) -> Plan:
        question, run = self._question, self._run
        if not question.has_pilot:
            return Plan("sobol", Reason.MANY_INDICES)
        arguments = run.evaluator, integrand, run.seed_for("pilot")
        counts_kept_rows = question.qs is not None and integrand.fills is not None
        if reason := Reason.OMISSION if counts_kept_rows else question.without_map:
            return plan_without_pilot(NormalSpace(*arguments), 0) or Plan("sobol", reason)
        try:
            if question.qs is None:
                return plan_for(NormalSpace(*arguments), self._goal)
            return plan_for_tails(TailSpace(*arguments), self._goal, question.qs)
        except OutOfTime:
            return Plan("crude", Reason.OUT_OF_TIME)

    def _begun(self, integrand: Integrand, plan: Plan) -> Setup:
        """The setup of a new plan, which no earlier work can serve."""
        self._run.forget_earlier()
        plan = plan._replace(pilot=self._run.evaluator.journal[Purpose.PILOT])
        if self._budget.is_hard:  # a trace takes the place of g, which then has few calls
            tests = self._budget.tests + self._budget.for_checks(integrand)
            plan = plan._replace(reserved=self._outgrown + tests * (integrand.g.graph is None))
        plan = fitted_to_budget(plan, self._options, integrand.inputs.width)
        return self._planned(integrand, plan)

    def _planned(self, integrand: Integrand, plan: Plan) -> Setup:
        goal = PlannedGoal(self._options, plan, integrand.inputs.width)
        if (dispatch := self._run.evaluator.dispatch) is not None:
            dispatch.least = len(dispatch.log or ()) + goal.method.least * goal.cost
        if plan.fails_far_out and plan.map is not None and plan.map.selects:
            functions = (f if f.form is Form.NATIVE else Forgiving(f) for f in integrand.functions)
            integrand = integrand.with_functions(list(functions))
        # What the clock has cut short is not kept, so a later call makes the whole plan.
        stored = None if plan.reason is Reason.OUT_OF_TIME else plan.to_json()
        identity = self._identity | {"points": plan.points, "plan": stored}
        setup = Setup(integrand, goal, identity, plan, _compiled(integrand, plan), self._borrowed)
        if setup.reweighted is not None:
            problem = Problem(integrand, CRUDE, self._run.seed, goal.last, setup.mapped)
            if not tracing.hold_under_map(self._run.evaluator, problem, plan.traced):
                raise WrongTrace
        return setup


def _compiled(integrand: Integrand, plan: Plan) -> CompiledMap | None:
    if plan.map is None:
        return None
    margin = None
    if plan.margin is not None:
        output, sign = plan.margin
        if (graph := integrand.margin_graph(output)) is None:
            raise ValueError(
                f"the earlier run was made with a different function: its plan cuts "
                f"{integrand.g.name} at a kink or a jump that cannot be traced now"
            )
        margin = Margin(graph, sign)
    return compile_map(plan.map, integrand.inputs, plan.anchors, margin)
