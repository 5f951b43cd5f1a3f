"""The budget of a call: how many evaluations there may be, and how few go beside the estimate.

It is a hard limit for a g that is called row by row, and for any g under "auto". A *small* budget
has no room for a pilot or a search. Its calls are logged, and its looks come early.
"""

import functools
import time
from typing import cast

from .._checks.check_rows import tolerantly
from .._checks.logged import REPEATED, require_same_function
from .._checks.own_draws import calls_to_look_at
from .._integrands.integrand import Integrand
from .._integrands.prepared import Form
from .._integrands.trial.discovery import SLOW, Testing
from .._integrands.trial.program import Program
from .._integrands.trial.trial import Trial
from .._methods.base import Method
from .._methods.choice import AUTO, CRUDE, METHODS
from .._methods.directions import TABULATED_AXES
from .._methods.planned import PlannedSobol, ShortSobol
from .._methods.replicated import REPLICATES
from .._running.call_log import CallLog
from .._running.checkpoint import require_same
from .._running.evaluator import Purpose
from .._running.goal import Goal
from .._running.options import Options
from .._running.problem import Problem
from .._running.run import Run
from .._trials.fingerprint import fingerprint
from . import tracing
from .short_goal import MOST_CALLS

_UNTESTED = 500  # evaluations, below which the usual test calls would take over 4% of them
_PILOTLESS = 1024  # evaluations, of which a quarter would not pay for a pilot's survey
_SMALL = 4096  # evaluations, up to which a learnt control does more for a black box than a pilot
_ARRAY_TRIES = 2  # calls that may fail before g is found to be for scalars: a trace, and arrays
_CHECKED = 128  # rows, which cover the calls that look for mixed rows and compare a worker
_LOGGED_FROM = 1e-3  # seconds for a row; a kill then costs a second's work or more, without a log
_TASKS = 128  # into which a small budget is cut, for a g that takes arrays
_MOST_LOGGED_VALUES = 2**24  # which take 134 MB
# Under a hard limit that is a power of two, these leave an eighth of it for tests and probes.
_FEWER_REPLICATES = 28


