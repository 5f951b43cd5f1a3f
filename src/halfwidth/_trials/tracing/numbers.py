"""The stand-in for one of Python's numbers.

It knows bounds on its value. Those show that an integer is exact in a float, and that most
operations cannot fail. Any other is noted as a fault, for the rows at which it does.
"""

import math
import numbers
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .tape import Tape, give_up

_EXACT = 2.0**53
_MOST_VALUES = 64  # of an integer, each of which is a way of its own where Python needs to know it
_ANY = (-math.inf, math.inf)
Bounds = tuple[float, float]


def _corners(combine: Callable[[float, float], float], a: Bounds, b: Bounds) -> Bounds:
    found = [combine(x, y) for x in a for y in b]
    return _ANY if math.isnan(sum(map(abs, found))) else (min(found), max(found))


def _kind(*operands: "Number") -> str:
    return max("i", *(x.kind for x in operands), key="bimf".index)


def _binary(function: Callable[["Number", "Number"], Any], plain: Any) -> tuple[Any, Any]:
    """A method, and its reflection. `plain` is the operation on numbers that are known."""

    def method(self: "Number", other: Any, is_reflected: bool = False) -> Any:
        if not isinstance(other, numbers.Real | np.bool_):
            if isinstance(other, list | tuple | str) and plain is operator.mul:
                return other * operator.index(self)
            return NotImplemented
        pair = [known(other), known(self)] if is_reflected else [known(self), known(other)]
        if Number not in map(type, pair):
            return plain(*pair)
        return function(*(lifted(self.tape, x) for x in pair))

    return method, lambda self, other: method(self, other, True)


def _arithmetic(name: str, plain: Any) -> tuple[Any, Any]:
    def function(a: "Number", b: "Number") -> "Number":
        return a.then(name, _kind(a, b), _corners(plain, a.bounds, b.bounds), b)

    return _binary(function, plain)


def _comparison(name: str, plain: Any) -> Any:
    def function(a: "Number", b: "Number") -> Any:
        are_apart = a.bounds[1] < b.bounds[0] or b.bounds[1] < a.bounds[0]
        if are_apart or (plain not in (operator.eq, operator.ne) and a.is_whole and b.is_whole):
            low, high = _corners(plain, a.bounds, b.bounds)
            if low == high:
                return bool(low)
        return a.then(name, "b", (0, 1), b)

    return _binary(function, plain)[0]


def _logic(name: str, plain: Any) -> tuple[Any, Any]:
    def function(a: "Number", b: "Number") -> "Number":
        return a.then(name, "b", (0, 1), b) if a.kind == b.kind == "b" else give_up("bits")

    return _binary(function, plain)


def _quotient(a: "Number", b: "Number") -> "Number":
    if b.bounds[0] > 0 or b.bounds[1] < 0:
        return a.then("divide", "f", _corners(operator.truediv, a.bounds, b.bounds), b)
    return a.then("divide", "f", _ANY, b).finite()


def _floor_quotient(a: "Number", b: "Number") -> "Number":
    low, high = _quotient(a, b).bounds
    return a.then("floor_divide", _kind(a, b), (low - 1, high), b)


def _remainder(a: "Number", b: "Number") -> "Number":
    kind, (low, high) = _kind(a, b), b.bounds
    if low > 0:
        return a.then("remainder", kind, (0, high - (kind == "i")), b)
    return a.then("remainder", kind, (low, max(high, 0)), b).finite()


def _power(a: "Number", b: "Number") -> "Number":
    if b.bounds == (2, 2):
        square = a * a
        return Number(a.tape, square.place, _kind(a, b), (0, square.bounds[1])).finite()
    kind = _kind(a, b) if b.bounds[0] >= 0 or _kind(a, b) == "f" else "m"
    return a.then("power", kind, (0, math.inf) if a.bounds[0] >= 0 else _ANY, b).finite()


