"""Choosing, among many outputs, a few for which to plan. The map that suits those serves all."""

from collections.abc import Sequence

import numpy as np

from ..._outputs.outputs import FEW_OUTPUTS
from ..._running.goal import Goal
from ..._types import Array
from ..plan import Plan
from .space import NormalSpace
from .survey import anchor_of, effective_share

_MOST_VALUES = 2**23  # in the sample, which then takes 67 MB
_LEAST_ROWS, _MOST_ROWS = 32, 512  # enough to rank the outputs, and a quarter of a survey
_EXTREME = 16  # outputs that are taken for being the hardest, and as many for being concentrated


class Screening:
    """A small sample of every output, and the ones that it has `chosen` to stand for the rest."""

    def __init__(self, space: NormalSpace, goal: Goal, columns: int) -> None:
        rows = min(max(_MOST_VALUES // columns, _LEAST_ROWS), _MOST_ROWS, space.left // 8)
        self._outputs = space.outputs
        values = space.values(space.normals(rows))[: len(self._outputs.kinds)]
        self.is_finite = bool(np.isfinite(values).all())
        values = np.nan_to_num(values, copy=False, posinf=0, neginf=0)
        with np.errstate(all="ignore"):
            self._means, self._spreads = values.mean(axis=1), values.std(axis=1)
            self._anchors = np.array([anchor_of(row) for row in values])
            self._largest = np.abs(values).max(axis=1)
            heights = np.abs(values - self._anchors[:, None])
            shares = np.array([effective_share(row) for row in heights])
            targets = goal.targets(self._means, self._outputs) if goal.has_tolerance else 1.0
            hardness = np.nan_to_num(self._spreads / targets)
        ranked = [np.argsort(x, kind="stable")[:_EXTREME] for x in (-hardness, shares)]
        spaced = np.linspace(0, len(values) - 1, FEW_OUTPUTS - 2 * _EXTREME).round().astype(int)
        self.chosen = np.unique(np.concatenate([*ranked, spaced]))
        self.goal = goal.of_some(self.chosen, self._outputs)

    def _for_all(self, planned: Sequence[float], screened: Array) -> tuple[float, ...]:
        """The plan's figures for the chosen outputs, among those of the sample for the rest."""
        if not planned:
            return ()
        figures = screened.copy()
        figures[self.chosen] = planned[: len(self.chosen)]
        return (*figures.tolist(), *planned[len(self.chosen) :])

    def widened(self, plan: Plan) -> Plan:
        """A plan for the chosen outputs, as one for all."""
        chosen = self.chosen.tolist()
        return plan._replace(
            anchors=self._for_all(plan.anchors, self._anchors),
            crude=self._for_all(plan.crude, self._spreads),
            largest=self._for_all(plan.largest, self._largest),
            hidden=tuple(each._replace(output=chosen[each.output]) for each in plan.hidden),
            bounded=tuple(chosen[j] for j in plan.bounded),
            margin=plan.margin and (chosen[plan.margin[0]], plan.margin[1]),
        )