class Budget:
    """`has_tried_arrays` says that g has failed on arrays, and is now called row by row."""

    def __init__(
        self, run: Run, options: Options, method: Method, asked: Goal, has_tried_arrays: bool
    ) -> None:
        self._run, self._options, self._method, self._asked = run, options, method, asked
        self.limit = asked.limit
        self._tests = _ARRAY_TRIES * has_tried_arrays
        self._earlier: CallLog | None
        self._source, self._earlier = run.earlier.logs[-1] if run.earlier.logs else ("", None)
        self._is_open = asked.has_tolerance or asked.seconds is not None  # it may stop early
        self._is_declared = self._is_open and options.vectorized is False
        notes = self._earlier.notes if self._earlier is not None else {}
        self._goes_on_small = bool(notes.get("is_small")) and (
            self.limit <= MOST_CALLS or self._is_open
        )
        self._stays_untested = notes.get("is_tested") is False and (
            self._goes_on_small or notes["is_slow"]
        )
        self.is_hard = self.is_small = self.learns = False
        self.earlier_rows = 0  # which a small run that this one continues had reached

    @property
    def testing(self) -> Testing:
        where = self._run.evaluator.on_a_worker
        if self._options.is_part:
            return Testing(where=where)
        is_tested = self.limit >= _UNTESTED and not self._stays_untested
        return Testing(
            is_tested,
            is_tested and self.limit > _SMALL and not self._is_declared,
            self._is_open and not self._run.earlier.states,
            self._method is AUTO and self.limit < _UNTESTED and not self._run.earlier.states,
            where,
        )

    def settle(self, prepared: Integrand) -> None:
        """Decide how sparing to be, and who makes the calls of g."""
        inputs, evaluator = prepared.inputs, self._run.evaluator
        self._tests += inputs.test_rows
        self.is_hard = not self._options.is_part and (self._method is AUTO or inputs.by_trial)
        if self._method is not AUTO and not inputs.by_trial:
            return
        if evaluator.has_workers and prepared.g.calls_python and not inputs.freedom:
            evaluator.delegate(prepared)
        self.is_small = self.is_hard and not inputs.freedom and self._is_small(prepared)
        self.learns = (
            self.is_small
            and self._method is AUTO
            and not (prepared.controls or self._options.plan is not None)
            and inputs.width <= TABULATED_AXES // 2
        )
        self.is_small &= self.learns or inputs.by_trial
        is_slow = isinstance(inputs, Trial) and inputs.seconds >= _LOGGED_FROM
        if self.is_small or (inputs.by_trial and (is_slow or self._earlier is not None)):
            self._keep_calls(prepared)
        if self.is_small or inputs.by_trial:
            method = ShortSobol() if self._method is AUTO else self._method
            self._run.first_rows = method, self.limit - self._tests - REPEATED

    def _is_small(self, prepared: Integrand) -> bool:
        inputs, g = prepared.inputs, prepared.g
        if self._method is AUTO and self._run.earlier.states:  # those have a plan of their own
            return False
        if isinstance(inputs, Trial):
            return (
                self.limit <= _SMALL
                or self._goes_on_small
                or (self._is_open and not inputs.is_tested)
            )
        if prepared.known_columns * min(self.limit, MOST_CALLS) > _MOST_LOGGED_VALUES:
            return False
        if self.limit <= _PILOTLESS or self._goes_on_small:
            return True
        if g.graph is not None or not (self.limit <= _SMALL or self._is_slow(prepared)):
            return False
        strict = prepared.with_inputs(inputs.strict(AUTO.name))
        return tracing.with_traces(self._run.evaluator, strict, [True]).g.graph is None

    def _is_slow(self, prepared: Integrand) -> bool:
        """Under max_seconds: whether a function of arrays is, in two small calls."""
        if self._asked.seconds is None or prepared.g.form is Form.NATIVE:
            return False
        rows = self._task_rows(prepared, 2)
        problem = Problem(prepared.with_inputs(prepared.inputs.strict(AUTO.name)), CRUDE, 0, rows)
        call = functools.partial(problem.values, None, 0, rows, CRUDE.layout(rows))
        for _ in range(2):
            started = time.perf_counter()
            with tolerantly():
                self._run.evaluator.tried(Purpose.CHECK, rows, call)
            if (seconds := time.perf_counter() - started) < rows * SLOW:
                return False
            if seconds > self._asked.seconds / 8:
                break
        return True

    def _task_rows(self, prepared: Integrand, least: int) -> int:
        """A square array would hide a sum along the wrong axis."""
        sizes = {draw.size for draw in prepared.inputs.draws}
        return next(rows for rows in range(least, 2**21, 2) if rows not in sizes)

    def _keep_calls(self, prepared: Integrand) -> None:
        """From now on, each call of g goes to a log: a new one, or that of the earlier run."""
        run = self._run
        self._pace_calls(prepared)
        log = self._log_for(prepared)
        self.earlier_rows = log.notes["rows"] if self.is_small else 0
        if self.is_small:  # its own states are made again from the log
            run.earlier.states[:] = [x for x in run.earlier.states if x[1].rows > len(log)]
        run.keep_calls(log, prepared.g)

    def _pace_calls(self, prepared: Integrand) -> None:
        run, g, inputs = self._run, prepared.g, prepared.inputs
        dispatch = run.evaluator.dispatch if g.delegate else run.evaluator.delegate(prepared)
        assert dispatch is not None
        if not inputs.by_trial:
            rows = self._task_rows(prepared, max(min(self.limit, _SMALL) // _TASKS // 2 * 2, 4))
            dispatch.task_rows = (self._options.block_size and inputs.call_rows) or rows
        elif self._options.checkpoint is not None or self._asked.seconds is not None:
            dispatch.task_rows = 1  # so that a kill or the deadline finds one call under way
        if self._asked.seconds is not None:
            dispatch.deadline = time.perf_counter() + self._asked.seconds - run.elapsed()
            dispatch.least = 2

    def _log_for(self, prepared: Integrand) -> CallLog:
        run, g, inputs = self._run, prepared.g, prepared.inputs
        trial = inputs if isinstance(inputs, Trial) else None
        own = inputs if trial is None else trial.own
        identity = {"seed": run.seed, "method": self._method.name, "inputs": own.identity()}
        log, marks = self._earlier, fingerprint(g.function)
        if log is not None:
            require_same(self._source, log.notes["identity"], identity)
        if log is None or log.notes["widths"] != inputs.widths:  # a trial has other coordinates
            log = CallLog({"identity": identity, "widths": inputs.widths, "rows": 0, "seconds": 0})
        elif self._options.check and not log.notes["fingerprint"].items() <= marks.items():
            require_same_function(run.evaluator, g, log, self._source)
        log.notes |= {
            "fingerprint": marks,
            "is_small": self.is_small,
            "by_trial": trial is not None,
            "is_tested": None if trial is None else trial.is_tested,
            "is_slow": log.notes.get("is_slow") or (trial is not None and trial.seconds >= SLOW),
        }
        return log

    @property
    def tests(self) -> int:
        """The evaluations so far that are no part of the estimate or the pilot."""
        return self._tests + self._run.evaluator.journal[Purpose.CHECK]

    def for_checks(self, integrand: Integrand) -> int:
        """The evaluations to keep back for the checks that follow the run."""
        inputs, g = integrand.inputs, integrand.g
        if not self._options.check or g.graph is not None:
            return 0
        rows = 0
        if inputs.weighted and not (integrand.is_integral or self.is_small):
            rows = min(self.limit // 8, 8192)
        if isinstance(inputs, Trial):
            programs = [cast(Program, f.function) for f in integrand.functions if f.calls_python]
            return rows + sum(calls_to_look_at(x, self.limit) for x in programs) * inputs.is_tested
        if self.is_small:
            return REPEATED * (g.calls_python and self.limit >= 8 * REPEATED)
        checks = len(integrand.functions) + inputs.uses_globals
        return rows + min(_CHECKED * checks, self.limit // 8)

    def capped(self, goal: Goal, method: Method, integrand: Integrand, spent: int = 0) -> Goal:
        """The goal of a run without a pilot, within what has not been `spent` of the limit."""
        tests = spent + (0 if integrand.g.graph is not None else self.tests)
        kept_back = self.for_checks(integrand)
        if method is METHODS["sobol"]:
            has_room = self.is_small and not (tests or kept_back)
            earlier = (self._run.earlier.identity or {}).get("replicates")
            count = REPLICATES if has_room else _FEWER_REPLICATES
            if self._method is AUTO and not goal.has_tolerance:
                rows = (self.limit - tests - kept_back) // goal.cost * count // REPLICATES
                count = PlannedSobol.replicates_to_fill(rows) if rows >= _PILOTLESS else count
            method = PlannedSobol(earlier or count)
        capped = goal.capped(method, tests, kept_back, self.is_small)
        if (dispatch := self._run.evaluator.dispatch) is not None:
            dispatch.least = capped.cost * method.least
        return capped
