"""The stage that gives the weights of Importance: compiled where the densities allow it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from mc_ext._evaluation.stages import PythonStage, Stage

from .._compiler.graph import Graph
from .._compiler.passes import compiled
from .._distributions.composed.importance import Importance
from .._distributions.core.distribution import Distribution
from .._distributions.core.inverted import Inverted
from .._tracing import functions  # noqa: F401 (it fills the table)
from .._tracing.traced import FLOAT, Traced
from .inputs import Inputs


def _pairs(law: Distribution) -> Iterator[tuple[int, Any, Any]]:
    """Each weighted column of a draw, with its target and its proposal, or None for those."""
    column = 0
    for part in law._components():
        if isinstance(part, Importance):
            pairs = zip(part._target._components(), part._proposal._components(), strict=False)
            yield from ((column + j, *pair) for j, pair in enumerate(pairs))
        elif part._draw.weighted:
            yield column, None, None
        column += part._draw.size


def _can_trace(law: Distribution) -> bool:
    return isinstance(law, Inverted) and law._traces_density and law._low < law._high


def _log_ratio(target: Inverted, proposal: Inverted, x: Any) -> Any:
    above = target._log_density_inside(x)
    if target._low > proposal._low or target._high < proposal._high:
        above = np.where((x >= target._low) & (x <= target._high), above, -math.inf)
    return np.where(above == -math.inf, above, above - proposal._log_density_inside(x))


def weight_stage(inputs: Inputs) -> Stage:
    """The stage that gives the two columns of `Inputs.weights`."""
    graph = Graph()
    groups: defaultdict[tuple[Any, Any], list[int]] = defaultdict(list)
    for index, law in enumerate(inputs.laws):
        if not law._draw.weighted:
            continue
        cells = graph.load(index, law._draw.size).tolist()
        for column, target, proposal in _pairs(law):
            if not (_can_trace(target) and _can_trace(proposal)):
                return PythonStage(inputs.weights)
            groups[target, proposal].append(cells[column])
    ratios = []
    for pair, cells in groups.items():
        x = Traced(graph, np.array(cells if len(cells) == 1 else [cells], np.int32), 0, FLOAT)
        ratios.append(_log_ratio(*pair, x).cells.ravel())
    weight = graph.add("exp", graph.chain("add", np.concatenate(ratios))[-1:])
    graph.output(np.repeat(weight, 2))
    return compiled(graph)
