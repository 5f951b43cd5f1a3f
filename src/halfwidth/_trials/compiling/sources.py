"""The source of a function as a tree, and what can be read from that before it is translated."""

import ast
import linecache
import types
from collections.abc import Iterator
from typing import NoReturn


class Unsupported(Exception):
    """Its argument names what cannot be compiled."""


def decline(what: str) -> NoReturn:
    raise Unsupported(what)


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _codes(inner)


def _digest(code: types.CodeType) -> list[object]:
    """What two compilations of one source share, whichever names the module has imported."""
    return [
        (
            each.co_names,
            each.co_varnames,
            [repr(x) for x in each.co_consts if x not in _codes(each)],
        )
        for each in _codes(code)
    ]


def body_of(function: types.FunctionType) -> list[ast.stmt]:
    """Its statements, if its file still holds the very code that it runs."""
    code = function.__code__
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    try:
        tree = ast.parse(text)
        found = _codes(compile(tree, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, True))
    except (SyntaxError, ValueError):
        decline("a function whose source is not at hand")
    line = code.co_firstlineno
    nodes = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef | ast.Lambda)
        and getattr(node, "name", "<lambda>") == code.co_name
        and min(x.lineno for x in (node, *getattr(node, "decorator_list", ()))) == line
    ]
    is_same = any(x.co_firstlineno == line and _digest(x) == _digest(code) for x in found)
    if len(nodes) != 1 or not is_same:
        decline("a function whose source is not at hand")
    body = nodes[0].body
    return body if isinstance(body, list) else [ast.Return(body)]


def assigned_in(*nodes: ast.AST) -> set[str]:
    """The names that they assign to, apart from those of a comprehension."""
    found = set()
    for node in nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            found.add(node.id)
        elif not isinstance(node, ast.comprehension):
            found |= assigned_in(*ast.iter_child_nodes(node))
    return found


def never_ends(body: list[ast.stmt]) -> bool:
    """Whether control cannot reach the end of these statements."""
    last = body[-1] if body else None
    if isinstance(last, ast.If):
        return never_ends(last.body) and never_ends(last.orelse)
    return isinstance(last, ast.Return | ast.Raise | ast.Break | ast.Continue)
