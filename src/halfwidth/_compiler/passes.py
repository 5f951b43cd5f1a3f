"""From a graph to a program. Each pass gives a new graph that has the same values, bit for bit."""

from collections.abc import Mapping

import numpy as np

from mc_ext._evaluation.programs import Program
from mc_ext._evaluation.scheduling import ZERO, schedule
from mc_ext._evaluation.sharing import share
from mc_ext._matrices import Matrix

from .graph import Graph
from .operations import CODES

_FEW_NODES = 12  # too few to repeat anything that would repay the pass


def with_parameters(graph: Graph, values: Mapping[str, float]) -> Graph:
    """The graph with a constant in place of each parameter."""
    if missing := graph.parameters.keys() - values.keys():
        raise ValueError(f"the graph needs a value for its parameter {min(missing)!r}")
    if not graph.parameters:
        return graph
    bound = graph.copy()
    cells = np.array([bound.constant(float(values[name])) for name in graph.parameters])
    nodes = bound.nodes
    own = nodes[:, 0] == CODES["parameter"]
    nodes[own, 1] = cells[nodes[own, 2]]
    nodes[own, 0], nodes[own, 2] = CODES["positive"], ZERO
    bound.parameters = {}
    return bound


def with_shared_subexpressions(graph: Graph) -> Graph:
    """The graph with each repeated computation read from its first. The repeats are left unused."""
    shared = graph.copy()
    share(shared.nodes, np.frombuffer(shared.links, np.int32))
    return shared


def compiled(graph: Graph, parameters: Mapping[str, float] | None = None) -> Program:
    """The program. Its scheduler drops unused nodes, joins operations, and assigns registers."""
    graph = with_parameters(graph, parameters or {})
    if len(graph.nodes) > _FEW_NODES:
        graph = with_shared_subexpressions(graph)
    code, places, registers = schedule(graph.nodes, np.array(graph.links, np.int32))
    # A sum that starts from -0.0 has the bits of one that starts from its first term.
    matrices = [Matrix(each, np.full(each.shape[1], -0.0), False) for each in graph.matrices]
    data = np.array(graph.constants), graph.tables, matrices, list(graph.ranges), graph.makers
    return Program(code, places, registers, graph.columns, *data)
