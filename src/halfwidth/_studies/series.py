"""One measure of a study, arranged as the lines of a plot."""

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._results.estimate import Estimate
from .._results.plots import Series
from .design import label, same_level


class Point(NamedTuple):
    factors: dict[str, Any]
    procedure: str
    measure: Estimate
    cell: int


def _gathered(placed: Iterable[tuple[str, float, Estimate]]) -> dict[str, Series]:
    rows: dict[str, list[tuple[Any, ...]]] = {}
    for name, x, measure in placed:
        rows.setdefault(name, []).append((x, measure.value, *measure.ci))
    return {name: Series(*np.transpose(each)) for name, each in rows.items()}


def by_procedure(points: Sequence[Point]) -> dict[str, Series]:
    return _gathered((point.procedure, point.cell, point.measure) for point in points)


def _is_number(level: object) -> bool:
    return isinstance(level, numbers.Real) and not isinstance(level, bool) and math.isfinite(level)


def along_factor(
    points: Sequence[Point], factor: str
) -> tuple[dict[float, str], dict[str, Series]]:
    """The label of each place on the axis, and the lines. Numbers stand at their own values."""
    points = [point for point in points if factor in point.factors]
    levels = [point.factors[factor] for point in points]
    places = levels
    if not all(map(_is_number, levels)):
        firsts = [[same_level(other, level) for other in levels].index(True) for level in levels]
        places = np.unique(firsts, return_inverse=True)[1].tolist()
    parts = [
        [point.procedure, *(f"{k} = {label(v)}" for k, v in point.factors.items() if k != factor)]
        for point in points
    ]
    shared = {text for text in parts[0] if all(text in each for each in parts)} if parts else set()
    names = [", ".join(text for text in each if text not in shared) for each in parts]
    lines = _gathered(zip(names, map(float, places), (p.measure for p in points), strict=True))
    return {float(x): label(level) for x, level in zip(places, levels, strict=True)}, lines
