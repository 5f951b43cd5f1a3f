"""Printing a graph, and verifying that it is one which the scheduler can take."""

from mc_ext._evaluation.scheduling import ZERO

from .graph import Graph
from .operations import BY_CODE


def operands_of(graph: Graph, node: list[int]) -> list[int]:
    """The cells that a node reads."""
    operation, start = BY_CODE[node[0]], node[1]
    if operation.name == "product":
        return graph.links[start + 1 : start + 1 + graph.links[start]].tolist()
    return node[1 : 1 + operation.operands]


def printed(graph: Graph) -> str:
    """A line for each node, as in `%2 = add %1 0.5`."""
    lines = []
    for number, node in enumerate(graph.nodes.tolist()):
        name = BY_CODE[node[0]].name
        if name == "part":
            name += f"[{number - node[1] - 1}]"
        elif name == "parameter":
            name += f"[{list(graph.parameters)[node[2]]}]"
        elif node[0] < 0:
            name += f"[{node[2]}]"
        cells = operands_of(graph, node)
        shown = [f"%{cell}" if cell >= 0 else repr(graph.constants[-1 - cell]) for cell in cells]
        lines.append(" ".join([f"%{number} =", name, *shown]))
    return "\n".join(lines)


def _fault(graph: Graph, nodes: list[list[int]], number: int) -> str | None:
    code, a, b, c = node = nodes[number]
    if code not in BY_CODE:
        return "has no operation"
    operation, cells = BY_CODE[code], operands_of(graph, node)
    if not all(-len(graph.constants) <= cell < number for cell in cells):
        return "reads a cell that does not come before it"
    if code >= 0 and any(cell != ZERO for cell in node[1 + operation.operands :]):
        return "has too many operands"
    if operation.name in ("exp", "lookup", "check", "sample", "product") and min(cells) < 0:
        return "cannot read a constant"
    if operation.name == "part":
        is_whole = a >= 0 and BY_CODE[nodes[a][0]].name in ("load", "product")
        return None if is_whole and number - a <= nodes[a][3] else "is no part of what it reads"
    if any(BY_CODE[nodes[x][0]].name in ("load", "product", "store") for x in cells if x >= 0):
        return "reads a node that is not one value"
    counts = {
        "lookup": len(graph.tables),
        "check": len(graph.ranges),
        "sample": len(graph.makers),
        "product": len(graph.matrices),
        "parameter": len(graph.parameters),
        "store": graph.columns,
    }
    if operation.name in counts and not 0 <= b < counts[operation.name]:
        return "names data that the graph lacks"
    if operation.name in ("load", "product") and number + c >= len(nodes):
        return "lacks some of its parts"
    return None


def verify(graph: Graph) -> None:
    """Raise a ValueError that names the first node that breaks a rule."""
    nodes = graph.nodes.tolist()
    for number in range(len(nodes)):
        if fault := _fault(graph, nodes, number):
            raise ValueError(f"node {number} {fault}")
    stored = sorted(node[2] for node in nodes if BY_CODE[node[0]].name == "store")
    if stored != list(range(graph.columns)):
        raise ValueError("each output must be stored once")
