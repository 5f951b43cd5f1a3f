"""Choosing the levels, and each one's n, for the least work that meets the goal."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._outputs.outputs import Outputs
from ..._results.estimate import Estimate
from ..._statistics.intervals import MeanInterval, critical_value
from ..._types import Array
from ..._warnings import Kind, Message
from ..parts import Parts, least_df
from .extrapolation import DEEPEST, USUAL_DEPTH, Extrapolation, Levels, Series

# Of a level: as a rule, which shows a change that is rare; and under a small budget.
_FIRST_N, _LEAST_N = 2**14, 256
_FIRST_WORK = 2**22  # steps in the first run of a level, unless that leaves an eighth of its rows
_LEAST_LEVELS = 3  # which show a change, and whether it shrinks
_MOST_GROWTH = 16  # of a level's n in one round, since balanced points may do better than forecast
_FRESH = 6  # times the n that a plan was made for, from which a new pilot repays the rows it drops
_PATIENCE = 2**16  # the n up to which a doubt, or a difference that never varies, gets more rows
_BIAS_SHARE = 0.35  # of the tolerance
_DIVERGING_FROM = 7  # levels, since changes may grow for a while before they shrink
_PREMATURE = (Kind.FEW_EVENTS, Kind.SKEWNESS, Kind.HEAVY_TAIL, Kind.SHORT_PILOT)
# These say nothing of a change, which may be 0 in all rows, or in most and so look rare and heavy.
# A tail is judged on g itself, at the first level.
_EXPECTED = (
    Kind.NO_VARIATION,
    Kind.CANCELLATION,
    Kind.NOT_CONVERGED,
    Kind.HEAVY_TAIL,
    Kind.SHORT_PILOT,
)


class Terms(Protocol):
    """What is estimated at each level: the mean; or if `are_coupled`, its change from the last."""

    are_coupled: bool
    most: int  # levels

    def is_settled(self, output: int) -> bool:
        """Whether it is known to be the same at every level."""

    def cost(self, level: int) -> float: ...

    def run(self, parts: Parts, key: str, level: int, n: int) -> Estimate: ...


class Reached(NamedTuple):
    """The limit of each output, so far."""

    interval: MeanInterval
    chosen: list[Extrapolation]
    series: list[Series]


def _implied_stderr(result: Estimate) -> Array:
    """The standard error, or what the half-width implies if that is more."""
    implied = np.ravel(result.halfwidth) / critical_value(result.confidence, least_df(result))
    return np.asarray(np.maximum(np.ravel(result.stderr), implied))


class Ladder:
    def __init__(self, parts: Parts, terms: Terms, order: float | None) -> None:
        self._parts, self._terms, self._order = parts, terms, order
        self._goal = goal = parts.goal
        self._first_n = int(np.clip(goal.last // 24, _LEAST_N, _FIRST_N))
        least = _LEAST_LEVELS * self._first_n
        if goal.last < least:
            raise ValueError(f"n and max_n must be at least {least} here, got {goal.last}")
        # For each level: the n that its plan was made for, and the n that is asked of it now.
        asked = [[self._first_n, self._first_n] for _ in range(_LEAST_LEVELS)]
        self._asked: list[list[int]] = parts.notes.setdefault(f"coupled {terms.are_coupled}", asked)
        self.results: list[Estimate] = []
        self._done: list[int] = []
        self.shortfall: str | None = None
        self.is_unbounded = False  # it is the bias that cannot be brought down

    def _key(self, level: int) -> str:
        return f"{'change' if self._terms.are_coupled else 'mean'} {level}/{self._asked[level][0]}"

    def _run_all(self) -> None:
        for level, (_, n) in enumerate(self._asked):
            if level < len(self._done) and (self._done[level] == n or self._parts.is_late):
                continue
            self.results[level : level + 1] = [
                self._terms.run(self._parts, self._key(level), level, n)
            ]
            self._done[level : level + 1] = [n]

    @property
    def outputs(self) -> Outputs:
        first = self.results[0]
        return Outputs(np.shape(first.value), "f" * np.size(first.value), first.names)

    def _errors(self, terms: Array) -> Array:
        """For each level and output. A change that has never varied may hide a rare one.

        Its mean may be that of one row as large as the spread of g, or that of the last change
        that did vary.
        """
        errors = np.array([_implied_stderr(result) for result in self.results])
        if not self._terms.are_coupled:
            return errors
        spread = np.ravel(self.results[0].stderr) * math.sqrt(self.results[0].n)
        spread *= [not self._terms.is_settled(j) for j in range(len(spread))]
        last_varied = np.zeros(len(spread))
        for level, result in enumerate(self.results[1:], 1):
            is_still = errors[level] < 1e-9 * spread / result.n
            last_varied = np.where(is_still, last_varied, np.abs(terms[level]))
            if self._done[level] < _PATIENCE / 2:
                errors[level, is_still] = np.maximum(spread / result.n, last_varied)[is_still]
        return errors

    def levels(self) -> list[Levels]:
        """For each output."""
        count = len(self.results)
        terms = np.array([np.ravel(result.value) for result in self.results])
        errors = self._errors(terms)
        sums = np.tri(count) if self._terms.are_coupled else np.eye(count)
        return [Levels(x, error, sums) for x, error in zip(terms.T, errors.T, strict=True)]

    def _sampling(self, levels: Levels, found: Extrapolation) -> tuple[float, float, float]:
        """The value, its standard error, and Satterthwaite's (1946) degrees of freedom."""
        value, stderr = levels.measured(found.weights)
        shares = (found.weights * levels.errors / (stderr or 1)) ** 2
        return value, stderr, 1 / max(shares**2 @ [1 / least_df(x) for x in self.results], 1e-15)

    def _half(self, levels: Levels, found: Extrapolation) -> float:
        _, stderr, df = self._sampling(levels, found)
        return critical_value(self._goal.confidence, df) * stderr + found.bias

    def _targets(self, levels: list[Levels], values: Array) -> Array:
        """For a fixed n: about the half-widths that it will give."""
        if self._goal.has_tolerance:
            return self._goal.targets(values, self.outputs)
        shrinking = math.sqrt(self._parts.spent / self._goal.last)
        return np.array([8 * shrinking * np.linalg.norm(each.errors) for each in levels])

    def _choice(self, levels: Levels, series: Series, target: float) -> Extrapolation:
        """The least depth whose bias may fit the target, unless a deeper one meets that already."""
        depths = range(min(len(levels.terms) - _LEAST_LEVELS, DEEPEST) + 1)
        found = [levels.extrapolated(series, depth) for depth in depths]
        usual = found[: USUAL_DEPTH + 1]
        best = min(found, key=lambda each: self._half(levels, each))
        fitting = next((x for x in usual if x.lasting <= _BIAS_SHARE * target), usual[-1])
        is_met = self._half(levels, best) <= target < self._half(levels, fitting)
        return best if is_met or target == math.inf else fitting

    def _reached(self, levels: list[Levels], targets: Array) -> Reached:
        series = [each.series(self._order) for each in levels]
        chosen = list(map(self._choice, levels, series, targets.tolist()))
        value, stderr, df = np.array(list(map(self._sampling, levels, chosen))).T
        bias = np.array([found.bias for found in chosen])
        return Reached(MeanInterval(value, stderr, df, bias=bias), chosen, series)

    def _wanted(self, levels: list[Levels], chosen: list[Extrapolation], targets: Array) -> Array:
        """The n of each level at which the noise fits what the bias leaves, for the least work."""
        counts = np.array(self._done)
        costs = np.array([self._terms.cost(level) for level in range(len(counts))])
        wanted = np.zeros(len(counts))
        for own, found, target in zip(levels, chosen, targets.tolist(), strict=True):
            if 0 < target < self._half(own, found):
                # The noise of the last change enters the bound about twice.
                noise = critical_value(self._goal.confidence, 20) * found.weights
                noise = np.hypot(noise, 3 * min(found.factor, 5) * found.change)
                sds = (
                    noise * own.errors * np.sqrt(counts) / (target - min(found.lasting, target / 2))
                )
                needed = sds / np.sqrt(costs) * (sds @ np.sqrt(costs))
                shares = sds**2 / counts
                worst = (shares / (counts * costs)).argmax()
                needed[worst] = max(needed[worst], 1.5 * counts[worst] * (shares[worst] > 0))
                wanted = np.maximum(wanted, needed)
        return np.asarray(np.minimum(wanted, _MOST_GROWTH * counts))

    def _ask(self, wanted: Array, fills: bool) -> bool:
        """Raise the levels' n as far as the budget goes. It says whether any has risen."""
        counts, left = np.array(self._done), self._goal.last - self._parts.spent
        added = np.where(wanted > 1.1 * counts, np.maximum(wanted, 1.4 * counts) - counts, 0)
        dropped = counts.sum() if left > 4 * counts.sum() else 0  # room for fresh starts
        if added.any() and (added.sum() + dropped > left or fills):
            added *= max(left - dropped, 0) / added.sum()
        added = np.minimum(added, (_MOST_GROWTH - 1) * counts)
        rising = np.flatnonzero(added > 0.2 * counts).tolist()
        for level in rising:
            n = int(counts[level] + added[level])
            if (
                dropped
                and n >= _FRESH * self._asked[level][0]
                and self._parts.options.method == "auto"
            ):
                self._parts.forget(self._key(level))
                self._asked[level][0] = n
            self._asked[level][1] = n
        return bool(rising)

    def _doubts(self, level: int) -> list[Message]:
        found = self.results[level].warnings
        if not (level and self._terms.are_coupled):
            return [x for x in found if x.kind != Kind.NOT_CONVERGED or "no event" in x]
        return [x for x in found if x.kind not in _EXPECTED]

    def warnings(self, label: Callable[[int], str]) -> list[Message]:
        """The first of each kind, for each output."""
        found: dict[Any, Message] = {}
        for level in range(len(self.results)):
            for each in self._doubts(level):
                message = Message(each.kind, f"{each} ({label(level)})", each.output)
                found.setdefault((each.kind, each.output), message)
        return list(found.values())

    def _for_doubts(self) -> Array:
        levels = range(len(self.results))
        doubted = [any(x.kind in _PREMATURE for x in self._doubts(level)) for level in levels]
        counts = np.array(self._done)
        return np.where(np.array(doubted) & (counts < _PATIENCE), 8 * counts, 0)

    def climbed(self) -> Reached:
        """Run until the goal is met, or `shortfall` says why it cannot be."""
        goal, parts = self._goal, self._parts
        while True:
            self._run_all()
            levels = self.levels()
            targets = self._targets(levels, np.array([x.sums[-1] @ x.terms for x in levels]))
            reached = self._reached(levels, targets)
            if goal.has_tolerance:
                targets = goal.targets(reached.interval.value, self.outputs)
            half = reached.interval.at(goal.confidence)[2]
            parts.progress.show(f"{reached.interval.value[0]:.6g} ± {half[0]:.2g}")
            is_short = (half > targets) | (not goal.has_tolerance)
            biased = is_short & (
                np.array([x.lasting for x in reached.chosen]) > _BIAS_SHARE * targets
            )
            if not parts.is_late and self._goes_on(levels, reached, targets, is_short, biased):
                continue
            if is_short.any() if goal.has_tolerance else parts.is_late or np.isinf(half).any():
                self.shortfall = parts.limit_in_words()
                self.is_unbounded |= bool(np.isinf(half).any()) and not parts.is_late
            if self.shortfall or not goal.has_tolerance:  # the narrowest that the levels support
                return self._reached(levels, np.full(len(levels), math.inf))
            return reached

    def _goes_on(
        self, levels: list[Levels], reached: Reached, targets: Array, is_short: Array, biased: Array
    ) -> bool:
        goal, count = self._goal, len(self.results)
        if biased.any():
            diverges = any(levels[j].is_diverging() for j in np.flatnonzero(biased).tolist())
            self.is_unbounded = count >= self._terms.most or (diverges and count >= _DIVERGING_FROM)
            if self.is_unbounded and (goal.has_tolerance or diverges):
                return False
            if not self.is_unbounded and self._parts.spent + 2 * self._first_n <= goal.last:
                n = np.clip(
                    _FIRST_WORK // self._terms.cost(count), self._first_n / 8, self._first_n
                )
                n = max(int(n), self._done[-1] // 4, _LEAST_N)
                n = min(n, (goal.last - self._parts.spent) // 2)
                self._asked.append([n, n])
                return True
        wanted = self._for_doubts()
        if is_short.any():
            aims = targets if goal.has_tolerance else np.minimum(targets, reached.interval.stderr)
            wanted = np.maximum(wanted, self._wanted(levels, reached.chosen, aims))
        return self._ask(wanted, fills=not goal.has_tolerance)

    def covariance(self, reached: Reached) -> Array | None:
        """That of the sampling errors, if every level has its own at hand."""
        matrices = [vars(result)["covariance"] for result in self.results]
        if not all(isinstance(matrix, np.ndarray) for matrix in matrices):
            return None
        weights = np.array([found.weights for found in reached.chosen]).T
        total = sum(np.outer(w, w) * matrix for w, matrix in zip(weights, matrices, strict=True))
        np.fill_diagonal(total, reached.interval.stderr**2)  # type: ignore[arg-type]
        return np.asarray(total)
