"""The pilot for quantiles. It finds each roughly, and then plans for the event beyond it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._compiler.graph import Graph
from .._outputs.outputs import Outputs
from .._running.goal import Goal
from .._types import Array
from .exploring.space import NormalSpace, Surface
from .pilot import NOT_FINITE, plan_for, plan_without_pilot
from .plan import Plan, Reason
from .searching.particles import level_of

_LEAST_BUDGET = 512  # twice that for a mean, since the quantiles must be found first
_ROWS = 2048  # in the first sample, which then shows a quantile out to 0.99
_SEEN = 20  # of those, which must lie beyond a quantile to show where it is
_PARTICLES = 512  # as for a mean
_MOST_TAILS = 16  # a map that serves those serves the tails between them
# A map serves the values just beyond its bound far better than those just short of it. So the
# bound is put where this many times the share lies beyond, by how well that can be judged.
_SHORT_IF_SEEN, _SHORT_IF_CLIMBED = 1.3, 3.0
_TINY = 1e-300  # so that a tie counts as positive


class Tail(NamedTuple):
    """The event that `sign` times an output is at or above a bound."""

    figure: int  # its place among the quantiles of the result
    output: int
    sign: float
    bound: float
    share: float
    slope: float  # of the bound, against the log of the share
    is_strict: bool = False  # the output is mostly flat at the bound, so only beyond it counts

    def margin(self, values: Array) -> Array:
        gap = self.sign * values[self.output] - self.bound
        return np.asarray(gap if self.is_strict else gap + _TINY)


class TailSpace(NormalSpace):
    """A space whose outputs are any means and squares, and then whether each tail is reached."""

    tails: Sequence[Tail] = ()

    @property
    def own(self) -> int:
        return 2 * len(self.integrand.centres)

    @property
    def all_outputs(self) -> Outputs:
        kinds = self.integrand.outputs().kinds[: self.own] + "b" * len(self.tails)
        return Outputs((len(kinds),), kinds)

    def unweighted(self, z: Array) -> tuple[Array, Array, Array]:
        """Every column of the pipeline; the outputs without the inputs' weight; and that."""
        values = super()._columns_at(z, None)
        centres = np.array(self.integrand.centres)[:, None]
        plain = values[: len(centres) or len(self.integrand.outputs().kinds)]
        if not self.integrand.inputs.weighted:
            return values, plain, np.ones(len(z))
        centre = centres if len(centres) else 0.0
        with np.errstate(all="ignore"):
            return values, centre + (plain - centre) / values[-1], values[-1]

    def _columns_at(self, z: Array, chosen: Array | None) -> Array:
        values, plain, weight = self.unweighted(z)
        reached = [
            np.where(np.isfinite(values[tail.output]), (tail.margin(plain) > 0) * weight, np.nan)
            for tail in self.tails
        ]
        rest = values[len(self.integrand.outputs().kinds) :]
        return np.vstack([values[: self.own], *reached, rest])[
            slice(None) if chosen is None else chosen
        ]

    def _margin(self, output: int) -> tuple[Surface, Graph | None] | None:
        """A tail's margin, without its graph, since a split serves only its own bound."""
        tail = self.tails[output - self.own] if output >= self.own else None
        if tail is not None and not tail.is_strict:
            return lambda z: tail.margin(self.unweighted(z)[1]), None
        column = output % (self.own // 2) if tail is None else tail.output
        found = super()._margin(column)
        return found and (found[0], None)


def _found(space: TailSpace, z: Array, x: Array, weight: Array, tail: Tail) -> Tail:
    """The tail with its bound. `x` is `sign` times the output, at the plain draws z."""
    x = np.fmax(x, -math.inf)
    if tail.share * len(z) < _SEEN and not space.integrand.inputs.weighted:
        count = min(max(space.left // 200, 32), _PARTICLES)

        def surface(at: Array) -> Array:
            return np.asarray(tail.sign * space.unweighted(at)[1][tail.output])

        bound, slope = level_of(space, surface, z, x, count, _SHORT_IF_CLIMBED * tail.share)
    else:
        order = np.argsort(-x, kind="stable")
        shares = np.minimum(tail.share * np.array([_SHORT_IF_SEEN, 0.7]), 0.5)
        shares[1] = min(shares[1], 0.35)
        places = (weight[order].cumsum() / len(z)).searchsorted(shares).clip(max=len(z) - 1)
        bound, beyond = x[order][places].tolist()
        slope = (beyond - bound) / math.log(shares[0] / shares[1])
    is_strict = bool((x >= bound).mean() > 0.9)
    return tail._replace(bound=bound, slope=slope, is_strict=is_strict)


def _wanted(qs: Sequence[float], outputs: int) -> list[Tail]:
    """The tails to plan for: all, or some from the most extreme to the least."""
    tails = [
        Tail(place * outputs + j, j, 1.0 if q > 0.5 else -1.0, 0.0, min(q, 1 - q), 0.0)
        for place, q in enumerate(qs)
        for j in range(outputs)
    ]
    tails.sort(key=lambda tail: tail.share)
    places = np.linspace(0, len(tails) - 1, min(len(tails), _MOST_TAILS))
    return [tails[round(place)] for place in places]


def _targets(space: TailSpace, goal: Goal, count: int, plain: Array, weight: Array) -> Array:
    """The half-width that each of the space's outputs needs, for `count` quantiles."""
    of_g = space.integrand.g.outputs
    assert of_g is not None
    quantiles = np.zeros(count * len(plain))
    for tail in space.tails:
        quantiles[tail.figure] = tail.sign * tail.bound
    plain = np.where(weight > 0, plain, 0)
    mean = plain @ weight / weight.sum()
    sd = np.sqrt((plain - mean[:, None]) ** 2 @ weight / weight.sum())
    own = space.own
    targets = goal.targets(np.concatenate([np.append(mean, sd)[:own], quantiles]), of_g)
    if (squares := space.integrand.squares) is not None:
        targets[own // 2 : own] *= 2 * (sd / squares.scales) / squares.scales
    of_tails = [
        tail.share * np.fmin(targets[own + tail.figure] / tail.slope, 0.3) for tail in space.tails
    ]
    return np.append(targets[:own], of_tails)


def plan_for_tails(space: TailSpace, goal: Goal, qs: Sequence[float]) -> Plan:
    if plan := plan_without_pilot(space, _LEAST_BUDGET):
        return plan
    z = space.normals(min(_ROWS, space.left // 8))
    values, plain, weight = space.unweighted(z)
    if not weight.any():
        return Plan("sobol", Reason.NO_WEIGHT)
    if not np.isfinite(values).all():
        return NOT_FINITE
    space.forgiving = True
    with np.errstate(all="ignore"):
        space.tails = [
            _found(space, z, tail.sign * plain[tail.output], weight, tail)
            for tail in _wanted(qs, len(plain))
        ]
        if goal.has_tolerance:
            goal = goal.with_targets(_targets(space, goal, len(qs), plain, weight))
    plan = plan_for(space, goal)
    own = space.own
    columns = plan.anchors[:own] or (0.0,) * len(plain)
    return plan._replace(
        anchors=plan.anchors and (*columns, *plan.anchors[own + len(space.tails) :]),
        crude=plan.crude[:own],
        largest=plan.largest[:own],
        hidden=tuple(each for each in plan.hidden if each.output < own),
        bounded=tuple(j for j in plan.bounded if j < own),
    )
