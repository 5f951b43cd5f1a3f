"""The pilot: what to try, in which order, and when to stop. Its draws never enter the estimate."""

import numpy as np

from .._methods.directions import TABULATED_AXES
from .._outputs.outputs import FEW_OUTPUTS
from .._running.goal import Goal
from .._statistics.hidden import rows_needed
from .._warnings import Kind
from .auditing.mending import Mending
from .concentrated import RESOLVED, Search, spaced
from .exploring.rays import follow_rays
from .exploring.screening import Screening
from .exploring.space import NormalSpace
from .exploring.survey import Survey, Target, survey_points
from .plan import Plan, Reason
from .selecting.selection import SHORT_RUN, Selection
from .smooth import sliver_of, try_smooth_maps

_LEAST_BUDGET = 256  # evaluations, which give the survey four points in each net
_FIRST_ROWS = 18  # of the survey, which show how many outputs there are
_LATEST_LOOK = 2**20  # rows, since the forecast for a hidden region may be far too high
_LEAST_GAIN = 1.25  # Sobol points pay this much for the few degrees of freedom of their interval

# The run should meet such a value too, and name its draw.
NOT_FINITE = Plan("sobol", Reason.NOT_FINITE, first_look=2**16, warnings=(Kind.NOT_FINITE,))


def plan_without_pilot(space: NormalSpace, least: int = _LEAST_BUDGET) -> Plan | None:
    """The plan of a run that can have no pilot, or None if it can."""
    if space.size > TABULATED_AXES:
        return Plan("lhs", Reason.MANY_INPUTS)
    return Plan("sobol", Reason.NO_ROOM_FOR_PILOT) if space.left < least else None


def plan_for(space: NormalSpace, goal: Goal) -> Plan:
    if plan := plan_without_pilot(space):
        return plan
    z = survey_points(space)
    first = space.values(z[:_FIRST_ROWS])
    if len(space.outputs.kinds) <= FEW_OUTPUTS:
        values = np.hstack([first, space.values(z[_FIRST_ROWS:])])
        return _plan_from(Survey(space, z, values), goal)
    screening = Screening(space, goal, len(first))
    if not screening.is_finite:
        return NOT_FINITE
    space.show_only(screening.chosen, len(first))
    return screening.widened(_plan_from(Survey(space, z, space.values(z)), screening.goal))


def _plan_from(survey: Survey, goal: Goal) -> Plan:
    if not np.isfinite(survey.values).all():
        return NOT_FINITE
    survey.space.forgiving = True
    with np.errstate(all="ignore"):
        return _Pilot(survey, goal).plan()


class _Pilot:
    def __init__(self, survey: Survey, goal: Goal) -> None:
        self._survey = survey
        self._goal = goal
        self._targets = [Target(survey, output) for output in range(survey.outputs)]
        self._anchors = [target.anchor for target in self._targets]
        self._anchors += survey.space.integrand.control_means
        self._selection = selection = Selection(survey, goal, np.array(self._anchors))
        self._search = Search(survey, selection)
        self._hardest = self._targets[int(selection.rows(selection.leader).argmax())]

    def plan(self) -> Plan:
        plan = self._chosen()
        if plan.reason is not Reason.HEAVY_TAIL:  # or else the audit would only find that tail
            plan = self._audited(plan)
        return plan._replace(fails_far_out=self._survey.space.has_failed)

    def _audited(self, plan: Plan) -> Plan:
        """The plan with what its map hides, or with a map that goes there, if that is cheaper."""
        selection = self._selection
        first = selection.leader
        mending = Mending(self._survey, self._targets, selection, self._search.regions)
        hidden = mending.hidden()
        if selection.leader is not first:
            plan = self._with_map()
            outdated = [Kind.TOO_RARE] * (mending.probability > RESOLVED)
            plan = plan._replace(
                sliver=1.0,
                warnings=tuple(kind for kind in plan.warnings if kind not in outdated),
                first_look=max(plan.first_look, SHORT_RUN),
                bounded=tuple(sorted({*plan.bounded, *mending.bounded})),
            )
        if self._goal.has_tolerance:
            needed = rows_needed(hidden, selection.errors(selection.leader))
            plan = plan._replace(
                first_look=max(plan.first_look, int(min(needed / 2, _LATEST_LOOK)))
            )
        return plan._replace(hidden=hidden, searched=mending.searched)

    def _chosen(self) -> Plan:
        selection, search, hardest = self._selection, self._search, self._hardest
        concentrated = [target for target in self._targets if target.is_concentrated]
        concentrated.sort(key=lambda target: target.effective_share)
        if (
            all(t.is_credible for t in concentrated)
            and selection.work(selection.leader) <= SHORT_RUN
        ):
            return self._without_map(Reason.SHORT_RUN)
        tails = follow_rays(self._survey, hardest.trend)
        if tails.heavy:
            return self._without_map(Reason.HEAVY_TAIL)._replace(warnings=(Kind.HEAVY_TAIL,))
        if concentrated:
            search.find(spaced(concentrated))
        elif self._survey.space.integrand.is_integral:
            search.find_hidden_peak(hardest)
        if search.regions:
            search.try_mixtures(may_stretch=tails.finite)
        is_simple = all(len(found.points) <= 1 for found in search.regions.values())
        if hardest.is_credible and search.trusts_survey and is_simple:
            try_smooth_maps(self._survey, selection, hardest, may_go_far=tails.finite)
        if not selection.leader.map.is_identity:
            return self._with_map()
        if not selection.varying.any():
            return self._without_map(Reason.NO_VARIATION)
        if selection.work(selection.leader) > 16 * SHORT_RUN and not concentrated:
            selection.look_closer()
            if selection.gain_of_leader() < _LEAST_GAIN:
                return self._without_map(Reason.NO_GAIN_FROM_DESIGN)._replace(points="crude")
        return self._without_map(Reason.NO_GAIN_FROM_MAP)

    def _without_map(self, reason: Reason) -> Plan:
        leader = self._selection.leader
        rows = self._selection.rows(leader).max() if self._goal.has_tolerance else 0
        first_look = int(min(rows / 2, 2**15))
        return Plan("sobol", reason, first_look=first_look, crude=tuple(leader.crude.tolist()))

    def _with_map(self) -> Plan:
        chosen, hardest = self._selection.leader.map, self._hardest
        weights = [0.0] * (len(self._survey.values) - len(self._anchors))
        plan = self._without_map(Reason.NONE)._replace(
            map=chosen, anchors=(*self._anchors, *weights)
        )
        if chosen.split is not None:
            assert hardest.boundary is not None
            sliver = sliver_of(self._survey, hardest.boundary, chosen)
            return plan._replace(margin=(hardest.output, hardest.boundary.sign), sliver=sliver)
        return self._search.completed(plan) if chosen.selects else plan
