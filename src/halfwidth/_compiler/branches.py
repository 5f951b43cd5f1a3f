"""The branches of a graph, and passes that show which side each takes, or hold it to one side.

A branch is a comparison, a minimum or maximum, or an `and` or `or`. Its side is 1 where it is true,
or where its first operand is the greater.
"""

from collections.abc import Sequence

import numpy as np

from mc_ext._evaluation.scheduling import ONE, ZERO
from mc_ext._evaluation.sharing import dependent, needed

from .._types import Array
from .graph import Graph
from .margins import margin_graph
from .operations import BY_CODE, CODES, Role, codes_of

_EXTREMES, _COMPARISONS = codes_of(Role.EXTREME), codes_of(Role.COMPARISON)
_JUNCTIONS = [CODES["logical_and"], CODES["logical_or"]]
_MAXIMA = [CODES["maximum"], CODES["fmax"]]
_TIE = 1e-12  # relative: operands this close may be parted by the order of a sum


def _links(graph: Graph) -> Array:
    return np.array(graph.links, np.int32)


def _among(codes: Array, wanted: list[int]) -> Array:
    """np.isin, which is slow on short arrays."""
    table = np.zeros(2 * len(BY_CODE), bool)
    table[wanted] = True
    return np.asarray(table[codes])


def branches_of(graph: Graph, extremes_only: bool = False) -> Array:
    """The nodes of the branches on which an output depends."""
    kinds = _EXTREMES if extremes_only else _EXTREMES + _COMPARISONS + _JUNCTIONS
    is_branch = _among(graph.nodes[:, 0], kinds)
    return np.flatnonzero(is_branch.any() and is_branch & needed(graph.nodes, _links(graph)))


def side_graph(source: Graph, branches: Array, with_ties: bool = False) -> Graph:
    """The graph whose outputs are the branches' sides, and then, if wanted, their near ties."""
    graph = source.copy()
    graph.take_outputs()
    code, a, b, _ = source.nodes[branches].T
    graph.output(np.where(_among(code, _EXTREMES), graph.add("greater", a, b), branches))
    if with_ties:
        gap = graph.add("absolute", graph.add("subtract", a, b))
        slack = graph.add("multiply", graph.add("absolute", a), graph.constant(_TIE))
        graph.output(np.asarray(graph.add("less_equal", gap, slack)))
    return graph


def held(source: Graph, branches: Array, sides: Array) -> Graph:
    """The graph in which each of these branches always takes its side. It checks no range."""
    graph = source.copy()
    nodes = graph.nodes
    code, a, b, _ = nodes[branches].T
    takes_first = _among(code, _MAXIMA) == sides
    value = np.where(
        _among(code, _EXTREMES), np.where(takes_first, a, b), np.where(sides, ONE, ZERO)
    )
    nodes[branches, 1] = value
    changed = np.append(branches, np.flatnonzero(nodes[:, 0] == CODES["check"]))
    nodes[changed, 0], nodes[changed, 2] = CODES["positive"], ZERO
    return graph


def isolated(source: Graph, branch: int, side: bool) -> Graph:
    """The graph with a minimum or maximum held to a side, and each later one held to pass it on."""
    follows = np.append(dependent(source.nodes, _links(source), np.array([branch])), False)
    later = branches_of(source, extremes_only=True)
    code, a, b, _ = source.nodes[later].T
    first, second = follows[np.maximum(a, -1)], follows[np.maximum(b, -1)]
    passing = first != second
    sides = (first == _among(code, _MAXIMA))[passing]
    return held(source, np.append(later[passing], branch), np.append(sides, side))


def effect_graph(source: Graph, sizes: Sequence[int], variants: Sequence[Graph]) -> Graph:
    """The graph of |source - variant|, by variant and output, for inputs of these sizes."""
    graph = Graph()
    draws = [graph.load(index, size) for index, size in enumerate(sizes)]
    own = graph.include(source, draws)
    for variant in variants:
        change = graph.add("subtract", own, graph.include(variant, draws))
        graph.output(np.asarray(graph.add("absolute", change)))
    return graph


def branch_margin(source: Graph, branch: int) -> Graph | None:
    """A graph whose one output is positive where a branch takes side 1, if it shows one."""
    graph = source.copy()
    graph.take_outputs()
    code, a, b, _ = source.nodes[branch].tolist()
    graph.output(np.array([graph.add("greater", a, b) if code in _EXTREMES else branch]))
    return margin_graph(graph, 0)
