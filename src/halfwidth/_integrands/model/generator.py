"""The `rng` that a model gets. Each method is a standard draw from a source, and arithmetic on it.

So a location or a scale may differ by row, and may be traced. What is not written here is NumPy's
own, on the bit generator.
"""

import functools
import math
import operator
from typing import Any, Protocol, cast

import numpy as np

from ..._compiler.graph import Range
from ..._distributions.families.normal_vectors import is_single
from ..._distributions.families.vectors import LEAST_GAMMA_SHAPE
from ..._tracing.functions.indexing import take
from ..._tracing.functions.ufuncs import within
from ..._tracing.traced import Traced
from ..._types import Array, StandIn
from .laws import Law, Shape, Values

_NUMBERS = frozenset({float, int, np.float64, np.int64})
_UNIFORM, _NORMAL, _EXPONENTIAL = ("random",), ("standard_normal",), ("standard_exponential",)
_WIDEST = 2**30  # a wider range of integers, such as one of seeds, is left to NumPy
_ROUNDED, _SINGLE = 1e-8, 3.45e-4  # by which NumPy lets a sum of float64, and of float32, miss 1
_HUGE = float(np.finfo(np.float64).max)


class Source(Protocol):
    def draw(self, law: Law, shape: Shape, loc: float = 0.0, scale: float = 1.0) -> Any:
        """loc + scale * a draw of the law. The shape () gives a number."""


def _array(value: Any) -> Any:
    """A parameter in 64 bits, as NumPy takes it, so that arithmetic on it cannot wrap round."""
    if type(value) in _NUMBERS or isinstance(value, StandIn):
        return value
    array = np.asarray(value)
    if array.dtype.kind in "iuf" and array.dtype.itemsize < 8:
        array = array.astype(np.float64 if array.dtype.kind == "f" else np.int64)
    return array[()]


def _real(value: Any) -> Any:
    value = _array(value)
    return value if getattr(value, "dtype", None) == np.float64 else value * 1.0


def _shape(size: Any, *parameters: Any) -> Shape:
    if type(size) is int and (not parameters or _NUMBERS.issuperset(map(type, parameters))):
        return (size,)
    shapes = [np.shape(x) for x in parameters if type(x) not in _NUMBERS]
    if size is None:
        return np.broadcast_shapes(*shapes) if shapes else ()
    shape = tuple(map(operator.index, size if np.iterable(size) else [size]))
    if shapes and np.broadcast_shapes(shape, *shapes) != shape:
        raise ValueError(f"size {shape} does not fit parameters of shapes {shapes}")
    return shape


def _bounded(message: str, x: Any, high: float = _HUGE) -> Any:
    """x, which must lie between 0 and `high`."""
    if isinstance(x, Traced):
        return within(x, Range(0, high, ValueError, message))
    if np.less(x, 0).any() or (high < math.inf and np.greater(x, high).any()):
        raise ValueError(message)
    return x


def _positive(name: str, x: Any) -> Any:
    x = _array(x)
    if not isinstance(x, StandIn) and np.any(x <= 0):
        raise ValueError(f"{name} <= 0")
    return _bounded(f"{name} <= 0", x, math.inf)


def _law(name: str, *parameters: Any) -> Law:
    if _NUMBERS.issuperset(map(type, parameters)):
        return (name, *parameters)
    values = (_array(x) for x in parameters)
    return (name, *(Values(np.asarray(x)) if np.ndim(x) else x for x in values))


@functools.lru_cache(maxsize=8)
def _factor(cov: bytes, size: int, check_valid: Any, tol: float, method: str) -> Array:
    """A with A.T @ A = cov: the factor that NumPy takes for that `method`."""
    matrix = np.frombuffer(cov).reshape(size, size)
    np.random.default_rng(0).multivariate_normal(
        np.zeros(size), matrix, 1, check_valid, tol, method=cast(Any, method)
    )
    if method == "cholesky":
        return np.asarray(np.linalg.cholesky(matrix).T)
    if method == "eigh":
        variances, vectors = np.linalg.eigh(matrix)
        return np.asarray((vectors * np.sqrt(np.abs(variances))).T)
    _, variances, directions = np.linalg.svd(matrix)
    return np.asarray(np.sqrt(variances)[:, None] * directions)


