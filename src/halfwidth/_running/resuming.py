"""Deciding whether earlier work belongs to this run."""

from typing import Any

import numpy as np

from mc_ext._reduction.moments import Moments
from mc_ext._sampling.streams import BLOCK_ROWS

from .checkpoint import Checkpoint, Section, require_same
from .problem import Problem
from .state import State

_RESULTS = {
    "estimate": "an Estimate from hw.estimate, integrate or probability",
    "quantile": "an Estimate from hw.quantile",
    "describe": "a Description from hw.describe",
    "sensitivity": "a Sensitivity from hw.sensitivity",
}


def earlier_states(
    resume: object, checkpoint: Checkpoint | Section | None, kind: str
) -> list[tuple[str, State]]:
    """The states to resume, each with its name for errors, the most advanced last."""
    found = []
    if resume is not None:
        earlier = getattr(resume, "_state", None)
        if not isinstance(earlier, State) or not earlier.identity or earlier.kind != kind:
            raise TypeError(f"resume must be {_RESULTS[kind]}")
        found.append(("the estimate to resume", earlier.copy()))
    if checkpoint is not None and (state := checkpoint.load(State.from_json)) is not None:
        found.append((checkpoint.name, state))
    return sorted(found, key=lambda pair: pair[1].rows)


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
