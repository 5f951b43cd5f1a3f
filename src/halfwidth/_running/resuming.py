"""Deciding whether earlier work belongs to this run."""

from typing import Any, NamedTuple

import numpy as np

from mc_ext._reduction.moments import Moments
from mc_ext._sampling.streams import BLOCK_ROWS

from .._integrands.trial.trial import SEED
from .call_log import CallLog
from .checkpoint import Checkpoint, Section, require_same
from .problem import Problem
from .state import State

_RESULTS = {
    "estimate": "an Estimate from hw.estimate, integrate or probability",
    "quantile": "an Estimate from hw.quantile",
    "describe": "a Description from hw.describe",
    "sensitivity": "a Sensitivity from hw.sensitivity",
}


class Earlier(NamedTuple):
    """Earlier work, each piece with its name for errors, and the most advanced last."""

    states: list[tuple[str, State]]
    logs: list[tuple[str, CallLog]]

    @property
    def identity(self) -> dict[str, Any] | None:
        if self.states:
            return self.states[-1][1].identity
        return self.logs[-1][1].notes["identity"] if self.logs else None

    @property
    def was_by_trial(self) -> bool:
        """Whether g was called row by row."""
        if self.logs:
            return bool(self.logs[-1][1].notes["by_trial"])
        return any(text.startswith(SEED) for text in (self.identity or {}).get("inputs", [])[-1:])

    @property
    def seconds(self) -> float:
        of_logs = (float(log.notes["seconds"]) for _, log in self.logs)
        return max([0.0, *(state.seconds for _, state in self.states), *of_logs])


def _parsed(body: dict[str, Any], version: int) -> tuple[State | None, CallLog | None]:
    if "calls" not in body:
        return State.from_json(body, version), None
    state = State.from_json(body, version) if "accumulator" in body else None
    return state, CallLog.from_json(body["calls"])


def earlier_work(resume: object, checkpoint: Checkpoint | Section | None, kind: str) -> Earlier:
    """A state whose rows are all in its log is left out, since it is quickly made again."""
    found = []
    if resume is not None:
        state = getattr(resume, "_state", None)
        if not isinstance(state, State) or not state.identity or state.kind != kind:
            raise TypeError(f"resume must be {_RESULTS[kind]}")
        own = None if state.is_in_log else state.copy()
        found.append(("the estimate to resume", own, state.log and state.log.copy()))
    if checkpoint is not None and (stored := checkpoint.load(_parsed)) is not None:
        found.append((checkpoint.name, stored[0], stored[1]))
    return Earlier(
        sorted([(name, x) for name, x, _ in found if x is not None], key=lambda pair: pair[1].rows),
        sorted([(name, x) for name, _, x in found if x is not None], key=lambda pair: len(pair[1])),
    )


def agree(a: Moments, b: Moments, tolerance: float = 1e-12) -> bool:
    """Whether they are equal but for the last digits, which differ between builds of NumPy."""
    if a.scale.shape != b.scale.shape:
        return False
    spread = [m.scale * np.sqrt(m.squares / m.size) for m in (a, b)]
    slack = tolerance * a.scale + 2 * np.spacing(np.abs(a.origin))
    gap = (a.origin - b.origin) + (a.shift - b.shift)
    return bool((np.abs(gap) <= slack).all() and (np.abs(spread[0] - spread[1]) <= slack).all())


def verify(source: str, state: State, identity: dict[str, Any], problem: Problem) -> None:
    """Compare the settings, then replay the first sixty-fourth of the rows, up to a million."""
    require_same(source, state.identity or {}, identity)
    done = state.rows
    layout = problem.method.layout(max(done, state.accumulator.group * problem.method.replicates))
    budget = min(max(done // 64, BLOCK_ROWS), 2**20)
    cuts = [p for p in state.accumulator.history() if problem.cuts_around(p[0])[0] == p[0]]
    points = [point for point in cuts if point[0] <= budget] or cuts[:1]
    rows, stored = points[-1] if points else (done, state.accumulator.total())
    fresh, outputs, *_ = problem.accumulate(None, 0, rows, layout, None)
    if outputs.shape != state.outputs.shape or not agree(stored, fresh.total()):
        raise ValueError(
            f"{source} was made with a different function: {problem.integrand.g.name}, a control "
            f"or an input now gives other values on the first {rows:,} draws"
        )
    state.outputs = state.outputs._replace(names=outputs.names)  # a checkpoint has none
    if done > problem.n:
        raise ValueError(
            f"{source} already holds {done:,} evaluations, more than the {problem.n:,} that n or "
            "max_n allows"
        )
