"""The review of a fit that could end the run: what may its rows have missed?"""

import math
from contextlib import suppress
from typing import Any, Generic

import numpy as np

from .._checks.probes import Probe
from .._integrands.failures import OutOfTime
from .._integrands.model.sources import Departure
from .._maps.map import Map
from .._methods.directions import TABULATED_AXES
from .._outputs.outputs import FEW_OUTPUTS
from .._pilot.auditing.audit import Audit, hidden_in
from .._pilot.exploring.space import NormalSpace
from .._pilot.exploring.survey import Survey, Target
from .._questions.question import Question
from .._running.evaluator import Failed, Purpose
from .._running.problem import Problem
from .._running.run import Run
from .._statistics.base import Fit, Hidden, Read
from .._statistics.hidden import allowing_for
from .._types import Array
from .setup import Setup

_PLAIN, _SCATTERED = 1024, 2048  # draws, which together cost little more than the shortest run
_LEAST = 4096  # evaluations, without which there is no search
_FIRST = 18  # rows, which show what the outputs are
_BUDGET = 2**15  # evaluations, nearly all of which are only spent on a region that has been met


def _missed_by(chosen: Map, survey: Survey, means: Array, errors: Array) -> tuple[Hidden, ...]:
    """The regions of concentrated outputs that a run under the map, with these results, missed."""
    targets = [Target(survey, output) for output in range(len(means))]
    heights = np.abs(means - [target.anchor for target in targets])
    audit = Audit(survey, [target for target in targets if target.is_concentrated], (), _SCATTERED)
    return hidden_in(audit.regions(chosen, heights, np.fmax(errors, 1e-150)), chosen)


class Review(Generic[Read]):
    """Widens a fit for the regions that a search has found, and for what a probe finds."""

    def __init__(
        self, question: Question[Read, Any], run: Run, setup: Setup, problem: Problem, check: bool
    ) -> None:
        self._question = question
        self._run = run
        self._setup = setup
        self._problem = problem
        check = check and not problem.method.has_own_floors
        self.searched = 0  # evaluations
        self._is_wanted = setup.goal.is_small  # a search
        self._probes = check and problem.method.replicated and not problem.integrand.inputs.freedom
        self._probe = Probe(run.evaluator, problem) if self._probes else None
        self._searches = check and not (setup.plan and question.has_pilot)
        # A borrowed map that goes to some regions may now miss another.
        self._map = setup.plan.map if setup.plan and setup.borrowed else None
        self._searches |= check and self._map is not None and self._map.selects
        self._found: dict[bytes, tuple[Hidden, ...] | None] = {}

    @property
    def has_no_search(self) -> bool:
        """Whether it has gone without a search that it might have made."""
        return self._is_wanted and not self.searched

    def __call__(self, fit: Read) -> Read:
        return self._question.reviewed(fit, self._widened)

    def _widened(self, fit: Fit) -> Fit:
        if self._probe is not None:
            if self._setup.plan is not None:  # its rows count in n, which a resume must not change
                self._probe = Probe(self._run.evaluator, self._problem)
            fit = self._probe.review(fit)
        if not self._searches:
            plan = self._setup.plan
            return allowing_for(plan.hidden if plan and plan.searched else None, fit)
        outputs = self._question.to_search(fit, self._setup.goal)
        if self._map is not None:
            outputs = np.arange(len(fit.scale))
        if not len(outputs):
            return fit
        self._is_wanted = True
        if self._found.get(key := outputs.tobytes()) is None:
            journal = self._run.evaluator.journal
            before = journal[Purpose.PILOT]
            self._found[key] = self._search(outputs, fit)
            self.searched += journal[Purpose.PILOT] - before
        return allowing_for(self._found[key], fit)

    def _search(self, outputs: Array, fit: Fit) -> tuple[Hidden, ...] | None:
        """An audit of these outputs, for a run that has had no pilot; None if there can be none."""
        run, goal, integrand = self._run, self._setup.goal, self._problem.integrand
        budget = int(min(_BUDGET, run.evaluator.spare))
        if integrand.inputs.freedom or integrand.inputs.width > TABULATED_AXES or budget < _LEAST:
            return None
        seconds = math.inf if goal.seconds is None else goal.seconds - run.elapsed()
        run.evaluator.limit_pilot(run.evaluator.journal[Purpose.PILOT] + budget, seconds)
        strict = integrand.with_inputs(integrand.inputs.strict(goal.method.name))
        space = NormalSpace(run.evaluator, strict, run.seed_for("search"))
        shown = outputs[
            np.linspace(0, len(outputs) - 1, min(len(outputs), FEW_OUTPUTS)).astype(int)
        ]
        plain = Map(space.size)
        with suppress(OutOfTime, Departure, Failed), np.errstate(all="ignore"):
            if any(f.outputs is None for f in strict.functions):  # only workers have called it
                run.evaluator.tried(Purpose.CHECK, 0, lambda: space.values(space.normals(_FIRST)))
            space.show_only(shown, 0)
            space.forgiving = True
            z = space.normals(_PLAIN)
            values = space.values(z)
            usable = np.isfinite(values).all(axis=0)
            if usable.sum() < len(z) / 2:
                return None
            survey = Survey(space, z[usable], values[:, usable])
            if self._map is None:
                audit = Audit(survey, (), range(len(shown)), _SCATTERED)
                units = np.fmax(survey.values.std(axis=1), 1e-150)
                found = hidden_in(audit.regions(plain, np.zeros(len(shown)), units), plain)
            else:
                found = _missed_by(self._map, survey, fit.value[shown], fit.interval.stderr[shown])
            return tuple(each._replace(output=int(shown[each.output])) for each in found)
        return None
