"""The search for a root: a scan of the whole range, and then ever narrower stretches of it.

Each stretch is a run of its own, and the interval comes from the last alone. So the choice of that
stretch is independent of the draws that judge it.
"""

import math
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..._outputs.outputs import Outputs
from ..._results.estimate import Estimate, build
from ..._statistics.intervals import MeanInterval, critical_value
from ..._warnings import Kind, Message, about
from ..parameters import Parametric
from ..parts import Parts, least_df
from ..sharing import Shared
from .crossing import Crossing, Curve

DEFAULT_N = 400_000  # which leaves the last stretch about what an estimate has
# The values in a stretch: the first; one where the mean is far from straight; any other; the last.
_SCANNED, _BENT, _NARROWING, _LAST = 12, 9, 5, 3
_SCAN_N, _LEAST_N = 2**14, 64
_SHARE = 16  # of a fixed n, of which a stretch but the last takes one
_CLOSE = 12  # tolerances, within which a stretch is short enough to give the answer
_GAIN = 50  # the most by which one stretch is asked to narrow the interval
_STALLS = 4  # runs in a row that hardly narrow it, each four times as precise as the last
_MOST_STRETCHES = 60  # each at least halves the interval, so these reach the last digit
_ONE = Outputs((), "f")


class Stretch(NamedTuple):
    low: float
    high: float
    points: int


