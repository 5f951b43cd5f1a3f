"""The answer of `limit`: its ladder, as a result with a table, a plan and warnings."""

import math
from typing import Any

import numpy as np

from ... import _validation as check
from ..._integrands.model.sources import Departure
from ..._results.estimate import Estimate, build, shaped
from ..._results.levels import Level, Levels
from ..._statistics.intervals import critical_value
from ..._warnings import Kind, Message
from ..parts import Parts
from .extrapolation import Series
from .ladder import Ladder, Reached
from .terms import MOST, OMITTED, Steps


def _table(name: str, steps: Steps, ladder: Ladder, reached: Reached, confidence: float) -> Levels:
    shape, z, rows = ladder.outputs.shape, critical_value(confidence, 20), []
    levels = ladder.levels()
    sums = np.vstack([np.full(len(ladder.results), math.nan), levels[0].sums])
    for level, result in enumerate(ladder.results):
        weights = sums[level + 1], sums[level + 1] - sums[level]
        figures = np.array([[x for w in weights for x in own.measured(w)] for own in levels])
        columns = (shaped(x.copy(), shape) for x in (figures * [1, z, 1, z]).T)
        rows.append(Level(steps.parameter(level), result.n, *columns))
    interval = reached.interval
    assert interval.bias is not None
    sampling = interval._replace(bias=None).at(confidence)[2]
    return Levels(
        name, rows, *(shaped(x.copy(), shape) for x in (interval.value, sampling, interval.bias))
    )


def _plan(
    steps: Steps, ladder: Ladder, reached: Reached, table: Levels, order: float | None
) -> str:
    j = int(np.argmax([found.depth for found in reached.chosen]))
    powers = ", ".join(f"{x:.3g}" for x in reached.series[j].powers(reached.chosen[j].depth))
    sampling, bias = (np.max(x) for x in (table.sampling, table.bias))
    lines = [
        steps.in_words(),
        f"Ran {len(table)} levels, with {table.name} from {table[0].parameter:,} to "
        f"{table[-1].parameter:,}.",
        f"Extrapolated, to remove the terms of order {powers}."
        if powers
        else "Did not extrapolate.",
        f"The half-width has {sampling:.2g} of sampling error, and {bias:.2g} for the bias that "
        "is left.",
    ]
    if order is None and Series() in reached.series:
        lines.append("That assumes an order that is a multiple of 1/2. Give order= for any other.")
    last = (ladder.results[-1].plan or "").splitlines()[:2]
    return "\n".join([*lines, *(f"At the finest level: {line}" for line in last)])


def _why_unbounded(name: str, ladder: Ladder, reached: Reached, finest: int) -> str:
    assert reached.interval.bias is not None
    j = int(reached.interval.bias.argmax())
    levels, start = ladder.levels()[j], f"not converged: {ladder.outputs.label(j)}"
    if levels.is_diverging():
        return (
            f"{start}there is no sign of a limit: up to {name} = {finest:,}, the changes do "
            "not shrink"
        )
    order, error = levels.orders()[-1]
    seen = f"they suggest an order of {order:.2f}" if error < 0.2 else "they show no order"
    return (
        f"{start}the order of the bias cannot be told, or is too low to meet the goal by {name} = "
        f"{finest:,}. The most is {MOST:,}, and {seen}. Give order= if you know it, or loosen the "
        "tolerance"
    )


def limit_of(name: str, steps: Steps, parts: Parts, order: float | None) -> Estimate:
    try:
        reached = (ladder := Ladder(parts, steps, order)).climbed()
    except Departure as departure:
        if not steps.are_coupled:
            raise
        omits = departure.args == (OMITTED,)
        steps.give_up(OMITTED if omits else "the model drew otherwise than in its test calls")
        reached = (ladder := Ladder(parts, steps, order)).climbed()
    confidence, outputs, interval = parts.goal.confidence, ladder.outputs, reached.interval
    table = _table(name, steps, ladder, reached, confidence)
    warnings = ladder.warnings(lambda level: f"at {name} = {steps.parameter(level):,}")
    if shortfall := ladder.shortfall:
        if ladder.is_unbounded:
            shortfall = _why_unbounded(name, ladder, reached, table[-1].parameter)
        warnings.append(Message(Kind.NOT_CONVERGED, shortfall))
    details: dict[str, Any] = parts.details()
    if outputs.shape and (covariance := ladder.covariance(reached)) is not None:
        details["covariance"] = check.read_only(covariance)
    return build(
        interval,
        interval.value,
        interval.stderr,
        outputs.shape,
        confidence,
        converged=shortfall is None,
        warnings=tuple(warnings),
        names=outputs.names,
        plan=_plan(steps, ladder, reached, table, order),
        _levels=table,
        **details,
    )
