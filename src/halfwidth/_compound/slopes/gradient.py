"""The answer of `gradient`: from the graph of g where that can be trusted, and else by bumps."""

import math
from typing import Any, cast

import numpy as np

from ... import _validation as check
from ..._integrands.fused import Fused
from ..._integrands.trial.trial import Trial
from ..._methods.choice import AUTO
from ..._results.estimate import Estimate, build, changed, with_interval
from ..._running.goal import Goal
from ..._running.state import State
from ..._statistics.intervals import MeanInterval
from ..._types import Array
from ..._warnings import Kind, Message
from ..limits.ladder import Ladder
from ..parameters import Parametric
from ..parts import Parts
from ..sharing import Shared
from .by_bumps import FIRST_BUMP, Bumps
from .by_graph import ByGraph
from .point import Point, for_each_title
from .rates import NoGraph

_SHRINKS = 6  # of a bump, each fourfold, to find one at which g still works


def _shapes(shared: Shared) -> list[Any]:
    """Those of each setting's draws. A trial may make as many as it likes."""
    found = [x.inputs for x in shared.callees]
    return [None if x.freedom or x.by_trial else [draw.shape for draw in x.draws] for x in found]


def _centre(g: Parametric, inputs: Any, point: Point, vectorized: bool | None) -> Shared:
    """g at the point, which must work with floats there."""
    try:
        return Shared(g, inputs, [point.setting(point.values)], vectorized)
    except (TypeError, ValueError, IndexError) as error:
        whole = [name for name, x in point.given.items() if np.asarray(x).dtype.kind in "iu"]
        if not whole:
            raise
        Shared(g, inputs, [point.given], vectorized)
        raise ValueError(
            f"at: g needs a whole number for {' or '.join(map(repr, whole))}, as for the shape of "
            f"its draws, so it has no slope there. hw.sweep takes whole numbers. g said: {error}"
        ) from error


def _first_bumps(
    g: Parametric, inputs: Any, point: Point, vectorized: bool | None, omits: bool
) -> Array:
    """The largest at which g works on both sides. They must not change the shape of its draws."""
    bumps = FIRST_BUMP * point.scales
    for name, places in point.groups.items():
        for attempt in range(_SHRINKS + 1):
            step = np.where(np.isin(np.arange(len(bumps)), places), bumps, 0)
            try:
                sides = _at_both_sides(g, inputs, point, step, vectorized, omits)
                break
            except (ValueError, ArithmeticError) as error:
                if attempt == _SHRINKS:
                    raise ValueError(
                        f"at: g must work on both sides of {name} = {point.given[name]!r}, but: "
                        f"{error}"
                    ) from error
                bumps[places] /= 4
        if sides[0] != sides[1]:
            raise ValueError(
                f"at: {name!r} changes the shape of the draws, so the mean has no slope in it"
            )
    return np.asarray(bumps)


def _at_both_sides(
    g: Parametric, inputs: Any, point: Point, step: Array, vectorized: bool | None, omits: bool
) -> list[Any]:
    found = []
    for side in (-1, 1):
        shared = Shared(g, inputs, [point.setting(point.values + side * step)], vectorized)
        callee = shared.callees[0]
        with np.errstate(all="ignore"):
            is_finite = bool(callee.inputs.freedom) or np.isfinite(callee.sample(16)).all(axis=1)
            if not (np.any if omits else np.all)(is_finite):
                raise ValueError("it is not finite")
        found += _shapes(shared)
    return found


def _with_tolerances(parts: Parts, titles: list[str]) -> dict[str, Any]:
    options = parts.options
    return {name: for_each_title(getattr(options, name), titles) for name in ("atol", "rtol")}