class Number:
    """Its `kind` is "b", "i" or "f"; or "m" if it is an int in some rows and a float in others."""

    __slots__ = ("bounds", "kind", "place", "tape", "value")

    def __init__(self, tape: Tape, place: int, kind: str, bounds: Bounds) -> None:
        self.tape, self.place, self.kind, self.bounds = tape, place, kind, bounds
        self.value: int | None = None  # once the way has settled it

    @property
    def is_whole(self) -> bool:
        return self.kind in "bi"

    def then(self, operation: str, kind: str, bounds: Bounds, *others: "Number") -> "Number":
        place = self.tape.add(operation, self.place, *(x.place for x in others))
        result = Number(self.tape, place, kind, bounds)
        if kind in "im" and not -_EXACT < bounds[0] <= bounds[1] < _EXACT:
            size = self.tape.add("absolute", place)
            is_exact = self.tape.add("less", size, self.tape.constant(_EXACT))
            self.tape.note_fault(self.tape.add("logical_not", is_exact))
            result.bounds = max(bounds[0], -_EXACT), min(bounds[1], _EXACT)
        return result

    def finite(self) -> "Number":
        """Itself, as the result of an operation that raises an error where it is not."""
        self.tape.note_fault(self.tape.add("logical_not", self.tape.add("isfinite", self.place)))
        return self

    def rounded(self, operation: str) -> "Number":
        if self.is_whole:
            return self + 0  # type: ignore[no-any-return]
        low, high = getattr(np, operation)(self.bounds).tolist()
        return self.then(operation, "i", (low, high))

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return {"b": bool, "i": int, "m": float, "f": float}[self.kind]

    def __bool__(self) -> bool:
        truth = self if self.kind == "b" and self.value is None else self != 0
        return self.tape.decide(truth.place) if type(truth) is Number else bool(truth)

    def __index__(self) -> int:
        if self.value is None:
            if not self.is_whole or self.bounds[1] - self.bounds[0] >= _MOST_VALUES:
                give_up("a draw of many values as an index, a key, or an argument of a library")
            low, high = math.ceil(self.bounds[0]), math.floor(self.bounds[1])
            value = next((k for k in range(low, high) if self == k), high)
            self.value = bool(value) if self.kind == "b" else value
        return int(self.value)

    def __hash__(self) -> int:
        return hash(self.__index__())

    def __float__(self) -> float:
        return float(self.__index__())

    def __format__(self, specification: str) -> str:
        self.__index__()
        return format(self.value, specification)

    def __repr__(self) -> str:
        return format(self)

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Any:
        return self * 1

    def __abs__(self) -> "Number":
        return self.then("absolute", _kind(self), (0, max(map(abs, self.bounds))))

    def __round__(self, digits: Any = None) -> Any:
        if digits is None or (self.is_whole and digits >= 0):
            return self.rounded("rint")
        if not 0 <= digits <= 15:
            give_up("rounding to tens")
        scaled = self * 10.0**digits
        whole = scaled.rounded("rint")
        if digits:  # Python looks at the digits that the product has lost
            self.tape.note_fault(lifted(self.tape, abs(scaled - whole) == 0.5).place)
        return whole / 10.0**digits

    def __floor__(self) -> "Number":
        return self.rounded("floor")

    def __ceil__(self) -> "Number":
        return self.rounded("ceil")

    def __trunc__(self) -> "Number":
        return self.rounded("trunc")

    def __deepcopy__(self, copies: object = None) -> "Number":
        return self

    def __getattr__(self, name: str) -> Any:
        """NumPy calls np.exp of an array of objects as a method of each."""
        if name in FUNCTIONS:
            return lambda: FUNCTIONS[name](self)
        if hasattr(np.float64, name) and not name.startswith("_"):
            give_up(f"the attribute {name} of a draw")
        raise AttributeError(name)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        function = FUNCTIONS.get(ufunc.__name__) or _OPERATORS.get(ufunc.__name__)
        if function is None or method != "__call__" or options:
            give_up(f"np.{ufunc.__name__}")

        def on_python_numbers(*xs: Any) -> Any:  # one of NumPy's would call this method again
            return function(*(x.item() if isinstance(x, np.generic) else x for x in xs))

        arrays = (np.array(x, object) for x in operands)
        return np.frompyfunc(on_python_numbers, len(operands), 1)(*arrays)

    __int__ = __index__
    __copy__ = __deepcopy__
    __add__, __radd__ = _arithmetic("add", operator.add)
    __sub__, __rsub__ = _arithmetic("subtract", operator.sub)
    __mul__, __rmul__ = _arithmetic("multiply", operator.mul)
    __truediv__, __rtruediv__ = _binary(_quotient, operator.truediv)
    __floordiv__, __rfloordiv__ = _binary(_floor_quotient, operator.floordiv)
    __mod__, __rmod__ = _binary(_remainder, operator.mod)
    __pow__, __rpow__ = _binary(_power, operator.pow)
    __and__, __rand__ = _logic("logical_and", operator.and_)
    __or__, __ror__ = _logic("logical_or", operator.or_)
    __xor__, __rxor__ = _logic("logical_xor", operator.xor)
    __lt__ = _comparison("less", operator.lt)
    __le__ = _comparison("less_equal", operator.le)
    __gt__ = _comparison("greater", operator.gt)
    __ge__ = _comparison("greater_equal", operator.ge)
    __eq__ = _comparison("equal", operator.eq)
    __ne__ = _comparison("not_equal", operator.ne)


