"""A traced computation, and its translation into a program for mc_ext._programs."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from mc_ext._cpu import OPERATIONS
from mc_ext._programs import INPUT, KINDS, Program


@dataclass(eq=False)
class Term:
    """A value with `width` columns for each draw.

    `kind` is an instruction of the program, or "scalar" or "vector" for a constant. `detail` is
    the operation's name, the input's number, the constant, or the (operand, column) to gather.
    """

    kind: str
    detail: Any
    width: int
    operands: tuple["Term", ...] = ()
    reordered: bool = False  # NumPy reaches this value by other roundings


def scalar(value: float) -> Term:
    return Term("scalar", float(value), 0)


def elementwise(operation: str, width: int, *operands: Term) -> Term:
    if operation == "subtract" and operands[1].kind == "scalar":
        return elementwise("add", width, operands[0], scalar(-operands[1].detail))
    if operation in ("add", "multiply") and operands[0].kind == "scalar":
        operands = operands[::-1]  # the kernels are fastest with their constants last
    if operation == "exp":
        operands = (operands[0], scalar(1), scalar(0))  # the kernel is exp(a * b + c)
    return Term("map", operation, width, operands)


def in_order(results: list[Term]) -> list[Term]:
    """The terms that the results need, each after its operands."""
    order: dict[Term, None] = {}
    stack = [(term, False) for term in reversed(results)]
    while stack:
        term, ready = stack.pop()
        if ready:
            order[term] = None
        elif term not in order:
            stack += [(term, True), *((operand, False) for operand in reversed(term.operands))]
    return list(order)


def _uses(order: list[Term], results: list[Term]) -> Counter[Term]:
    return Counter([*results, *(operand for term in order for operand in term.operands)])


def _join_multiply_adds(results: list[Term]) -> None:
    """One pass for a * b + c, and for its exp. It still rounds twice, as NumPy does."""
    order = in_order(results)
    uses = _uses(order, results)
    for term in order:
        if (term.kind, term.detail) == ("map", "add"):
            for product, other in (term.operands, term.operands[::-1]):
                if (product.kind, product.detail, uses[product]) == ("map", "multiply", 1):
                    term.detail = "multiply_add"
                    term.operands = (*product.operands, other)
                    break
        elif (term.kind, term.detail) == ("map", "exp"):
            inner, one, zero = term.operands
            forms = {"add": (one,), "multiply": (), "multiply_add": ()}
            constants = inner.operands[1:]
            if (
                inner.kind == "map"
                and inner.detail in forms
                and uses[inner] == 1
                and all(c.kind == "scalar" for c in constants)
            ):
                term.operands = (inner.operands[0], *forms[inner.detail], *constants, zero)[:3]


def compile_program(results: list[Term]) -> Program:
    """Each register is used again as soon as its value is dead, so that all stay in cache."""
    _join_multiply_adds(results)
    order = in_order(results)
    uses = _uses(order, results)
    code: list[tuple[int, ...]] = []
    indices: list[int] = []
    scalars = [0.0]  # the first stands in for operands that an operation does not have
    vectors: list[float] = []
    place: dict[Term, int] = {}
    for term in order:
        if term.kind == "scalar":
            scalars.append(term.detail)
            place[term] = -len(scalars)
        elif term.kind == "vector":
            place[term] = len(vectors)
            vectors += term.detail
    # Scalars that only elementwise operations touch need no register of their own.
    pinned = {x for term in order if term.kind != "map" for x in term.operands}
    for term in order:
        if (term.kind, term.width) == ("load", 1) and term not in pinned and term not in results:
            place[term] = INPUT + term.detail
    starts = list(accumulate((term.width for term in results), initial=0))
    direct = {
        term: -1 - start
        for term, start in zip(results, starts, strict=False)
        if (term.kind, term.width, uses[term]) == ("map", 1, 1)
    }
    columns = len(vectors)
    fixed = set(place)
    free: defaultdict[int, list[int]] = defaultdict(list)

    def release(term: Term) -> None:
        for operand in term.operands:
            uses[operand] -= 1
            if uses[operand] == 0 and operand not in fixed:
                free[operand.width].append(place[operand])

    def emit(kind: str, operation: int, target: int, width: int, sources: list[int]) -> None:
        code.append((KINDS.index(kind), operation, target, width, *[*sources, -1, -1][:3]))

    for term in order:
        if term in place:
            continue
        if term.kind != "gather":  # the others may overwrite an operand
            release(term)
        if term not in direct and not free[term.width]:
            free[term.width].append(columns)
            columns += term.width
        target = place[term] = direct.get(term) or free[term.width].pop()
        sources = [place[operand] for operand in term.operands]
        if term.kind == "load":
            emit("load", 0, target, term.width, [term.detail])
        elif term.kind == "gather":
            emit("gather", 0, target, term.width, [len(indices)])
            indices += [sources[operand] + column for operand, column in term.detail]
            release(term)
        elif term.kind == "integer":
            if sources[0] != target:
                emit("map", OPERATIONS["positive"], target, term.width, sources)
            emit("integer", 0, target, term.width, sources)
        else:
            width = term.width if term.kind == "map" else term.operands[0].width
            emit(term.kind, OPERATIONS[term.detail], target, width, sources)
    for term, start in zip(results, starts, strict=False):
        if term not in direct:
            emit("store", 0, start, term.width, [place[term]])
    return Program(code, indices, scalars, vectors, columns, starts[-1])
