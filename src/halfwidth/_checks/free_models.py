"""Looks for dependent rows in a free model, whose rows cannot be tried beside other rows."""

from typing import Any, cast

import numpy as np

from mc_ext._reduction.accumulator import NARROW

from .._integrands.generators import Watch
from .._integrands.model.laws import Law, Shape
from .._integrands.model.model import PreparedModel
from .._integrands.model.recordings import Recording, Step, axis_of_rows
from .._running.evaluator import Evaluator, Purpose
from .._running.problem import Problem
from .._running.state import State
from .._warnings import Diagnostic, Kind
from .check_rows import MIXED, RANDOM, tolerantly

_SHARED = Diagnostic(
    Kind.DEPENDENT_ROWS,
    "{} shares one draw, from rng.{}, among all the rows of a call. So the rows are not "
    "independent, and the interval is too narrow. Draw it once for each row, with size=",
)
_UNUSED = Diagnostic(
    Kind.OWN_RANDOMNESS,
    "{} draws nothing from rng, yet its values vary. If it makes a generator of its own, the seed "
    "does not fix the result, and each call may repeat the last: draw from rng",
)
_DEPENDENT = Diagnostic(
    Kind.DEPENDENT_ROWS,
    "the rows of a call of g are not independent: the means of different calls vary {} than their "
    "rows explain, so the interval is wrong. Give each row its own draws, and use no other row's",
)
_LONG = 1009  # rows, in which events that 17 rows have met at all are many
_LEAST_SEGMENTS = 5  # the fewest whose median makes a false alarm negligible
_MOST_JUDGED = 64  # outputs, since each is another chance of a false alarm
_FAR = 16  # a median square of z scores that 5 independent ones pass once in 1e11 runs


class _Nudged(Recording):
    """An earlier recording again, with a few of its numbers changed. Each belongs to one row."""

    def __init__(self, earlier: Recording, changed: dict[int, Any]) -> None:
        super().__init__(earlier.size)
        self._earlier = earlier.steps
        self._changed = changed

    def _standard(self, law: Law, shape: Shape) -> Any:
        number = len(self.steps)
        step = self._earlier[number]
        if (law[0], shape) != (step.law[0], step.shape):
            raise LookupError("the change has led to other draws, so nothing can be compared")
        return self._changed.get(number, step.values)


def _with_ends_moved(step: Step) -> Any:
    """A float moves so little that no choice should change, such as which draws are rejected."""
    values = step.values.copy()
    flat = values.reshape(-1)
    ends = [flat.argmin(), flat.argmax()]
    flat[ends] = flat[ends] * (1 - 1e-6) if values.dtype.kind == "f" else np.median(flat)
    return values


def _shared_draw(first: Recording, second: Recording) -> Step | None:
    """Where each draw either has an axis of rows or a fixed shape: one of the second kind."""
    pairs = list(zip(first.steps, second.steps, strict=False))
    rowless = [(a, b) for a, b in pairs if axis_of_rows(a, b) is None]
    if len(first.steps) != len(second.steps) or any(a.shape != b.shape for a, b in rowless):
        return None
    return next((a for a, _ in rowless if np.size(a.values)), None)


def _is_shared_at_length(evaluator: Evaluator, model: PreparedModel) -> bool:
    """Whether a draw keeps its shape in a far longer call. One of rare events does so by chance."""
    with tolerantly():
        long = evaluator.tried(Purpose.CHECK, _LONG, lambda: Recording(_LONG).run(model.function))
        steps = zip(model.inputs.recordings[0].steps, long.steps, strict=False)
        return any(a.shape == b.shape and np.size(a.values) for a, b in steps)
    return False


