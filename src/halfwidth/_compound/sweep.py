"""The answer of `sweep`: one run, whose outputs are those of every setting."""

from typing import Any, cast

import numpy as np

from .._outputs.outputs import Outputs
from .._results.estimate import Estimate, changed
from .._results.grid import Grid
from .._results.sweep import Sweep
from .._running.state import State
from .._running.tolerance import Tolerance
from .._types import Array
from .parameters import Parametric
from .parts import Parts
from .sharing import Shared


def _titles(grid: Grid, outputs: Outputs) -> list[str]:
    if not outputs.shape:
        return grid.labels()
    names = outputs.names or range(len(outputs.kinds))
    return [f"{name} at {label}" for label in grid.labels() for name in names]


def _tolerances(parts: Parts, outputs: Outputs, titles: list[str]) -> dict[str, Any]:
    """Those of g's outputs, for every setting."""
    options, found = parts.options, {}
    if parts.goal.has_tolerance:
        given = Tolerance(options.atol, options.rtol).of_each(len(titles), outputs)
        for name, values in zip(("atol", "rtol"), given, strict=True):
            found[name] = dict(zip(titles, values.tolist(), strict=True))
    return found


def _steps(r: Estimate, outputs: Outputs) -> Array:
    """What one more row could add to each mean: a unit of a count, or else the whole range."""
    sample = cast(State, r._state).sample()
    spans = sample.extremes[: np.size(r.value), :, 0].sum(axis=1)
    is_counted = np.resize([kind != "f" for kind in outputs.kinds], len(spans))
    is_weighted = getattr(cast(State, r._state).statistic, "reweighted", None) is not None
    return np.where(is_counted, np.minimum(spans, 1) if is_weighted else 1, spans) / sample.rows


def sweep_of(g: Parametric, inputs: Any, grid: Grid, parts: Parts) -> Sweep:
    options = parts.options
    shared = Shared(g, inputs, grid.settings(), options.vectorized)
    titles = _titles(grid, shared.outputs)
    function, laws = shared.named(titles)
    r = parts.run(
        "settings",
        g.as_given(function),
        laws,
        shared.uses_globals,
        n=options.n,
        max_n=options.max_n,
        vectorized=True,
        **_tolerances(parts, shared.outputs, titles),
    )
    parts.progress.is_complete = r.converged
    return Sweep(grid, shared.outputs, changed(r, **parts.details()), _steps(r, shared.outputs))