def known(x: Any) -> Any:
    """A plain number in place of a stand-in whose value the way has settled."""
    return x.value if type(x) is Number and x.value is not None else x


def lifted(tape: Tape, x: Any) -> Number:
    if type(x) is Number:
        return x
    is_whole = isinstance(x, numbers.Integral)
    if not (is_whole or isinstance(x, float | np.bool_)) or (is_whole and abs(int(x)) > _EXACT):
        give_up(f"a number that is no float64, {x!r}")
    kind = "b" if isinstance(x, bool | np.bool_) else "i" if is_whole else "f"
    return Number(tape, tape.constant(x), kind, (float(x), float(x)) if x == x else _ANY)


def _lifted_all(values: Any) -> list[Number] | None:
    """All as stand-ins, if one is."""
    tape = next((x.tape for x in values if type(x) is Number), None)
    return None if tape is None else [lifted(tape, x) for x in values]


def _joined_kind(a: Number, b: Number) -> str:
    return a.kind if a.kind == b.kind else "i" if a.is_whole and b.is_whole else "m"


def where(condition: Any, a: Any, b: Any) -> Any:
    if type(condition) is not Number:
        return a if condition else b
    a, b = lifted(condition.tape, a), lifted(condition.tape, b)
    bounds = min(a.bounds[0], b.bounds[0]), max(a.bounds[1], b.bounds[1])
    return condition.then("where", _joined_kind(a, b), bounds, a, b)


def _extreme(name: str, plain: Any) -> Callable[[Any, Any], Any]:
    def extreme(first: Any, second: Any) -> Any:
        if (pair := _lifted_all((first, second))) is None:
            return plain(first, second)
        a, b = pair
        return a.then(name, _joined_kind(a, b), _corners(plain, a.bounds, b.bounds), b)

    return extreme


def _function(name: str, rises: bool = True, bounds: Bounds = _ANY) -> Callable[[Any], Any]:
    plain = getattr(math, name)

    def function(x: Any) -> Any:
        if type(x) is not Number:
            return plain(x)
        try:
            ends = plain(x.bounds[0]), plain(x.bounds[1])
        except (ValueError, OverflowError):
            return x.then(name, "f", bounds).finite()
        result = x.then(name, "f", ends if rises else bounds)
        return result if math.isfinite(ends[1]) else result.finite()

    return function


def _of_two(name: str, plain: Any) -> Callable[[Any, Any], Any]:
    def function(first: Any, second: Any) -> Any:
        pair = _lifted_all((first, second))
        return plain(first, second) if pair is None else pair[0].then(name, "f", _ANY, pair[1])

    return function


# By NumPy's names. Each takes plain numbers too.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _function(name) for name in ("expm1", "log", "log1p", "log2", "log10", "tanh", "erf")},
    **{name: _function(name, bounds=(0, math.inf)) for name in ("exp", "sqrt")},
    **{name: _function(name, False, (-1, 1)) for name in ("sin", "cos")},
    "maximum": _extreme("maximum", max),
    "minimum": _extreme("minimum", min),
    "hypot": _of_two("hypot", math.hypot),
    "arctan2": _of_two("arctan2", math.atan2),
    "floor": lambda x: math.floor(x) * 1.0,
    "ceil": lambda x: math.ceil(x) * 1.0,
    "rint": lambda x: round(x) * 1.0,
    "fabs": lambda x: abs(x) * 1.0,
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "absolute": abs,
    "square": lambda x: x * x,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
}
