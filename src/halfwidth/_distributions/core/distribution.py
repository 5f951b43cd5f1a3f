"""What every distribution offers, whatever its kind."""

import math
import reprlib
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mc_ext import _engine, _points
from mc_ext._samplers import Sampler

from ... import _seeds
from ... import _validation as check
from ..._format import describe
from ..._types import Array, Seed

MANY = check.MAX_COUNT  # a number of draws for which every table is worth building


def _rebuild(constructor: Callable[..., "Distribution"], parameters: dict[str, Any]) -> Any:
    return constructor(**parameters)


def unwrap(array: Array) -> Any:
    """A NumPy scalar for a 0-dimensional array."""
    return array[()] if array.ndim == 0 else array


class Distribution:
    """The type of every input model: immutable, picklable, and a function of uniforms.

    Its parameters can be read as attributes. It is not meant to be subclassed: build your own
    with `from_ppf`, `from_cdf`, `from_pdf` or `Transform`.

    >>> d = hw.Gamma(2.5, scale=2)
    >>> isinstance(d, hw.Distribution), d.shape, d.mean
    (True, 2.5, 5.0)
    """

    _width = 1  # uniforms in one draw
    _shape: tuple[int, ...] = ()  # of one draw
    _integer = False  # the sampler gives int64
    _labels: Array | None = None  # what those integers stand for, if not themselves
    _weighted = False  # the estimator must apply _log_weight
    _calls_user = False  # each block of draws runs the user's Python code
    _stored_name: str | None = None  # from _format, for a class that has no public name
    _parameters: dict[str, Any]

    def _seal(self, **parameters: Any) -> None:
        """End construction. The parameters rebuild the distribution, and describe it."""
        self._parameters = parameters

    def _constructor(self) -> Callable[..., "Distribution"]:
        return type(self)

    def _name(self) -> str:
        return self._stored_name or self._constructor().__name__

    @cached_property
    def _identity(self) -> str:
        return self._name() + describe(self._parameters)

    def __setattr__(self, name: str, value: Any) -> None:
        if "_parameters" in self.__dict__:
            raise AttributeError(f"cannot set {name!r}: distributions are immutable")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"cannot delete {name!r}: distributions are immutable")

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["_parameters"][name]
        except KeyError:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self._constructor(), self._parameters)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Distribution):
            return NotImplemented
        return self._name() == other._name() and _same(self._parameters, other._parameters)

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        shown = (
            f"{name}={_brief(value)}"
            for name, value in self._parameters.items()
            if value is not None and not (name == "method" and value == "inversion")
        )
        return f"{self._name()}({', '.join(shown)})"

    # What a kind of distribution provides.

    def _sampler(self, draws: int) -> Sampler:
        """The same function of the uniforms for any number of `draws`; only its cost differs."""
        raise NotImplementedError

    def _cdf(self, x: Array) -> Array:
        raise TypeError(f"{self._name()} has no cdf: estimate the probability with hw.estimate")

    def _moments(self) -> tuple[Any, Any]:
        raise TypeError(f"{self._name()} has no known moments: estimate them with hw.estimate")

    def _log_density(self, x: Array) -> Array:
        """One value for each draw. Also the log probability, for a discrete law."""
        raise TypeError(f"{self!r} has no known density")

    def _log_weight(self, x: Array) -> Array:
        return np.zeros(len(x))

    def _truncate(self, low: Any, high: Any) -> "Distribution":
        raise TypeError(f"{self._name()} cannot be truncated: it has no univariate cdf")

    def _ppf(self, u: Array) -> Array:
        """The sampler as a function of rows of uniforms."""
        if u.shape[-1:] != (self._width,):
            if self._width > 1:
                raise ValueError(f"u must have shape (..., {self._width}), got {u.shape}")
            u = u[..., None]
        elif self._width == 1 and u.ndim == 1 and not self._shape:
            u = u[..., None]
        rows = np.clip(u.reshape(-1, self._width), 2.0**-53, 1 - 2.0**-53)
        draws = self._decode(self._sampler(len(rows)).apply(rows))
        return draws.reshape(u.shape[:-1] + draws.shape[1:])

    # What the rest of the package uses.

    @property
    def _size(self) -> int:
        return math.prod(self._shape)

    def _decode(self, raw: Array) -> Array:
        """The sampler's output, as the user sees it."""
        draws = raw.reshape(-1, *self._shape)
        return draws if self._labels is None else self._labels[draws]

    @cached_property
    def _kept_sampler(self) -> Sampler:
        return self._sampler(MANY)

    def _embedded_sampler(self) -> Sampler:
        """For the C API, which borrows it for as long as this object lives."""
        if self._weighted or self._labels is not None:
            raise TypeError(f"{self!r} cannot be embedded: its draws are weighted or not numbers")
        return self._kept_sampler

    @cached_property
    def _known_moments(self) -> tuple[Any, ...]:
        with np.errstate(all="ignore"):
            pair = self._moments()
        return tuple(check.read_only(np.array(m, float)) if np.ndim(m) else float(m) for m in pair)

    # The public interface.

    @property
    def mean(self) -> Any:
        """The mean: inf if it diverges, NaN if it is undefined, an array for a vector.

        >>> hw.Exponential(3).mean
        3.0
        """
        return self._known_moments[0]

    @property
    def variance(self) -> Any:
        """The variance; for a vector, that of each component.

        >>> hw.Exponential(3).variance
        9.0
        """
        return self._known_moments[1]

    def sample(self, n: float, *, rng: Seed = None, out: Array | None = None) -> Array:
        """`n` draws, shaped (n,) or (n, d): those that a run with this seed gives its first input.

        `out` is an array of that shape and dtype to fill.

        >>> hw.Poisson(4).sample(5, rng=1).shape
        (5,)
        """
        shape = (check.count("n", n, 0), *self._shape)
        dtype = np.int64 if self._integer else np.float64
        if out is not None:
            _check_out(out, shape, dtype if self._labels is None else self._labels.dtype)
        points = _points.Points(_seeds.resolve(rng), [self._width])
        direct = out is not None and self._labels is None and out.flags.carray
        raw: Array = out if direct and out is not None else np.empty(shape, dtype)
        _engine.draw(points, 0, self._sampler(shape[0]), 0, raw.reshape(-1).view(np.float64))
        if self._labels is not None:
            raw = self._labels[raw]
        if out is None or direct:
            return raw
        out[...] = raw
        return out

    def ppf(self, u: ArrayLike) -> Any:
        """The quantile function: the compiled transform that sampling uses.

        ppf(0) and ppf(1) are the ends of the support. For a law whose draw takes several uniforms,
        they lie along the last axis of `u`.

        >>> hw.Normal().ppf([0.5, 0.975]).round(4)
        array([0.  , 1.96])
        """
        return unwrap(self._ppf(check.probabilities("u", u)))

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x). For independent components, the cdf of each.

        >>> float(hw.Uniform(0, 4).cdf(1))
        0.25
        """
        with np.errstate(all="ignore"):
            return unwrap(self._cdf(check.floats("x", x)))

    def truncate(self, low: Any = -math.inf, high: Any = math.inf) -> "Distribution":
        """The law given that low <= X <= high. Its `mass_dropped` is the probability outside.

        >>> tail = hw.Normal().truncate(10, 11)
        >>> round(tail.mean, 6), round(hw.Normal().truncate(0).mass_dropped, 6)
        (10.098068, 0.5)
        """
        return self._truncate(-math.inf if low is None else low, math.inf if high is None else high)

    def iid(self, d: int) -> "Distribution":
        """A vector of `d` independent copies, which g receives with shape (rows, d).

        >>> hw.Normal().iid(3).sample(10, rng=1).shape
        (10, 3)
        """
        from .vectors import Repeated

        return Repeated(self, d)


def _check_out(out: Any, shape: tuple[int, ...], dtype: Any) -> None:
    if not isinstance(out, np.ndarray) or out.dtype != dtype:
        found = out.dtype if isinstance(out, np.ndarray) else type(out).__name__
        raise TypeError(f"out must be an array of {np.dtype(dtype)}, got {found}")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, got {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, dict):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return np.array_equal(a, b)
    return bool(a == b)


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return reprlib.repr(value[:7].tolist())
    if isinstance(value, tuple):
        return "[" + ", ".join([*map(_brief, value[:6]), *["..."] * (len(value) > 6)]) + "]"
    return repr(value) if isinstance(value, Distribution | float) else describe(value)