def _within_accuracy(r: Estimate, least: Array, goal: Goal) -> Estimate:
    """No half-width is below the `least`, and what varies by less than that raises no doubt."""
    interval, sample = cast(MeanInterval, r._interval), cast(State, r._state).sample()
    is_exact = sample.extremes[: len(least), :, 0].sum(axis=1) < least
    warnings = [x for x in r.warnings if x.output is None or not is_exact[x.output]]
    targets = np.full(len(least), math.inf)
    if goal.has_tolerance:
        targets = goal.targets(interval.value, sample.outputs)
        if is_exact[targets < math.inf].all():  # the run took that for an event that it never saw
            warnings = [x for x in warnings if x.kind != Kind.NOT_CONVERGED]
    if (least > targets).any():
        text = (
            f"not converged: a tolerance is below {least[least > targets][0]:.1e}, which is the "
            "accuracy of the derivatives, so no n can meet it. Loosen it"
        )
        warnings.append(Message(Kind.NOT_CONVERGED, text))
    if interval.resolution is not None:
        least = np.maximum(least, interval.resolution)
    r = with_interval(r, interval._replace(resolution=least))
    is_met = all(x.kind != Kind.NOT_CONVERGED for x in warnings)
    return changed(r, warnings=tuple(warnings), converged=is_met)


def _by_graph(slopes: ByGraph, parts: Parts) -> Estimate:
    options, tolerances = parts.options, _with_tolerances(parts, slopes.titles)
    r = parts.run(
        "slopes", Fused(slopes), slopes.laws, n=options.n, max_n=options.max_n, **tolerances
    )
    r = _within_accuracy(
        r, slopes.accuracy(np.ravel(r.value)), Goal(AUTO, options._replace(**tolerances))
    )
    parts.progress.is_complete = r.converged
    plan = "\n".join(filter(None, [slopes.in_words(), r.plan]))
    return changed(r, plan=plan, **parts.details())


def _by_bumps(bumps: Bumps, reason: str, parts: Parts) -> Estimate:
    parts.goal = Goal(
        parts.goal.method, parts.options._replace(**_with_tolerances(parts, bumps.titles))
    )
    ladder = Ladder(parts, bumps, order=2)
    reached = ladder.climbed()
    interval, last = reached.interval, len(ladder.results) - 1
    assert interval.bias is not None
    warnings = ladder.warnings(
        lambda level: f"at a bump of {bumps.share(level):.2g} of the parameter"
    )
    # Across a jump, a difference is 0 or large, which looks like a tail. The value is judged.
    warnings = [x for x in warnings if x.kind != Kind.HEAVY_TAIL or bumps.is_settled(x.output or 0)]
    if shortfall := ladder.shortfall:
        if ladder.is_unbounded:
            title = ladder.outputs.title(int(interval.bias.argmax()))
            shortfall = (
                f"not converged: {title} does not settle as the bump shrinks, so the mean may have "
                "no slope here"
            )
        warnings.append(Message(Kind.NOT_CONVERGED, shortfall))
    covariance = ladder.covariance(reached)
    plan = (
        f"Found every slope by differences on shared draws, since {reason}.\n"
        f"The bump went down to {bumps.share(last):.2g} of each parameter, in {last + 1} levels.\n"
        f"Each half-width holds a bound on the bump's bias, of at most {interval.bias.max():.2g}."
    )
    return build(
        interval,
        interval.value,
        interval.stderr,
        interval.value.shape,
        parts.goal.confidence,
        converged=shortfall is None,
        warnings=tuple(warnings),
        names=tuple(bumps.titles),
        plan=plan,
        covariance=None if covariance is None else check.read_only(covariance),
        **parts.details(),
    )


def gradient_of(g: Parametric, inputs: Any, point: Point, parts: Parts) -> Estimate:
    vectorized = parts.options.vectorized
    centre = _centre(g, inputs, point, vectorized)
    callee = centre.callees[0]
    vectorized = False if isinstance(callee.inputs, Trial) and inputs is not None else vectorized
    first = _first_bumps(g, inputs, point, vectorized, parts.options.omits)
    reason = callee.inputs.freedom and f"g is a free model: {callee.inputs.freedom}"
    if not reason:
        try:
            return _by_graph(ByGraph(g, inputs, point, callee, vectorized), parts)
        except NoGraph as why:
            reason = str(why)
        except OverflowError:
            reason = "at some draws it leaves the range of its trace"
    return _by_bumps(Bumps(g, inputs, point, first, centre.outputs, vectorized), reason, parts)
