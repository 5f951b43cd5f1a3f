"""The draws of mc_ext/_trials/draws.pyx, as stand-ins."""

import math
import numbers
from typing import Any

import numpy as np

from mc_ext._trials.draws import Law

from .numbers import FUNCTIONS, Number, lifted, where
from .tape import Tape, give_up

_LEAST = 2.0**-53  # the nearest that a uniform comes to an end of its range
_FURTHEST = 40.0  # a normal score; the density underflows before that
_MOST_STEPS = 128  # in the cdf of a count, each of which is a comparison
_exp, _log, _sqrt = (FUNCTIONS[name] for name in ("exp", "log", "sqrt"))


class Draws:
    def __init__(self, tape: Tape) -> None:
        self._tape = tape

    def _uniform(self) -> Any:
        return Number(self._tape, self._tape.coordinate("uniform"), "f", (_LEAST, 1 - _LEAST))

    def _normal(self, mean: Any, sd: Any) -> Any:
        self._require(sd >= 0)
        z = Number(self._tape, self._tape.coordinate("normal"), "f", (-_FURTHEST, _FURTHEST))
        return mean + sd * z

    def _require(self, *conditions: Any) -> None:
        for condition in conditions:
            if type(condition) is Number:
                self._tape.note_fault(self._tape.add("logical_not", condition.place))
            elif not condition:
                give_up("a draw whose parameters are not valid")

    def pick(self, items: Any, index: Any) -> Any:
        """A choice among numbers needs no branch."""
        is_short = type(index) is Number and len(items) <= _MOST_STEPS
        if not (is_short and all(isinstance(x, numbers.Real) for x in items)):
            return items[index]
        chosen = items[0]
        for place in range(1, len(items)):
            chosen = where(index >= place, items[place], chosen)
        return chosen

    def draw(self, law: Law, a: Any, b: Any = 0, c: Any = 0, size: Any = None) -> Any:
        if not all(isinstance(x, numbers.Real) for x in (a, b, c)):
            give_up("a draw with an array for a parameter")
        if size is None:
            return self._one(law, a, b, c)
        array = np.empty(size, object)
        for index in np.ndindex(array.shape):
            array[index] = self._one(law, a, b, c)
        return array

    def _one(self, law: Law, a: Any, b: Any, c: Any) -> Any:
        match law:
            case Law.UNIFORM:
                self._require(a <= b)
                return a + (b - a) * self._uniform()
            case Law.NORMAL:
                return self._normal(a, b)
            case Law.LOGNORMAL:
                return _exp(self._normal(a, b))
            case Law.EXPONENTIAL:
                self._require(a >= 0)
                return a * -_log(1 - self._uniform())
            case Law.WEIBULL:
                self._require(b > 0)
                return a * (-_log(1 - self._uniform())) ** (1 / b)
            case Law.PARETO:
                self._require(a > 0)
                return (1 - self._uniform()) ** (-1 / a)
            case Law.TRIANGULAR:
                self._require(a <= b, b <= c, a < c)
                u = self._uniform()
                rising, falling = _sqrt(u * (c - a) * (b - a)), _sqrt((1 - u) * (c - a) * (c - b))
                return where(u * (c - a) < b - a, a + rising, c - falling)
            case Law.INTEGERS:
                self._require(isinstance(a + b, numbers.Integral), a < b, b - a <= 2**32)
                return a + math.floor((b - a) * self._uniform())
            case Law.GEOMETRIC:
                self._require(a > 2**-32, a < 1)
                return math.ceil(FUNCTIONS["log1p"](-self._uniform()) / FUNCTIONS["log1p"](-a))
            case Law.POISSON if type(a) is not Number:
                self._require(a >= 0)
                return self._count(self._uniform(), math.exp(-a), a, 0)
            case Law.BINOMIAL if type(a) is not Number and (a == 1 or type(b) is not Number):
                self._require(a >= 0, b >= 0, b <= 1)
                return self._binomial(self._uniform(), a, b)
        give_up(f"a {Law(law).name.lower()} draw")

    def _binomial(self, u: Any, n: int, p: Any) -> Any:
        if n == 1:
            return (u > 1 - p) + 0
        rare = min(p, 1 - p)
        law = math.exp(n * math.log1p(-rare)), n * rare / (1 - rare), rare / (1 - rare)
        return self._count(u, *law) if p <= 0.5 else n - self._count(1 - u, *law)

    def _count(self, u: Any, mass: float, start: float, step: float) -> Any:
        """The steps of the cdf below u, where P(k + 1) / P(k) = (start - step k) / (k + 1)."""
        count, reached = lifted(self._tape, 0), mass
        for k in range(_MOST_STEPS):
            ratio = (start - step * k) / (k + 1)
            if ratio < 1 and mass * ratio < _LEAST:
                return count
            count, mass = count + (u > reached), mass * ratio
            reached += mass
        give_up("a count of many values")