def _fault(evaluator: Evaluator, model: PreparedModel) -> Diagnostic | None:
    watch = Watch(model.function)
    first, second = model.inputs.recordings
    values = model.converted(first.result, first.size)
    by_row = all(first.size in step.shape for step in first.steps)
    usable = [
        number
        for number, step in enumerate(first.steps)
        if np.size(step.values) > 1 and (by_row or step.values.dtype.kind == "f")
    ]
    changed = {number: _with_ends_moved(first.steps[number]) for number in usable[:1] + usable[-1:]}
    again = None
    with tolerantly():
        again = evaluator.tried(
            Purpose.CHECK,
            first.size,
            lambda: model.converted(_Nudged(first, changed).run(model.function).result, first.size),
        )
    if watch.moved():
        return RANDOM.format(model.name)
    if not (first.steps or first.raw_draws or first.exposed) and np.ptp(values, axis=0).any():
        return _UNUSED.format(model.name)
    if (step := _shared_draw(first, second)) and _is_shared_at_length(evaluator, model):
        return _SHARED.format(model.name, step.law[0].removeprefix("standard_"))
    if again is None:
        return None
    moved = (np.abs(again - values) > 1e-11 * np.abs(values).max(axis=0)).any(axis=1)
    # A changed count may be rejected or kept anew, which moves the later draws to other rows.
    if any(first.steps[number].values.dtype.kind != "f" for number in changed):
        moved &= ~np.isin(again, values).all(axis=1)
    return MIXED.format(model.name) if moved.sum() > 2 * len(changed) else None


def look_at_free_model(evaluator: Evaluator, problem: Problem) -> list[Diagnostic]:
    with np.errstate(all="ignore"):
        fault = _fault(evaluator, cast(PreparedModel, problem.integrand.g))
    return [] if fault is None else [fault]


def only_moves_draws(evaluator: Evaluator, problem: Problem) -> bool:
    """Whether a fixed model's rows are a choice among its draws, as under rejection sampling.

    It then has draws to spare, and none of the others changes more than a row.
    """
    model = cast(PreparedModel, problem.integrand.g)
    return _has_spare_draws(evaluator, model) and not look_at_free_model(evaluator, problem)


def _has_spare_draws(evaluator: Evaluator, model: PreparedModel) -> bool:
    """Whether nothing depends on the very last number that it draws."""
    first = model.inputs.recordings[0]
    values = model.converted(first.result, first.size)

    def is_same_with(last: Any) -> bool:
        changed = first.steps[-1].values.copy()
        changed.flat[-1] = last
        nudged = _Nudged(first, {len(first.steps) - 1: changed})
        again = evaluator.tried(Purpose.CHECK, first.size, lambda: nudged.run(model.function))
        return np.array_equal(model.converted(again.result, first.size), values)

    with tolerantly():
        drawn = first.steps[-1].values
        return is_same_with(drawn.min()) and is_same_with(drawn.max())
    return False


def look_for_dependence(problem: Problem, state: State) -> list[Diagnostic]:
    """Look for dependent rows, in the means of stretches of whole calls."""
    if not problem.integrand.inputs.freedom:
        return []
    # The history of many outputs is large, and balanced points vary less than rows explain.
    if len(state.outputs.kinds) > NARROW or problem.method.replicated:
        return []
    total = state.accumulator.total()
    history = state.accumulator.history()
    ends = [p for p in history if p[0].bit_count() == 1 and problem.cuts_around(p[0])[0] == p[0]]
    if len(ends) < _LEAST_SEGMENTS:
        return []
    rows = np.array([[count] for count, _ in ends])
    with np.errstate(all="ignore"):
        offsets = [(m.origin - total.origin) + (m.shift - total.shift) for _, m in ends]
        sums = np.diff(rows * (offsets / total.scale), axis=0, prepend=0)
        variance = total.squares / total.size
        squares = sums**2 / (np.diff(rows, axis=0, prepend=0) * variance)
    squares = squares[:, :_MOST_JUDGED]
    if (np.median(squares, axis=0) > _FAR).any():
        return [_DEPENDENT.format("far more")]
    return [_DEPENDENT.format("far less")] if (squares.max(axis=0) < 1e-12).any() else []
