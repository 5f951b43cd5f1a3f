"""Exact order statistics, from a stream of values that is replayed if need be."""

from collections.abc import Iterator

from mc_ext._stages import Signal

from .._checks.mixing import look_for_mixing
from .._checks.traces import require_true_traces
from .._integrands.binding import inputs_of
from .._integrands.integrand import Integrand
from .._methods.base import Layout
from .._methods.choice import CRUDE
from .._results.estimate import Estimate, build
from .._running.goal import Goal
from .._running.options import Options
from .._running.problem import CHUNK_VALUES, Problem
from .._running.run import Run
from .._statistics.intervals import critical_value
from .._statistics.order import OrderStatistics
from .._statistics.selection import select
from .._types import Array

_FIRST_CHUNK = 8192  # it shows how many outputs share the memory


def run_order_statistics(g: object, inputs: object, shares: Array, options: Options) -> Estimate:
    goal = Goal(CRUDE, options)
    with Run(options) as run:
        laws = inputs_of(g, inputs, options.block_size).unweighted("quantile")
        return _select(Integrand(g, laws), shares, goal, run)


def _select(integrand: Integrand, shares: Array, goal: Goal, run: Run) -> Estimate:
    problem = Problem(integrand, CRUDE, run.seed, goal.last)
    if run.checks:
        require_true_traces(problem)
    statistic = OrderStatistics(goal.last, shares.ravel().tolist(), goal.confidence)

    def sorted_values(stop: Signal | None, first: int, last: int) -> Array:
        values = problem.values(stop, first, last, Layout())[0]
        values.sort()
        return values

    def replay() -> Iterator[Array]:
        first = problem.cuts_around(_FIRST_CHUNK)[1]
        yield from spread.results([(0, min(goal.last, first))])
        most = CHUNK_VALUES // len(integrand.outputs().kinds)
        yield from spread.results(problem.tasks(spread, first, goal.last, Layout(), most))

    with problem.spread(sorted_values, run.workers) as spread:
        found = select(replay, goal.last, statistic.wanted())
    outputs = integrand.outputs()
    value, interval = statistic.fit(found, len(outputs.kinds))
    half = interval.at(goal.confidence)[2]
    faults = look_for_mixing(problem) if run.checks else []
    return build(
        interval,
        value,
        half / critical_value(goal.confidence),
        shares.shape + outputs.shape,
        goal.confidence,
        n=goal.last,
        seconds=run.elapsed(),
        method=CRUDE.name,
        seed=run.seed,
        warnings=(*faults, *statistic.warnings(half[:: len(outputs.kinds)])),
    )