class Search:
    """For the value of g's one parameter, `within` a range, at which the mean is `target`."""

    def __init__(
        self, g: Parametric, inputs: Any, within: tuple[float, float], target: float, parts: Parts
    ) -> None:
        self._g, self._inputs, self._target, self._parts = g, inputs, target, parts
        (self._name,), (self._low, self._high) = g.names, within
        self._goal = parts.goal
        self._spent: dict[str, int] = {}  # by this call, whatever a checkpoint holds beyond that
        self._stretches = 0
        if self._goal.last < _SHARE * _LEAST_N:
            raise ValueError(f"n and max_n must be at least {_SHARE * _LEAST_N:,} here")

    @property
    def _left(self) -> int:
        return self._goal.last - sum(self._spent.values())

    @property
    def _is_spent(self) -> bool:
        return self._parts.is_late or self._left < 2 * _LEAST_N

    def _run(
        self, stretch: Stretch, n: int | None = None, atol: float = 0.0, is_last: bool = False
    ) -> Curve:
        """To a fixed n, or until the mean in the middle is within atol."""
        x, parts = np.linspace(*stretch), self._parts
        settings = [{self._name: value} for value in x.tolist()]
        shared = Shared(self._g, self._inputs, settings, parts.options.vectorized)
        if len(shared.outputs.kinds) != 1:
            raise ValueError(
                f"g must have one output to solve for, but has {len(shared.outputs.kinds)}"
            )
        titles = [f"{self._name} = {value!r} #{place}" for place, value in enumerate(x.tolist())]
        key = f"{stretch.low!r} to {stretch.high!r} in {stretch.points}, n = {n}"
        goal: dict[str, Any] = {"n": n}
        if n is None:
            middle = titles[len(titles) // 2]
            goal = {"atol": {middle: atol}, "max_n": self._left + self._spent.get(key, 0)}
            if not is_last and self._target:  # there, it may be far above the target
                goal["rtol"] = {middle: min(atol / abs(self._target), 0.1)}
        g, laws = shared.named(titles)
        r = parts.run(key, self._g.as_given(g), laws, shared.uses_globals, vectorized=True, **goal)
        self._last, self._spent[key] = r, r.n
        self._stretches += 1
        return Curve(x, np.ravel(r.value), np.asarray(r.covariance), self._target)

    def _refuse(self, what: str) -> NoReturn:
        raise ValueError(f"within: for {self._name} from {self._low:g} to {self._high:g}, {what}")

    def _refuse_flat(self, low: float, high: float) -> NoReturn:
        self._refuse(
            f"the mean has a flat stretch: it cannot be told from {self._target:g} anywhere from "
            f"{low:.6g} to {high:.6g}, so no single value is the root"
        )

    def _crossing(self, curve: Curve) -> Crossing | None:
        if (flat := curve.flat_stretch()) is not None:
            self._refuse_flat(*flat)
        critical = critical_value(self._goal.confidence, least_df(self._last))
        ends = [place for place in (0, -1) if curve.x[place] in (self._low, self._high)]
        found = [curve.crossing(critical), *(curve.at_end(place, critical) for place in ends)]
        return max(filter(None, found), key=lambda each: each.reach, default=None)

    def _require_one_root(self, curve: Curve) -> None:
        known = np.flatnonzero(curve.signs)
        turns = np.flatnonzero(np.diff(curve.signs[known]))
        if len(turns) > 1:
            ends = [f"from {curve.x[known[k]]:.4g} to {curve.x[known[k + 1]]:.4g}" for k in turns]
            self._refuse(
                f"there are several roots: {', and '.join(ends)}. Give one of those ranges"
            )
        if len(known) == len(curve.x) and not len(turns):
            self._refuse_none(curve)

    def _refuse_none(self, curve: Curve) -> NoReturn:
        self._refuse(
            f"there is no root: at {len(curve.x)} values from {curve.x[0]:g} to {curve.x[-1]:g} "
            f"the mean lies between {curve.means.min():.6g} and {curve.means.max():.6g}, and does "
            f"not cross {self._target:g}"
        )

    def _scanned(self) -> tuple[Crossing, bool]:
        """A first interval, and whether the mean rises through the target."""
        n = min(_SCAN_N, self._goal.last // _SHARE)
        for attempt in range(_STALLS + 1):
            curve = self._run(Stretch(self._low, self._high, _SCANNED), n)
            self._require_one_root(curve)
            found, signs = self._crossing(curve), curve.signs
            known = signs[signs != 0]
            is_last = attempt == _STALLS or self._is_spent or 8 * n > self._left
            is_bracketed = len(known) > 0 and known[0] != known[-1]
            is_at_an_end = len(known) == len(signs) - 1 and not (signs[0] and signs[-1])
            if found and (is_bracketed or is_at_an_end or (is_last and attempt < _STALLS)):
                return found, bool(curve.means[-1] > curve.means[0])
            if is_last:
                break
            n *= 4
        if found is None:
            self._refuse_none(curve)
        self._refuse_flat(found.low, found.high)

    def _around(self, found: Crossing, least: float, is_last: bool) -> Stretch:
        count = _BENT if found.is_bent else _LAST if is_last else _NARROWING
        half = max(1.5 * found.reach, least, 16 * math.ulp(found.root))
        low, high = found.root - half, found.root + half
        if found.is_rough and half > least:  # the root may be far from the middle of its interval
            low, high = found.low - found.reach / 8, found.high + found.reach / 8
        return Stretch(max(low, self._low), min(high, self._high), count)

    def _narrowed(self, curve: Curve, before: Crossing, rises: bool) -> tuple[Crossing, bool]:
        """The new interval, and whether it lies within the stretch. If not, it reaches beyond."""
        low, high = float(curve.x[0]), float(curve.x[-1])
        if (found := self._crossing(curve)) is None:
            edge = low if (curve.means[0] > self._target) == rises else high
            if edge in (self._low, self._high):
                self._refuse_none(curve)
            found = before._replace(root=edge, low=edge, high=edge)
        beyond, slack = high - low, (high - low) * 1e-9
        ends = (
            max(low - beyond, self._low) if found.low <= low + slack else found.low,
            min(high + beyond, self._high) if found.high >= high - slack else found.high,
        )
        slope = found.slope if found.slope * before.slope > 0 else before.slope
        is_inside = low - slack <= ends[0] and ends[1] <= high + slack
        return found._replace(low=ends[0], high=ends[1], slope=slope), is_inside

    def _to_tolerance(self, found: Crossing, rises: bool) -> tuple[Crossing, bool]:
        stalls = 0
        while not self._is_spent and self._stretches < _MOST_STRETCHES:
            tolerance = self._goal.targets(np.array([found.root]), _ONE).item()
            tolerance = tolerance or found.reach / _GAIN  # an rtol, at a guess of 0
            is_last = 1.5 * found.reach <= _CLOSE * tolerance
            aim = 0.9 * tolerance if is_last else max(found.reach / _GAIN, 4 * tolerance)
            aim = min(aim, found.reach if is_last else found.reach / 4) if stalls else aim
            stretch = self._around(found, 2 * tolerance * is_last, is_last)
            before = found
            for _ in range(_STALLS if is_last else 1):  # the slope may be less than was thought
                curve = self._run(stretch, atol=abs(found.slope) * aim / 4**stalls, is_last=is_last)
                found, is_inside = self._narrowed(curve, before, rises)
                if is_last and is_inside and found.reach <= tolerance:
                    return found, True
                if found.is_rough or not is_inside or self._is_spent:
                    break
                aim *= min(0.9, tolerance / found.reach * abs(before.slope / found.slope))
            stalls = stalls + 1 if found.reach > 0.7 * before.reach and not found.is_rough else 0
            if stalls == _STALLS - 1 and not self._is_spent:
                self._refuse_flat(found.low, found.high)
        return found, False

    def _to_n(self, found: Crossing, rises: bool) -> tuple[Crossing, bool]:
        share = self._goal.last // _SHARE
        while not self._is_spent:
            is_last = not found.is_rough or self._left < _SHARE // 2 * share
            if is_last:  # an eighth is kept, in case the root lies outside
                stretch = self._around(found, 2.5 * found.reach, True)
                n = max(self._left * 7 // 8, _LEAST_N)
            else:
                stretch, n = self._around(found, 0, False), share
            found, is_inside = self._narrowed(self._run(stretch, n), found, rises)
            if is_last and is_inside:
                return found, self._last.converged
        return found, False

    def root(self) -> Estimate:
        parts, goal = self._parts, self._goal
        found, converged = (self._to_tolerance if goal.has_tolerance else self._to_n)(
            *self._scanned()
        )
        last, critical = self._last, critical_value(goal.confidence, least_df(self._last))
        doubts = about([np.size(last.value) // 2], last.warnings)
        warnings = [
            Message(x.kind, x.partition("': ")[2] if x.output is not None else x)
            for x in doubts
            if x.kind != Kind.NOT_CONVERGED
        ]
        if not converged:
            warnings.append(Message(Kind.NOT_CONVERGED, parts.limit_in_words()))
        value, stderr = np.array([[found.root], [min(found.stderr, found.reach / critical)]])
        interval = MeanInterval(
            value, stderr, least_df(self._last), bias=found.reach - critical * stderr
        )
        plan = (
            f"Searched for {self._name} in {self._stretches} runs, from a scan of {_SCANNED}. "
            f"The mean has a slope of about {found.slope:.3g} at the root."
        )
        return build(
            interval,
            value,
            stderr,
            (),
            goal.confidence,
            converged=converged,
            warnings=tuple(warnings),
            plan="\n".join(filter(None, [plan, last.plan])),
            **parts.details(),
        )
