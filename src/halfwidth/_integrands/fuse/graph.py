"""A traced computation, and its translation into a program for mc_ext._programs."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from mc_ext._cpu import OPERATIONS
from mc_ext._programs import INPUT, KINDS, Program


@dataclass(eq=False)
class Node:
    """A value with `width` columns for each draw.

    `kind` is an instruction of the program, or "scalar" or "vector" for a constant. `detail` is
    the operation's name, the input's number, the constant, or the (operand, column) to gather.
    """

    kind: str
    detail: Any
    width: int
    operands: tuple["Node", ...] = ()


def scalar(value: float) -> Node:
    return Node("scalar", float(value), 0)


def elementwise(operation: str, width: int, *operands: Node) -> Node:
    if operation == "subtract" and operands[1].kind == "scalar":
        return elementwise("add", width, operands[0], scalar(-operands[1].detail))
    if operation in ("add", "multiply") and operands[0].kind == "scalar":
        operands = operands[::-1]  # the kernels are fastest with their constants last
    if operation == "exp":
        operands = (operands[0], scalar(1), scalar(0))  # the kernel is exp(a * b + c)
    return Node("map", operation, width, operands)


def _in_order(results: list[Node]) -> list[Node]:
    """The nodes that the results need, each after its operands."""
    order: dict[Node, None] = {}
    stack = [(node, False) for node in reversed(results)]
    while stack:
        node, ready = stack.pop()
        if ready:
            order[node] = None
        elif node not in order:
            stack += [(node, True), *((operand, False) for operand in reversed(node.operands))]
    return list(order)


def _uses(order: list[Node], results: list[Node]) -> Counter[Node]:
    return Counter([*results, *(operand for node in order for operand in node.operands)])


def _join_multiply_adds(results: list[Node]) -> None:
    """One pass for a * b + c, and for its exp. It still rounds twice, as NumPy does."""
    order = _in_order(results)
    uses = _uses(order, results)
    for node in order:
        if (node.kind, node.detail) == ("map", "add"):
            for product, other in (node.operands, node.operands[::-1]):
                if (product.kind, product.detail, uses[product]) == ("map", "multiply", 1):
                    node.detail, node.operands = "multiply_add", (*product.operands, other)
                    break
        elif (node.kind, node.detail) == ("map", "exp"):
            inner, one, zero = node.operands
            forms = {"add": (one,), "multiply": (), "multiply_add": ()}
            constants = inner.operands[1:]
            if (
                inner.kind == "map"
                and inner.detail in forms
                and uses[inner] == 1
                and all(c.kind == "scalar" for c in constants)
            ):
                node.operands = (inner.operands[0], *forms[inner.detail], *constants, zero)[:3]


def compile_program(results: list[Node]) -> Program:
    """Each register is used again as soon as its value is dead, so that all stay in cache."""
    _join_multiply_adds(results)
    order = _in_order(results)
    uses = _uses(order, results)
    code: list[tuple[int, ...]] = []
    indices: list[int] = []
    scalars = [0.0]  # the first stands in for operands that an operation does not have
    vectors: list[float] = []
    place: dict[Node, int] = {}
    for node in order:
        if node.kind == "scalar":
            scalars.append(node.detail)
            place[node] = -len(scalars)
        elif node.kind == "vector":
            place[node] = len(vectors)
            vectors += node.detail
    # Scalars that only elementwise operations touch need no register of their own.
    pinned = {x for node in order if node.kind != "map" for x in node.operands}
    for node in order:
        if (node.kind, node.width) == ("load", 1) and node not in pinned and node not in results:
            place[node] = INPUT + node.detail
    starts = list(accumulate((node.width for node in results), initial=0))
    direct = {
        node: -1 - start
        for node, start in zip(results, starts, strict=False)
        if (node.kind, node.width, uses[node]) == ("map", 1, 1)
    }
    columns, fixed = len(vectors), set(place)
    free: defaultdict[int, list[int]] = defaultdict(list)

    def release(node: Node) -> None:
        for operand in node.operands:
            uses[operand] -= 1
            if uses[operand] == 0 and operand not in fixed:
                free[operand.width].append(place[operand])

    def emit(kind: str, operation: int, target: int, width: int, sources: list[int]) -> None:
        code.append((KINDS.index(kind), operation, target, width, *[*sources, -1, -1][:3]))

    for node in order:
        if node in place:
            continue
        if node.kind != "gather":  # the others may overwrite an operand
            release(node)
        if node not in direct and not free[node.width]:
            free[node.width].append(columns)
            columns += node.width
        target = place[node] = direct.get(node) or free[node.width].pop()
        sources = [place[operand] for operand in node.operands]
        if node.kind == "load":
            emit("load", 0, target, node.width, [node.detail])
        elif node.kind == "gather":
            emit("gather", 0, target, node.width, [len(indices)])
            indices += [sources[operand] + column for operand, column in node.detail]
            release(node)
        elif node.kind == "integer":
            if sources[0] != target:
                emit("map", OPERATIONS["positive"], target, node.width, sources)
            emit("integer", 0, target, node.width, sources)
        else:
            width = node.width if node.kind == "map" else node.operands[0].width
            emit(node.kind, OPERATIONS[node.detail], target, width, sources)
    for node, start in zip(results, starts, strict=False):
        if node not in direct:
            emit("store", 0, start, node.width, [place[node]])
    return Program(code, indices, scalars, vectors, columns, starts[-1])
