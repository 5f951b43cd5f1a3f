"""When a run has done enough."""

import copy
import math
from collections.abc import Sequence

import numpy as np

from .. import _validation as check
from .._methods.base import FIRST_LOOK, Method
from .._outputs.outputs import Outputs
from .._statistics.base import Reading
from .._types import Array
from .._warnings import Diagnostic, Kind
from .options import Options
from .tolerance import Tolerance

DEFAULT_N = 100_000  # half-width 0.6% of a standard deviation, in about a millisecond
DEFAULT_MAX_N = 10**9  # seconds of a cheap g, so that a tolerance out of reach still ends
_ROUNDING = 1e-3  # of a tolerance; nobody asks for one that is so far above every deviation
_PATIENCE = 2**16  # the rows for which a constant output holds up the others, in case it is not one


def _needs_whole_designs(method: Method) -> bool:
    return method.replicated and method.layout(method.least).group > 1


class Goal:
    """The n or the tolerance of a run, and its limits. `last` is the most rows that it may use.

    `limit` is n or max_n as it was given. A row takes `cost` evaluations of that.
    """

    cost = 1
    review_cost = 1  # the same for a row of a probe or a search
    is_capped = False  # the limit holds for all calls of g, and not just for the estimate's
    is_small = False  # the run must spare its calls, so its looks come early
    tests = 0  # evaluations before the estimate, that count in n
    kept_back = 0  # evaluations of the limit that the estimate and its reviews may not take

    def __init__(self, method: Method, options: Options) -> None:
        n = options.n
        max_n = options.max_n
        max_seconds = options.max_seconds
        atol, rtol = options.atol, options.rtol
        self.method = method
        self.confidence = check.level(options.confidence)
        self.seconds = (
            None if max_seconds is None else check.real("max_seconds", max_seconds, infinite=True)
        )
        if self.seconds is not None and self.seconds <= 0:
            raise ValueError(f"max_seconds must be positive, got {max_seconds!r}")
        self.advice = ', or try method="auto"'  # ends what a shortfall says
        self.has_tolerance = atol is not None or rtol is not None
        most = None if max_n is None else check.count("max_n", max_n, method.least)
        if self.has_tolerance:
            if n is not None:
                raise ValueError("give n or a tolerance (atol, rtol), not both; max_n limits a run")
            self._tolerance = Tolerance(atol, rtol)
            self.limit = most or DEFAULT_MAX_N
            self.last = method.round_down(self.limit)
            return
        wanted = DEFAULT_N if n is None else check.count("n", n, 2, method.most)
        if most is not None and n is not None and wanted > most:
            raise ValueError(f"n = {wanted:,} is more than max_n = {most:,}")
        self.limit = min(wanted, most or wanted)
        self.last = method.round_up(wanted)
        if most is not None and self.last > most:
            self.last = method.round_down(most)

    def next_look(self, rows: int) -> int:
        """Where next to ask whether to stop, from `rows` on."""
        if not self.has_tolerance and self.seconds is None:
            return self.last
        if not self.is_small or rows > FIRST_LOOK:
            return min(self.method.next_look(rows), self.last)
        if self.has_tolerance or _needs_whole_designs(self.method):
            return min(self.method.early_look(rows), FIRST_LOOK, self.last)
        return min(FIRST_LOOK, self.last)  # max_seconds can stop it at any row

    def rows_to_try(self, result: Reading) -> int:
        """The fewest rows that are worth another look."""
        return result.sample.rows + 1

    def capped(self, method: Method, tests: int, kept_back: int, is_small: bool) -> "Goal":
        """A copy for this method, in which no call of g goes beyond the limit."""
        goal = copy.copy(self)
        rows = (self.limit - tests - kept_back) // self.cost
        if rows < method.least and (_needs_whole_designs(method) or self.cost > 1):
            raise ValueError(
                f"n and max_n must be at least {self.limit + (method.least - rows) * self.cost:,} "
                f"here, as they limit the calls of g; got {self.limit:,}"
            )
        goal.method, goal.last = method, method.round_down(max(rows, method.least))
        goal.is_capped, goal.is_small, goal.tests, goal.kept_back = True, is_small, tests, kept_back
        return goal

    def evaluations(self, rows: float) -> float:
        """The evaluations of the whole run, once the estimate has this many rows."""
        return self.tests + rows * self.cost

    def is_hopeless(self, result: Reading) -> bool:
        """Whether to give up before the limits."""
        return False

    def targets(self, value: Array, outputs: Outputs) -> Array:
        return self._tolerance.targets(value, outputs)

    def with_targets(self, targets: Array) -> "Goal":
        """A copy with these absolute tolerances, for a pilot whose outputs are not g's."""
        goal = copy.copy(self)
        goal._tolerance = Tolerance(np.fmin(np.fmax(targets, 1e-300), 1e300), None)
        return goal

    def of_some(self, chosen: Array, outputs: Outputs) -> "Goal":
        """A copy for a pilot that sees only the `chosen` of these outputs."""
        goal = copy.copy(self)
        if self.has_tolerance:
            goal._tolerance = self._tolerance.of_some(chosen, outputs)
        return goal

    def is_held_up(self, result: Reading, diagnostics: Sequence[Diagnostic]) -> bool:
        """Whether to go on past the tolerance, for a doubt about an output that has one."""
        if not self.has_tolerance:
            return False
        if result.sample.rows < _PATIENCE and self._is_all_but_constant(result):
            return True
        premature = [diagnostic for diagnostic in diagnostics if diagnostic.premature]
        if result.sample.rows >= _PATIENCE and not self.is_all_constant(result):
            premature = [each for each in premature if each.kind is not Kind.NO_VARIATION]
        targets = self.targets(result.value, result.outputs)
        return any(each.output is None or targets[each.output] < math.inf for each in premature)

    def _is_all_but_constant(self, result: Reading) -> bool:
        """Whether the values vary by so little beside the tolerance that it may all be rounding."""
        k = len(result.outputs.kinds)
        spans = result.sample.extremes[:k, :, 0].sum(axis=1)
        targets = self.targets(result.value, result.outputs)[:k]
        wanted = targets < math.inf
        if len(spans) < k:  # its figures are frequencies
            return False
        return bool(spans[wanted].any() and (spans < _ROUNDING * targets)[wanted].all())

    def is_all_constant(self, result: Reading) -> bool:
        """Whether no output that has a tolerance has varied."""
        k = len(result.outputs.kinds)
        wanted = np.ones(k, bool)
        if self.has_tolerance:
            wanted = self.targets(result.value, result.outputs)[:k] < math.inf
        return bool(result.constant[:k][wanted].all())

    def excess(self, result: Reading) -> float:
        return float(self.excesses(result).max())

    def excesses(self, result: Reading) -> Array:
        """The ratio of each interval's longer side to its target, or to the least it can be."""
        half = result.reach(self.confidence)
        target = self.targets(result.value, result.outputs)
        if result.resolution is not None:
            target = np.maximum(target, result.resolution)
        pairs = zip(half.tolist(), target.tolist(), strict=True)
        return np.array(
            [0 if t == math.inf else h / t if t else math.inf if h else 0 for h, t in pairs]
        )

    def out_of_reach(self, result: Reading) -> str | None:
        """Why a run whose excess is at most 1 has still not met its tolerance."""
        least = result.resolution
        if not self.has_tolerance or least is None:
            return None
        missed = least > self.targets(result.value, result.outputs)
        if not missed.any():
            return None
        return (
            f"not converged: the tolerance is below {least[missed][0]:.1e}, which is the error of "
            "the draws and of float64, so no n can meet it. Loosen it, or give an atol if the "
            "value is 0"
        )

    def shortfall(self, result: Reading, timed_out: bool) -> str:
        limit = f"max_seconds = {self.seconds:g}" if timed_out else "max_n"
        rows = result.sample.rows
        text = f"not converged: the run reached {limit} at n = {self.evaluations(rows):,}"
        if not self.has_tolerance:
            text += f", short of {self.evaluations(self.last):,}"
            return f"{text}. Continue it with resume={self.advice}"
        excess = self.excess(result)
        needed = rows * excess * excess
        if rows < needed < math.inf:
            text += f", and the tolerance needs about {self.evaluations(needed):.1e}"
        elif not self.targets(result.value, result.outputs).all():
            text += ", and rtol cannot be met while the value is 0: give an atol too"
        return f"{text}. Raise the limit and pass resume=, or loosen the tolerance{self.advice}"
