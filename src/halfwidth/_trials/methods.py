"""The routed methods of mc_ext/_trials/routes.pyx again, in Python that can be traced or compiled.

They must make the same draws, in the same order. A failed assertion leaves the trial to those.
"""

from collections.abc import Callable
from typing import Any

from mc_ext._trials.draws import Law

_SHORT = 1000  # as in routes.pyx


class Methods:
    """draw(law, a, b, c, size) gives a draw; pick(items, index) is items[index]."""

    def __init__(self, draw: Callable[..., Any], pick: Callable[[Any, Any], Any]) -> None:
        self.draw = draw
        self.pick = pick

    def _any_of(self, items: Any) -> Any:
        return self.pick(items, self.draw(Law.INTEGERS, 0, len(items)))

    def _total(self, weights: Any) -> Any:
        total = 0.0
        for weight in weights:
            assert weight >= 0
            total += weight
        return total

    def _weighted(self, weights: Any, total: Any) -> Any:
        target = total * self.draw(Law.UNIFORM, 0, 1)
        reached = 0.0
        index = 0
        for weight in weights:
            reached += weight
            index += reached <= target
        return min(index, len(weights) - 1)

    def shuffle(self, x: Any) -> None:
        low = 0
        high = len(x) - 1
        while low < high:
            other = self.draw(Law.INTEGERS, low, high + 1)
            if low == len(x) - 1 - high:
                place = low
                low += 1
            else:
                place = high
                high -= 1
            x[place], x[other] = x[other], x[place]


class Stdlib(Methods):
    def random(self) -> Any:
        return self.draw(Law.UNIFORM, 0, 1)

    def uniform(self, a: Any, b: Any) -> Any:
        return self.draw(Law.UNIFORM, a, b)

    def gauss(self, mu: Any = 0.0, sigma: Any = 1.0) -> Any:
        return self.draw(Law.NORMAL, mu, sigma)

    normalvariate = gauss

    def lognormvariate(self, mu: Any, sigma: Any) -> Any:
        return self.draw(Law.LOGNORMAL, mu, sigma)

    def expovariate(self, lambd: Any = 1.0) -> Any:
        return self.draw(Law.EXPONENTIAL, 1 / lambd)

    def weibullvariate(self, alpha: Any, beta: Any) -> Any:
        return self.draw(Law.WEIBULL, alpha, beta)

    def paretovariate(self, alpha: Any) -> Any:
        return self.draw(Law.PARETO, alpha)

    def gammavariate(self, alpha: Any, beta: Any) -> Any:
        return self.draw(Law.GAMMA, alpha, beta)

    def betavariate(self, alpha: Any, beta: Any) -> Any:
        return self.draw(Law.BETA, alpha, beta)

    def randint(self, a: Any, b: Any) -> Any:
        return self.draw(Law.INTEGERS, a, b + 1)

    def triangular(self, low: Any = 0.0, high: Any = 1.0, mode: Any = None) -> Any:
        if mode is None:
            return self.draw(Law.TRIANGULAR, low, (low + high) / 2, high)
        return self.draw(Law.TRIANGULAR, low, mode, high)

    def randrange(self, start: Any, stop: Any = None) -> Any:
        if stop is None:
            return self.draw(Law.INTEGERS, 0, start)
        return self.draw(Law.INTEGERS, start, stop)

    def choice(self, seq: Any) -> Any:
        return self._any_of(seq)

    def choices(self, population: Any, weights: Any = None, *, k: Any = 1) -> Any:
        if weights is None:
            return [self._any_of(population) for _ in range(k)]
        total = self._total(weights)
        assert total > 0 and len(weights) == len(population) and k * len(weights) < _SHORT
        return [self.pick(population, self._weighted(weights, total)) for _ in range(k)]

    def sample(self, population: Any, k: Any) -> Any:
        items = list(population)
        assert 0 <= k <= len(items) < _SHORT
        for place in range(k):
            other = self.draw(Law.INTEGERS, place, len(items))
            items[place], items[other] = items[other], items[place]
        return items[:k]


class NumPy(Methods):
    def random(self, size: Any = None) -> Any:
        return self.draw(Law.UNIFORM, 0, 1, size=size)

    def standard_normal(self, size: Any = None) -> Any:
        return self.draw(Law.NORMAL, 0, 1, size=size)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return self.draw(Law.UNIFORM, low, high, size=size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self.draw(Law.NORMAL, loc, scale, size=size)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return self.draw(Law.LOGNORMAL, mean, sigma, size=size)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return self.draw(Law.EXPONENTIAL, scale, size=size)

    def weibull(self, a: Any, size: Any = None) -> Any:
        return self.draw(Law.WEIBULL, 1, a, size=size)

    def triangular(self, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        return self.draw(Law.TRIANGULAR, left, mode, right, size=size)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return self.draw(Law.GAMMA, shape, scale, size=size)

    def beta(self, a: Any, b: Any, size: Any = None) -> Any:
        return self.draw(Law.BETA, a, b, size=size)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        return self.draw(Law.POISSON, lam, size=size)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return self.draw(Law.BINOMIAL, n, p, size=size)

    def geometric(self, p: Any, size: Any = None) -> Any:
        return self.draw(Law.GEOMETRIC, p, size=size)

    def choice(self, a: Any, *, p: Any = None) -> Any:
        if p is None:
            return self._any_of(a)
        total = self._total(p)
        assert abs(total - 1) < 1e-8 and len(p) == len(a)
        return self.pick(a, self._weighted(p, total))


class Legacy(NumPy):
    random_sample = NumPy.random

    def rand(self, size: Any = None) -> Any:
        return self.draw(Law.UNIFORM, 0, 1, size=size)

    def randn(self, size: Any = None) -> Any:
        return self.draw(Law.NORMAL, 0, 1, size=size)

    def randint(self, low: Any, high: Any = None, size: Any = None) -> Any:
        if high is None:
            return self.draw(Law.INTEGERS, 0, low, size=size)
        return self.draw(Law.INTEGERS, low, high, size=size)


class Modern(NumPy):
    integers = Legacy.randint
