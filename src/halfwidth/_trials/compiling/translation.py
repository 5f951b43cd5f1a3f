"""From a trial's source to source that numba can compile, and that is right or else gives up.

numba wraps integers round, truncates what is put in a list, and lets a logarithm be NaN. So every
such step is checked, and a trial that fails a check is run again in Python, on the same draws.
Only the constructs that are listed here are taken. A name that is not local is read once, now.
"""

import ast
import builtins
import functools
import inspect
import math
import random
import types
from collections import ChainMap
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mc_ext._trials.draws import Law
from mc_ext._trials.functions import OF_ONE, OF_TWO

from ..._outputs.outcomes import code_of
from ..._outputs.outputs import Outputs
from ..._tracing.refusal import is_library
from .. import methods
from ..hold import owner_of
from . import library
from .sources import assigned_in, body_of, decline, never_ends

_MOST_FUNCTIONS = 40  # each takes about a tenth of a second to compile
_MOST_ITEMS = 500  # in a constant tuple; numba takes no more than 1,000
_MOST_TURNS = 10**8  # of a loop, after which the trial goes to Python, where Ctrl-C can end it
UFUNCS = ("exp", "expm1", "log", "log1p", "log2", "log10", "sin", "cos", "tan", "tanh")
_CHECKED = {ast.Add: "+", ast.Sub: "-", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%"}
_BITWISE = {ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^"}
_ORDER = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_GIVE_UP = "raise ArithmeticError"
_VARIES = object()  # the value of an expression that is only known in the trial


def _draw(law: Law, a: Any, b: Any = 0, c: Any = 0, size: None = None) -> None:
    """Its calls become calls of the compiled `draw`."""


def _pick(items: Any, index: Any) -> Any:
    return items[index]


_ROUTED = {
    random.Random: methods.Stdlib(_draw, _pick),
    np.random.RandomState: methods.Legacy(_draw, _pick),
    np.random.Generator: methods.Modern(_draw, _pick),
}
RNG = _ROUTED[np.random.Generator]  # the argument of a trial that takes a generator


class Translation(NamedTuple):
    """Source that ends with trial(draws, given, out), and the constants that it names."""

    text: str
    constants: dict[str, Any]
    labels: tuple[str, ...]


def _is_number(value: Any) -> bool:
    return type(value) in (bool, int, float, np.float64, np.int64, np.bool_)


def _is_data(value: Any) -> bool:
    if type(value) is np.ndarray:
        return value.dtype in (np.float64, np.int64)
    if type(value) in (list, tuple):
        return all(map(_is_data, value))
    return _is_number(value) or (type(value) is str and value != "")


class Module:
    """The functions and constants of one translation."""

    def __init__(self, outputs: Outputs, is_counted: bool) -> None:
        self.outputs, self.is_counted = outputs, is_counted
        self.labels: set[str] = set()
        self._constants: dict[str, Any] = {}
        self._texts: list[str] = []
        self._made: dict[Any, tuple[str | None, Any]] = {}

    def constant(self, value: Any) -> str:
        if not _is_data(value):
            decline(f"a value of type {type(value).__name__}")
        if type(value) in (bool, int, float) and math.isfinite(value):
            return f"({self._frozen(value)!r})"
        name = f"constant_{len(self._constants)}"
        self._constants[name] = self._frozen(value)
        return name

    def _frozen(self, value: Any) -> Any:
        """A constant that numba takes. Items that are indexed by a draw must be of one type.

        A string becomes an imaginary number, which can be kept and tested for equality. Any other
        use of it then fails to compile.
        """
        if type(value) is np.ndarray:
            return value.copy()
        if type(value) is str:
            self.labels.add(value)
            return complex(0, code_of(value))
        if _is_number(value):
            return decline("a very large number") if 2**53 <= abs(value) < math.inf else value
        if len(value) > _MOST_ITEMS:
            decline("a long list")
        items = tuple(map(self._frozen, value))
        is_mixed = all(map(_is_number, items)) and any(isinstance(x, float) for x in items)
        return tuple(map(float, items)) if is_mixed else items

    def function(self, function: Any, fixed: dict[str, Any], varying: Sequence[str]) -> str:
        """The name of a helper, for these values of the parameters that are no numbers."""
        key = function, *varying, *((name, id(value)) for name, value in fixed.items())
        if key not in self._made:
            if len(self._made) > _MOST_FUNCTIONS:
                decline("so many helpers")
            self._made[key] = None, fixed
            lines = _Function(self, function, fixed, varying).lines(is_trial=False)
            name = f"helper_{len(self._texts)}"
            self._define(name, [f"v_{each}" for each in varying], lines)
            self._made[key] = name, fixed
        return self._made[key][0] or decline("recursion")

    def _define(self, name: str, parameters: list[str], lines: list[str]) -> None:
        head = f"@jit\ndef {name}({', '.join(['draws', *parameters])}):"
        self._texts.append("\n    ".join([head, *lines]))

    def translation(self, function: Any, args: list[Any], named: dict[str, Any]) -> Translation:
        """The arguments are RNG, or a Given for each input."""
        function, bound = _bound(function, args, named)
        lines, fixed, varying = [], {}, []
        for name, value in bound.items():
            if isinstance(value, Given):
                lines.append(f"v_{name} = {value.kind.__name__}(given[{value.place}])")
            elif _is_data(value):
                lines.append(f"v_{name} = {self.constant(value)}")
            else:
                fixed[name] = value
                continue
            varying.append(name)
        lines += _Function(self, function, fixed, varying).lines(is_trial=True)
        self._define("trial", ["given", "out"], lines)
        return Translation(
            "\n".join(self._texts), self._constants, tuple(sorted(self.labels)) * self.is_counted
        )


class Given:
    """An argument of the trial that is the draw of an input: an int or a float."""

    def __init__(self, place: int, kind: type) -> None:
        self.place, self.kind = place, kind


def _bound(function: Any, args: list[Any], named: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The plain function behind a callable, and the argument for each of its parameters."""
    while not isinstance(function, types.FunctionType):
        if isinstance(function, types.MethodType):
            function, args = function.__func__, [function.__self__, *args]
        elif type(function) is functools.partial:
            args, named = [*function.args, *args], function.keywords | named
            function = function.func
        else:
            decline(f"a call of {getattr(function, '__name__', type(function).__name__)}")
    module = function.__globals__.get("__name__")
    if is_library(module) and module not in (__name__, methods.__name__, library.__name__):
        decline(f"a call of {function.__name__}")
    if function.__code__.co_flags & (inspect.CO_VARARGS | inspect.CO_VARKEYWORDS):
        decline("*args")
    try:
        bound = inspect.signature(function, follow_wrapped=False).bind(*args, **named)
    except TypeError:
        decline(f"these arguments of {function.__name__}")
    bound.apply_defaults()
    return function, dict(bound.arguments)


class _Function:
    """The translation of one function. A local name x becomes v_x."""

    def __init__(
        self, module: Module, function: Any, fixed: dict[str, Any], varying: Sequence[str]
    ) -> None:
        self._module = module
        self._body = body_of(function)
        self._local = assigned_in(*self._body) | {*varying}
        if self._local & fixed.keys():
            decline("a parameter that is no number, and is assigned to")
        cells = inspect.getclosurevars(function).nonlocals
        self._outer = ChainMap(fixed, dict(cells), function.__globals__, vars(builtins))
        self._assigned = {*varying}  # on every way to the statement at hand
        self._is_trial = False

    def lines(self, is_trial: bool) -> list[str]:
        self._is_trial = is_trial
        return ["turns = 0", *self._block(self._body), *[_GIVE_UP] * is_trial]

    def _known(self, node: ast.expr) -> Any:
        """The value of an expression that is the same in every trial, or _VARIES."""
        if isinstance(node, ast.Constant):
            return node.value
        if isinstance(node, ast.Name) and node.id not in self._local:
            return self._outer[node.id] if node.id in self._outer else decline("an unknown name")
        if isinstance(node, ast.Attribute) and (owner := self._known(node.value)) is not _VARIES:
            if isinstance(inspect.getattr_static(type(owner), node.attr, None), property):
                decline("a property")
            return getattr(owner, node.attr) if hasattr(owner, node.attr) else decline(node.attr)
        if isinstance(node, ast.Subscript) and type(owner := self._known(node.value)) is dict:
            key = self._known(node.slice)
            return owner[key] if isinstance(key, str | int) and key in owner else _VARIES
        if isinstance(node, ast.Call) and ast.unparse(node) == "float('inf')":
            return math.inf if self._known(node.func) is float else _VARIES
        if isinstance(node, ast.Compare) and len(node.ops) == 1:
            return self._known_comparison(node.left, node.ops[0], node.comparators[0])
        return _VARIES

    def _known_comparison(self, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Any:
        a, b = self._known(left), self._known(right)
        if b is None and isinstance(op, ast.Is | ast.IsNot) and isinstance(left, ast.Name):
            return (a is None) == isinstance(op, ast.Is)  # no local name can hold None
        if isinstance(a, str) and isinstance(b, str) and isinstance(op, ast.Eq | ast.NotEq):
            return (a == b) == isinstance(op, ast.Eq)
        return _VARIES

    # Statements

    def _block(self, body: list[ast.stmt]) -> list[str]:
        lines = []
        for node in body:
            if isinstance(node, ast.If) and isinstance(known := self._known(node.test), bool):
                taken = node.body if known else node.orelse
                lines += self._block(taken)
                if never_ends(taken):
                    break
            else:
                lines += self._statement(node)
        return lines or ["pass"]

    def _nested(self, head: str, body: list[ast.stmt], *names: str) -> tuple[list[str], set[str]]:
        """The lines of a block that may not run, and the names that it leaves assigned."""
        before, self._assigned = self._assigned, self._assigned | {*names}
        lines = [head, *(f"    {line}" for line in self._block(body))]
        after, self._assigned = self._assigned, before
        return lines, self._local if never_ends(body) else after

    def _statement(self, node: ast.stmt) -> list[str]:
        match node:
            case ast.Pass() | ast.Break() | ast.Continue():
                return [ast.unparse(node)]
            case ast.Expr(ast.Constant()):
                return []
            case ast.Expr(ast.Call(ast.Attribute(ast.Name() as items, "append"), [item], [])):
                name = self._text(items)
                return [f"item = {self._text(item)}", f"{name}.append(item)", _kept(f"{name}[-1]")]
            case ast.Expr(value):
                return [self._text(value)]
            case ast.Assign(targets, value):
                lines = [f"value = {self._text(value)}"]
                return lines + [line for each in targets for line in self._store(each, "value")]
            case ast.AnnAssign(target, _, ast.expr() as value):
                return self._statement(ast.Assign([target], value))
            case ast.AugAssign(target, op, value):
                return self._update(target, op, value)
            case ast.Return(value) if self._is_trial:
                return [_GIVE_UP] if value is None else self._result(value)
            case ast.Return(value):
                return ["return" if value is None else f"return {self._text(value)}"]
            case ast.Raise():
                return [_GIVE_UP]
            case ast.Assert(test):
                return [f"if not {self._text(test)}: {_GIVE_UP}"]
            case ast.If(test, body, orelse):
                first, one = self._nested(f"if {self._text(test)}:", body)
                second, other = self._nested("else:", orelse)
                self._assigned = one & other
                return first + second
            case ast.While(test, body, []):
                head, *lines = self._nested(f"while {self._text(test)}:", body)[0]
                return [head, "    turns += 1", f"    if turns > {_MOST_TURNS}: {_GIVE_UP}", *lines]
            case ast.For(target, items, body, orelse):
                head = f"for {self._target(target)} in {self._text(items)}:"
                lines = self._nested(head, body, *assigned_in(target))[0]
                return lines + (self._nested("else:", orelse)[0] if orelse else [])
        decline(f"`{ast.unparse(node).splitlines()[0]}`")

    def _target(self, node: ast.expr) -> str:
        if isinstance(node, ast.Tuple):
            return f"({''.join(f'{self._target(each)}, ' for each in node.elts)})"
        return f"v_{node.id}" if isinstance(node, ast.Name) else decline("such a target")

    def _store(self, target: ast.expr, value: str) -> list[str]:
        match target:
            case ast.Name(name):
                self._assigned = self._assigned | {name}
                return [f"v_{name} = {value}"]
            case ast.Tuple(parts):
                names = [f"{value}_{place}" for place in range(len(parts))]
                lines = [
                    line for pair in zip(parts, names, strict=True) for line in self._store(*pair)
                ]
                return [f"{', '.join(names)}, = {value}", *lines]
            case ast.Subscript(items, index) if not isinstance(index, ast.Slice):
                return [f"store({self._text(items)}, {self._text(index)}, {value})"]
        decline(f"an assignment to `{ast.unparse(target)}`")

    def _update(self, target: ast.expr, op: ast.operator, value: ast.expr) -> list[str]:
        """`number` declines a list, which Python would change in place."""
        if isinstance(target, ast.Subscript):
            place = [f"items = {self._text(target.value)}", f"index = {self._text(target.slice)}"]
            result = self._operation("number(items[index])", op, self._text(value))
            return [*place, f"store(items, index, {result})"]
        result = self._operation(f"number({self._text(target)})", op, self._text(value))
        return self._store(target, result)

    def _result(self, node: ast.expr) -> list[str]:
        module, outputs = self._module, self._module.outputs
        match node:
            case ast.IfExp(test, a, b):
                return self._statement(ast.If(test, [ast.Return(a)], [ast.Return(b)]))
            case ast.Dict(keys, values) if outputs.names:
                names = [key and self._known(key) for key in keys]
                if len(names) != len(outputs.names) or {*names} != {*outputs.names}:
                    decline("such a dict")
                places = map(outputs.names.index, names)
                pairs = zip(places, map(self._text, values), strict=True)
                return [*(f"out[{place}] = number({text})" for place, text in pairs), "return"]
        if module.is_counted:  # one of the two parts is 0
            lines = [f"result = complex(single({self._text(node)}))"]
            return [*lines, "out[0] = result.real + result.imag", "return"]
        if outputs.names or len(outputs.shape) > 1:
            decline("such a result")
        if not outputs.shape:
            return [f"out[0] = number({self._text(node)})", "return"]
        count = len(outputs.kinds)
        lines = [f"result = {self._text(node)}", f"if len(result) != {count}: {_GIVE_UP}"]
        return [*lines, *(f"out[{j}] = number(result[{j}])" for j in range(count)), "return"]

    # Expressions

    def _text(self, node: ast.expr) -> str:
        if (value := self._known(node)) is not _VARIES:
            return self._module.constant(value)
        match node:
            case ast.Name(name):
                is_set = name in self._assigned
                return f"v_{name}" if is_set else decline(f"`{name}`, which may have no value")
            case ast.BinOp(ast.List() as items, ast.Mult(), count):
                return f"({self._text(items)} * {self._text(count)})"
            case ast.BinOp(a, op, b):
                return self._operation(self._text(a), op, self._text(b))
            case ast.UnaryOp(ast.Not(), operand):
                return f"(not {self._text(operand)})"
            case ast.UnaryOp(ast.USub(), operand):
                return f"(-1 * number({self._text(operand)}))"
            case ast.BoolOp(op, values):
                word = " and " if isinstance(op, ast.And) else " or "
                return f"({word.join(map(self._text, values))})"
            case ast.Compare(item, [ast.In() | ast.NotIn() as op], [items]):
                items = ast.Tuple(items.elts) if isinstance(items, ast.List | ast.Set) else items
                found = f"is_among({self._text(item)}, {self._text(items)})"
                return found if isinstance(op, ast.In) else f"(not {found})"
            case ast.Compare(first, ops, others) if _ORDER.keys() >= set(map(type, ops)):
                terms = (
                    f" {_ORDER[type(op)]} single({self._text(x)})"
                    for op, x in zip(ops, others, strict=True)
                )
                return f"(single({self._text(first)}){''.join(terms)})"
            case ast.IfExp(test, a, b):
                return f"({self._text(a)} if {self._text(test)} else {self._text(b)})"
            case ast.Tuple(items):
                return f"({''.join(f'{self._text(each)}, ' for each in items)})"
            case ast.List(items):
                return f"[{', '.join(map(self._text, items))}]"
            case ast.Subscript(items, ast.Slice(start, stop, None)):
                ends = (self._text(end) if end else "" for end in (start, stop))
                return f"{self._text(items)}[{':'.join(ends)}]"
            case ast.Subscript(items, index):
                return f"{self._text(items)}[{self._text(index)}]"
            case ast.ListComp(item, [loop]):
                return self._comprehension(item, loop)
            case ast.Call():
                return self._call(node)
        decline(f"`{ast.unparse(node)}`")

    def _operation(self, a: str, op: ast.operator, b: str) -> str:
        if isinstance(op, ast.Mult | ast.Pow):
            return f"{'product' if isinstance(op, ast.Mult) else 'power'}({a}, {b})"
        sign = (_CHECKED | _BITWISE).get(type(op)) or decline("a shift")
        return f"fitting({a} {sign} {b})"

    def _comprehension(self, item: ast.expr, loop: ast.comprehension) -> str:
        items, outer = self._text(loop.iter), (self._local, self._assigned)
        names = assigned_in(loop.target)
        self._local, self._assigned = self._local | names, self._assigned | names
        tests = "".join(f" if {self._text(test)}" for test in loop.ifs)
        text = f"[{self._text(item)} for {self._target(loop.target)} in {items}{tests}]"
        self._local, self._assigned = outer
        return text

    def _call(self, node: ast.Call) -> str:
        function, args = self._known(node.func), node.args
        if function is _VARIES:
            return self._method_call(node)
        if (owner := owner_of(function)) is not None:
            routed = _ROUTED.get(type(owner)) or decline("such a generator")
            function = getattr(routed, function.__name__, None) or decline(function.__name__)
        if args and isinstance(args[0], ast.GeneratorExp):
            has_calls = any(isinstance(x, ast.Call) for x in ast.walk(args[0].elt))
            if function not in (sum, max, min, list, set, sorted, *(any, all) * (not has_calls)):
                decline("a generator expression")
            args = [ast.ListComp(args[0].elt, args[0].generators), *args[1:]]
        if not isinstance(function, Hashable):
            decline(f"a call of {ast.unparse(node.func)}")
        function = library.WRITTEN_OUT.get((function, len(args)), function)
        if not node.keywords and (text := self._builtin(function, args)):
            return text
        return self._helper(function, args, node.keywords)

    def _method_call(self, node: ast.Call) -> str:
        match node:
            case ast.Call(ast.Attribute(items, "pop" | "copy" as name), [] | [_] as args, []):
                return f"of_list({self._text(items)}).{name}({''.join(map(self._text, args))})"
            case ast.Call(ast.Attribute(ast.Name() as items, "add"), [item], []):
                return f"{self._text(items)}.add(discrete({self._text(item)}))"
        decline(f"a call of {ast.unparse(node.func)}")

    def _builtin(self, function: Any, args: list[ast.expr]) -> str | None:
        name = getattr(function, "__name__", "")
        if function in library.AS_THEY_ARE:
            start = library.AS_THEY_ARE[function] + "("
        elif function in library.ROUNDING:
            return f"{library.ROUNDING[function]}(fitting({', '.join(map(self._text, args))}))"
        elif function in (abs, np.abs, math.fabs, float):
            start = (
                "math.fabs" if function is math.fabs else "float" if function is float else "abs"
            )
            return f"{start}(number({', '.join(map(self._text, args))}))"
        elif function is set:
            return f"set({', '.join(map(self._text, args))})"
        elif function in (math.sqrt, np.sqrt):
            return f"fitting(math.sqrt(number({', '.join(map(self._text, args))})))"
        elif function is getattr(math, name, None) and name in OF_ONE | OF_TWO:
            return f"fitting(math_{name}({', '.join(map(self._text, args))}))"
        elif name in UFUNCS and function is getattr(np, name):
            return f"fitting(through_loop(*loop_of_{name}, {', '.join(map(self._text, args))}))"
        else:
            return None
        return f"{start}{', '.join(map(self._text, args))})"

    def _helper(self, function: Any, args: list[ast.expr], keywords: list[ast.keyword]) -> str:
        """A call of a function in Python, whose arguments are evaluated in their order."""
        named = {each.arg or decline("**kwargs"): each.value for each in keywords}
        function, bound = _bound(function, args, named)
        order = [*args, *named.values()]
        fixed, texts = {}, {}
        for name, given in sorted(bound.items(), key=lambda pair: _place(pair[1], order)):
            value = self._known(given) if isinstance(given, ast.expr) else given
            if value is _VARIES or _is_data(value):
                texts[name] = (
                    self._text(given) if value is _VARIES else self._module.constant(value)
                )
            else:
                fixed[name] = value
        if function is _draw:
            return _drawn(fixed, texts)
        name = self._module.function(function, fixed, list(texts))
        return f"{name}({', '.join(['draws', *texts.values()])})"


def _place(argument: Any, order: list[ast.expr]) -> int:
    return next((place for place, node in enumerate(order) if node is argument), -1)


def _kept(place: str) -> str:
    return f"if {place} != item: {_GIVE_UP}"


def _drawn(fixed: dict[str, Any], texts: dict[str, str]) -> str:
    if texts.keys() != {"a", "b", "c"} or fixed["size"] is not None:
        decline("an array of draws")
    law, a, b, c = fixed["law"], texts["a"], texts["b"], texts["c"]
    a = f"whole({a})" if law in (Law.INTEGERS, Law.BINOMIAL) else a
    b = f"whole({b})" if law is Law.INTEGERS else b
    text = f"fitting(draw(draws, {int(law)}, {a}, {b}, {c}))"
    return f"int({text})" if law >= Law.INTEGERS else text