class Generator(np.random.Generator):
    def __init__(self, bit_generator: np.random.BitGenerator, source: Source) -> None:
        super().__init__(bit_generator)
        self._source = source
        self.count = 0  # of its draws so far
        self.joint: set[int] = set()  # the draws, counted from 1, that make a dependent vector
        self._bits = bit_generator
        self.exposed = False  # its state was open to the model, which may replay it

    def _draw(self, law: Law, shape: Shape, loc: float = 0.0, scale: float = 1.0) -> Any:
        self.count += 1
        return self._source.draw(law, shape, loc, scale)

    @property
    def bit_generator(self) -> np.random.BitGenerator:
        self.exposed = True
        return self._bits

    def __reduce__(self) -> Any:
        self.exposed = True
        return self._numpy.__reduce__()

    @functools.cached_property
    def _numpy(self) -> Any:
        return np.random.Generator(self._bits)

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return list(self._numpy.spawn(n_children))

    def _placed(self, law: Law, loc: Any, scale: Any, size: Any, *others: Any) -> Any:
        if type(loc) in _NUMBERS and type(scale) in _NUMBERS and scale >= 0:
            return self._draw(law, _shape(size, *others), loc, scale)
        loc, scale = _array(loc), _bounded("scale < 0", _array(scale), math.inf)
        return self._draw(law, _shape(size, loc, scale, *others)) * scale + loc

    def _shaped(self, name: str, size: Any, *parameters: Any) -> Any:
        return self._draw(_law(name, *parameters), _shape(size, *parameters))

    def _typed(self, law: Law, size: Any, dtype: Any, out: Any, *parameters: Any) -> Any:
        if out is None and dtype is np.float64:
            return self._draw(law, _shape(size, *parameters))
        single = np.dtype(dtype) == np.float32
        if not single and np.dtype(dtype) != np.float64:
            raise TypeError(f"Unsupported dtype {np.dtype(dtype)!r} for {law[0]}")
        if out is not None and (out.dtype != dtype or (size and _shape(size) != out.shape)):
            raise ValueError("out must have the dtype and the size of the draw")
        x = self._draw(law, _shape(size if out is None else out.shape, *parameters))
        if single:  # rounding must not give a uniform of 1
            x = (np.minimum(x, 1 - 2.0**-24) if law == _UNIFORM else np.add(x, 0)).astype(dtype)
        if out is None:
            return x
        out[...] = x
        return out

    # Laws with no shape parameter.

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        return self._typed(_UNIFORM, size, dtype, out)

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        return self._typed(_NORMAL, size, dtype, out)

    def standard_exponential(
        self, size: Any = None, dtype: Any = np.float64, method: Any = "zig", out: Any = None
    ) -> Any:
        return self._typed(_EXPONENTIAL, size, dtype, out)

    def standard_cauchy(self, size: Any = None) -> Any:
        return self._draw(("standard_cauchy",), _shape(size))

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        span = _real(high) - _real(low)
        if type(span) not in _NUMBERS or not 0 <= span <= _HUGE:
            span = _bounded("high - low must be finite, and not negative", span)
        return self._placed(_UNIFORM, low, span, size)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._placed(_NORMAL, loc, scale, size)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return np.exp(self._placed(_NORMAL, mean, sigma, size))

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return self._placed(_EXPONENTIAL, 0.0, scale, size)

    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._placed(("logistic",), loc, scale, size)

    def gumbel(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._placed(("gumbel",), loc, scale, size)

    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        loc, scale = _array(loc), _bounded("scale < 0", _array(scale))
        signed = self._draw(_UNIFORM, _shape(size, loc, scale), -1.0, 2.0)
        return np.copysign(np.log(1 - abs(signed)), signed) * scale + loc

    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        scale = _bounded("scale < 0", _array(scale))
        return np.sqrt(self._draw(_EXPONENTIAL, _shape(size, scale), 0.0, 2.0)) * scale

    # Laws whose quantile has a closed form, so that any parameter may differ by row.

    def weibull(self, a: Any, size: Any = None) -> Any:
        if type(a) in _NUMBERS:
            return self._shaped("weibull", size, a)
        return self._draw(_EXPONENTIAL, _shape(size, a)) ** (1 / _positive("a", a))

    def pareto(self, a: Any, size: Any = None) -> Any:
        return np.expm1(self._placed(_EXPONENTIAL, 0.0, 1 / _positive("a", a), size))

    def power(self, a: Any, size: Any = None) -> Any:
        return self._draw(_UNIFORM, _shape(size, a)) ** (1 / _positive("a", a))

    def triangular(self, left: Any, mode: Any, right: Any, size: Any = None) -> Any:
        if {type(left), type(mode), type(right)} <= _NUMBERS:
            return self._shaped("triangular", size, left, mode, right)
        left, mode, right = _array(left), _array(mode), _array(right)
        rise, fall = _bounded("left > mode", mode - left), _bounded("mode > right", right - mode)
        span = _positive("right - left", right - left)
        u = self._draw(_UNIFORM, _shape(size, left, mode, right))
        rising = u * span <= rise
        root = np.sqrt(np.where(rising, u * rise, (1 - u) * fall) * span)
        return np.where(rising, left + root, right - root)

    def wald(self, mean: Any, scale: Any, size: Any = None) -> Any:
        """Inverse Gaussian draws, as by Michael, Schucany and Haas (1976)."""
        mean, scale = _positive("mean", mean), _positive("scale", scale)
        shape = _shape(size, mean, scale)
        y = self._draw(_NORMAL, shape) ** 2 * (mean / (2 * scale))
        ratio = 1 + y + np.sqrt(y * (y + 2))
        smaller = self._draw(_UNIFORM, shape) * (1 + ratio) <= ratio
        return mean * np.where(smaller, 1 / ratio, ratio)

    # Laws with a table for each value of their parameters.

    def standard_gamma(
        self, shape: Any, size: Any = None, dtype: Any = np.float64, out: Any = None
    ) -> Any:
        return self._typed(_law("standard_gamma", shape), size, dtype, out, shape)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return self._placed(_law("standard_gamma", shape), 0.0, scale, size, shape)

    def chisquare(self, df: Any, size: Any = None) -> Any:
        return self.gamma(_positive("df", df) / 2, 2.0, size)

    def f(self, dfnum: Any, dfden: Any, size: Any = None) -> Any:
        above, below = _positive("dfnum", dfnum) / 2, _positive("dfden", dfden) / 2
        shape = _shape(size, above, below)
        return self.gamma(above, 1 / above, shape) / self.gamma(below, 1 / below, shape)

    def standard_t(self, df: Any, size: Any = None) -> Any:
        return self._shaped("standard_t", size, df)

    def beta(self, a: Any, b: Any, size: Any = None) -> Any:
        return self._shaped("beta", size, a, b)

    def noncentral_chisquare(self, df: Any, nonc: Any, size: Any = None) -> Any:
        return self._shaped("noncentral_chisquare", size, df, nonc)

    def noncentral_f(self, dfnum: Any, dfden: Any, nonc: Any, size: Any = None) -> Any:
        return self._shaped("noncentral_f", size, dfnum, dfden, nonc)

    def vonmises(self, mu: Any, kappa: Any, size: Any = None) -> Any:
        angle = self._draw(_law("vonmises", 0.0, kappa), _shape(size, mu, kappa)) + _array(mu)
        return (angle + math.pi) % (2 * math.pi) - math.pi

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        return self._shaped("poisson", size, lam)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        if type(p) not in _NUMBERS and type(n) in _NUMBERS and n == 1:
            if not isinstance(p, StandIn) and np.isnan(p).any():
                raise ValueError("p contains NaNs")
            p = _bounded("p < 0 or p > 1", _array(p), 1)
            return (self._draw(_UNIFORM, _shape(size, p)) < p).astype(np.int64)
        return self._shaped("binomial", size, n, p)

    def geometric(self, p: Any, size: Any = None) -> Any:
        return self._shaped("geometric", size, p)

    def negative_binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return self._shaped("negative_binomial", size, n, p)

    def hypergeometric(self, ngood: Any, nbad: Any, nsample: Any, size: Any = None) -> Any:
        return self._shaped("hypergeometric", size, ngood, nbad, nsample)

    def logseries(self, p: Any, size: Any = None) -> Any:
        return self._shaped("logseries", size, p)

    def zipf(self, a: Any, size: Any = None) -> Any:
        return self._shaped("zipf", size, a)

    # Choices.

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: Any = False,
    ) -> Any:
        first, last = (0, _array(low)) if high is None else (_array(low), _array(high))
        shape = _shape(size, first, last)
        simple = type(first) is type(last) is int and dtype is np.int64
        if simple and shape and -_WIDEST < first < last + endpoint < _WIDEST:
            return self._draw(("integers", first, last + endpoint), shape)
        if not shape or not _are_ordinary(first, last, endpoint, dtype):
            return self._numpy.integers(low, high, size, dtype, endpoint)
        if np.ndim(first) or np.ndim(last):
            first, last = first * 1.0, last * 1.0
            span = _bounded("low >= high", last - first - (not endpoint), _WIDEST) + 1
            return (np.floor(self._draw(_UNIFORM, shape) * span) + first).astype(dtype)
        law = ("integers", int(first), int(last) + bool(endpoint))
        return self._draw(law, shape).astype(dtype, copy=False)

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: Any = True,
        p: Any = None,
        axis: Any = 0,
        shuffle: Any = True,
    ) -> Any:
        shape = _shape(size)
        table = np.asarray(a)
        count = table.shape[axis] if table.ndim else operator.index(a)
        weights = None if p is None else np.asarray(p, np.float64)
        if weights is not None and is_single(p) and _ROUNDED < abs(weights.sum() - 1) < _SINGLE:
            weights = weights / weights.sum()
        fits = 0 < count <= _WIDEST and (weights is None or weights.shape == (count,))
        if not (shape and replace and fits):
            return self._numpy.choice(a, size, replace, p, axis, shuffle)
        law = ("integers", 0, count) if weights is None else ("choice", Values(weights))
        index = self._draw(law, shape)
        return take(table, index, axis) if table.ndim else index

    # Vectors.

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        alpha = np.asarray(alpha, np.float64)
        shape = _shape(size)
        if not (shape and alpha.ndim == 1 and alpha.min() > 0 and alpha.max() >= LEAST_GAMMA_SHAPE):
            return self._numpy.dirichlet(alpha, size)
        x = self.standard_gamma(alpha, (*shape, len(alpha)))
        self.joint.add(self.count)
        return x / (x @ np.ones(len(alpha)))[..., None]

    def multivariate_normal(
        self,
        mean: Any,
        cov: Any,
        size: Any = None,
        check_valid: Any = "warn",
        tol: Any = 1e-8,
        *,
        method: Any = "svd",
    ) -> Any:
        mean, cov = np.asarray(mean, np.float64), np.asarray(cov, np.float64)
        if mean.ndim != 1 or cov.shape != mean.shape * 2:
            raise ValueError("mean must be a vector, and cov a square matrix of the same length")
        factor = _factor(cov.tobytes(), len(mean), check_valid, tol, method)
        scores = self._draw(_NORMAL, (*_shape(size), len(mean)))
        self.joint.add(self.count)
        return scores @ factor + mean


def _are_ordinary(low: Any, high: Any, endpoint: bool, dtype: Any) -> bool:
    """Whether these bounds are integers that fit the dtype, and that float64 holds with ease."""
    if np.dtype(dtype).kind not in "iu":
        return False
    if isinstance(low, StandIn) or isinstance(high, StandIn):
        return True
    if not all(np.asarray(x).dtype.kind in "iu" and np.size(x) for x in (low, high)):
        return False
    least, most = int(np.min(low)), int(np.max(high)) - (not endpoint)
    limits = np.iinfo(dtype)
    fits = max(limits.min, -(2**52)) <= least <= most <= min(limits.max, 2**52)
    return fits and most - least < _WIDEST
