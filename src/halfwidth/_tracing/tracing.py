"""Calling a function on stand-ins, to get the graph of what it computes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._compiler.graph import Graph
from .._distributions.core.distribution import Distribution
from .._outputs.naming import column_names, fields_of, in_order
from .._outputs.outputs import Outputs, wrong_shape
from .._types import Function, StandIn
from . import functions  # noqa: F401 (it fills the table)
from .functions.lookups import entries
from .refusal import explained, no_refusal_swallowed, refuse
from .selection import MASK_ADVICE, Selection
from .substitutes import Substitutes, asks_for_types
from .traced import FLOAT, INT, Traced, find_stand_in, lifted

Call = Callable[[Function, list[Any]], Any]  # how the function is given the draws of its inputs


class Trace(NamedTuple):
    graph: Graph
    outputs: Outputs


def _draws(graph: Graph, index: int, law: Distribution) -> Any:
    draw = law._draw
    cells = graph.load(index, draw.size).reshape(1, *draw.shape)
    values = Traced(graph, cells, 0, INT if draw.integer else FLOAT)
    if draw.labels is None:
        return values
    if draw.labels.dtype != np.bool_:
        refuse(f"an input whose values are not numbers, {law!r}")
    return entries(draw.labels, values)


def _shape_text(value: Any) -> tuple[Any, ...]:
    if isinstance(value, Traced):
        return value.shape_with("rows")  # type: ignore[arg-type]
    return (len(value), "rows") if find_stand_in(value) is not None else np.shape(value)


def _finished(graph: Graph, result: Any, name: str, order: Sequence[str] | None) -> Trace:
    if result is None:
        raise TypeError(f"{name} returned None: is a return statement missing?")
    fields = None if isinstance(result, StandIn) else fields_of(result)
    if fields is not None:
        keys, result = zip(*in_order(fields, order, name), strict=True)
    several = isinstance(result, tuple) and bool(result)
    parts = [lifted(graph, part) for part in (result if several else [result])]
    kinds = ""
    for part in parts:
        if isinstance(part, Selection):
            refuse(f"{name}, which returns only the draws that a mask picks", MASK_ADVICE)
        if not isinstance(part, Traced) or part.axis or not part.cells.size:
            raise wrong_shape(name, _shape_text(part), "rows")
        graph.output(part.cells.ravel())
        kinds += part.dtype.kind.replace("u", "i") * part.cells.size
    names = None if fields is None else column_names(list(zip(keys, parts, strict=True)))
    return Trace(
        graph, Outputs((len(kinds),) if several else parts[0].shape[1:], kinds, names).checked(name)
    )


def trace(
    function: Function,
    laws: Sequence[Distribution],
    call: Call,
    name: str,
    order: Sequence[str] | None,
) -> Trace:
    """The function as it is, and if that fails, rebuilt on substitutes."""

    def attempt(rebuilt: bool) -> tuple[Graph, Any]:
        graph = Graph()
        draws = [_draws(graph, index, law) for index, law in enumerate(laws)]
        with no_refusal_swallowed():
            return graph, call(Substitutes(graph)(function) if rebuilt else function, draws)

    try:
        found = None if asks_for_types(function) else attempt(False)
    except Exception:
        found = None
    try:
        return _finished(*(found or attempt(True)), name, order)
    except Exception as error:
        if refusal := explained(error):
            raise refusal from None
        raise
