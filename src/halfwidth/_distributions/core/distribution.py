"""What every distribution offers, and the vectors of independent components that `iid` builds."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from mc_ext import _engine
from mc_ext._sampling import points as _points
from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ... import _format, _seeds
from ... import _validation as check
from ..._caching import cached_property
from ..._labels import Aligner, Axes
from ..._numerics.moments import TOLERANCE, Moment
from ..._types import Array, Figure, Seed, StandIn
from .draw import Draw
from .sealed import Sealed

MANY = check.MAX_COUNT  # a number of draws for which every table is worth building
MAX_TABLES = 4096  # each takes 110 kB, and up to 5 ms


def unwrap(array: Array) -> Array:
    """A NumPy scalar for a 0-dimensional array."""
    return array[()] if array.ndim == 0 else array


class Distribution(Sealed):
    """The type of every input model: immutable, and a function of uniforms.

    Its parameters can be read as attributes. It is not meant to be subclassed: build your own
    with `from_ppf`, `from_cdf`, `from_pdf` or `Transform`. It can be pickled if the functions that
    it was built from can, which a lambda cannot.

    Draws come by inversion (Devroye, 1986): from a verified table of polynomials, or for counts and
    categories from a guide table (Chen and Asau, 1974).

    >>> d = hw.Gamma(2.5, scale=2)
    >>> isinstance(d, hw.Distribution), d.shape, d.mean
    (True, 2.5, 5.0)
    """

    _draw = Draw()
    _axes: Axes = ()  # the labels of its components, if its parameters had any
    _has_quantiles = False  # ppf is a quantile function, which takes each u on its own
    _takes_scores = False  # it has `_from_scores`

    # What a kind of distribution provides.

    def _sampler(self, draws: int) -> Sampler:
        """Its sampler. The number of `draws` changes the cost of that, and never its values."""
        raise NotImplementedError

    def _cdf(self, x: Array) -> Array:
        raise TypeError(f"{self._name()} has no cdf: estimate the probability with hw.estimate")

    def _moments(self) -> tuple[Any, Any]:
        raise TypeError(f"{self._name()} has no known moments: estimate them with hw.estimate")

    def _log_density(self, x: Array) -> Array:
        """One value for each draw. Also the log probability, for a discrete law."""
        raise TypeError(f"{self!r} has no known density")

    def _pdf(self, x: Array) -> Array:
        shape = self._draw.shape
        if x.shape[x.ndim - len(shape) :] != shape:
            raise ValueError(f"x must end in shape {shape}, got {x.shape}")
        rows = x.reshape(-1, *shape)
        unknown = np.isnan(rows).any(axis=tuple(range(1, rows.ndim)))
        density = np.where(unknown, np.nan, np.exp(self._log_density(rows)))
        return density.reshape(x.shape[: x.ndim - len(shape)])

    def _traced(self, name: str, x: Any) -> Any:
        """The "cdf" or the "pdf", inside a fused function. A stand-in refuses this conversion."""
        return np.asarray(x)

    def _from_scores(self, z: Any) -> Any:
        """The raw draws for normal scores, traced or not, with those of a draw on the last axis.

        Unlike the sampler, this formula is not limited to what a uniform can resolve.
        """
        raise NotImplementedError

    def _table_key(self) -> Hashable:
        """A key that laws with one quantile table share, or None if it needs no table."""
        return None

    def _density_calls_user(self) -> bool:
        """Whether `_log_density` runs the user's Python code, here or in a part of this law."""
        values = [*self._parameters.values()]
        values += [item for value in values if isinstance(value, tuple) for item in value]
        return any(x._density_calls_user() for x in values if isinstance(x, Distribution))

    def _log_weight(self, x: Array) -> Array:
        return np.zeros(len(x))

    def _truncate(self, low: Any, high: Any) -> "Distribution":
        raise TypeError(f"{self._name()} cannot be truncated: it has no univariate cdf")

    def _ppf(self, u: Array) -> Array:
        """The sampler as a function of rows of uniforms."""
        if u.shape[-1:] != (self._draw.width,):
            if self._draw.width > 1:
                raise ValueError(f"u must have shape (..., {self._draw.width}), got {u.shape}")
            u = u[..., None]
        elif self._draw.width == 1 and u.ndim == 1 and not self._draw.shape:
            u = u[..., None]
        rows = np.clip(u.reshape(-1, self._draw.width), 2.0**-53, 1 - 2.0**-53)
        draws = self._draw.decode(self._sampler(len(rows)).apply(rows))
        return draws.reshape(u.shape[:-1] + draws.shape[1:])

    # What the rest of the package uses.

    @cached_property
    def _kept_sampler(self) -> Sampler:
        return self._sampler(MANY)

    def _embedded_sampler(self) -> Sampler:
        """The sampler that the C API borrows for as long as this object lives."""
        if self._draw.weighted or self._draw.labels is not None:
            raise TypeError(f"{self!r} cannot be embedded: its draws are weighted or not numbers")
        return self._kept_sampler

    @cached_property
    def _both_moments(self) -> tuple[Any, Any]:
        with np.errstate(all="ignore"):
            return self._moments()

    def _moment(self, name: str) -> Any:
        """The "mean" or the "variance". A wrapper overrides this, to fail for one of them alone."""
        found = self._both_moments[name == "variance"]
        if not isinstance(found, Moment):
            return found
        if not found.is_resolved:
            raise ValueError(
                f"the {name} of {self!r} cannot be computed to {TOLERANCE:g}: it depends on a tail "
                "that lies beyond what its functions can resolve. Use a formula, or truncate it"
            )
        return found.value

    def _figure(self, name: str) -> Figure:
        found = self._moment(name)
        return check.read_only(np.array(found, float)) if np.ndim(found) else float(found)

    def _labelled(self, axes: Axes) -> "Distribution":
        """Put labels on a distribution that has just been made."""
        if axes and self._draw.shape:
            vars(self)["_axes"] = axes
        return self

    def _aligned(self, name: str, value: Any) -> Any:
        return Aligner(self._axes)(name, value) if self._axes else value

    def __reduce__(self) -> tuple[Any, ...]:
        return (*super().__reduce__(), {"_axes": self._axes} if self._axes else None)

    def _components(self) -> list["Distribution"]:
        """The independent parts of a draw, in order."""
        return [self]

    # The public interface.

    @property
    def mean(self) -> Figure:
        """The mean: inf if it diverges, NaN if it is undefined, an array for a vector.

        A moment that cannot be computed to a relative error of 1e-6 is a ValueError.

        >>> hw.Exponential(3).mean
        3.0
        """
        return self._figure("mean")

    @property
    def variance(self) -> Figure:
        """The variance; for a vector, that of each component.

        >>> hw.Exponential(3).variance
        9.0
        """
        return self._figure("variance")

    def sample(self, n: float, *, rng: Seed = None, out: Array | None = None) -> Array:
        """`n` draws, shaped (n,) or (n, d): those that a run with this seed gives its first input.

        `out` is an array of that shape and dtype to fill. The uniforms are from xoshiro256++
        (Blackman and Vigna, 2021), seeded for each block by Philox (Salmon and others, 2011).

        >>> hw.Poisson(4).sample(5, rng=1).shape
        (5,)
        """
        shape = (check.count("n", n, 0), *self._draw.shape)
        dtype = self._draw.raw_dtype
        if out is not None:
            _check_out(out, shape, dtype if self._draw.labels is None else self._draw.labels.dtype)
        points = _points.Points(_seeds.resolve(rng), [self._draw.width])
        direct = out is not None and self._draw.labels is None and out.flags.carray
        raw: Array = out if direct and out is not None else np.empty(shape, dtype)
        _engine.draw(points, 0, self._sampler(shape[0]), 0, raw.reshape(-1).view(np.float64))
        if self._draw.labels is not None:
            raw = self._draw.labels[raw]
        if out is None or direct:
            return raw
        out[...] = raw
        return out

    def ppf(self, u: ArrayLike) -> Array:
        """The quantile function: the compiled transform that sampling uses.

        ppf(0) and ppf(1) are the ends of the support. Where a draw takes several uniforms, they
        lie along the last axis of `u`.

        >>> hw.Normal().ppf([0.5, 0.975]).round(4)
        array([0.  , 1.96])
        """
        return unwrap(self._ppf(check.probabilities("u", self._aligned("u", u))))

    def cdf(self, x: ArrayLike) -> Array:
        """P(X <= x). For independent components, the cdf of each.

        >>> float(hw.Uniform(0, 4).cdf(1))
        0.25
        """
        if isinstance(x, StandIn):
            return cast(Array, self._traced("cdf", x))
        with np.errstate(all="ignore"):
            return unwrap(self._cdf(check.floats("x", self._aligned("x", x))))

    def pdf(self, x: ArrayLike) -> Array:
        """The density, or the probability if it is discrete. Independent components each give one.

        >>> float(hw.Uniform(0, 4).pdf(1))
        0.25
        """
        if isinstance(x, StandIn):
            return cast(Array, self._traced("pdf", x))
        with np.errstate(all="ignore"):
            return unwrap(self._pdf(check.floats("x", self._aligned("x", x))))

    def truncate(
        self, low: ArrayLike | None = -math.inf, high: ArrayLike | None = math.inf
    ) -> "Distribution":
        """The distribution within low <= X <= high. Its `mass_dropped` is the probability outside.

        >>> tail = hw.Normal().truncate(10, 11)
        >>> round(tail.mean, 6), round(hw.Normal().truncate(0).mass_dropped, 6)
        (10.098068, 0.5)
        """
        align = Aligner(self._axes)
        low = align("low", -math.inf if low is None else low)
        high = align("high", math.inf if high is None else high)
        check.require_bare("low", low)
        check.require_bare("high", high)
        return self._truncate(low, high)._labelled(align.axes)

    def iid(self, d: int | Sequence[int]) -> "Distribution":
        """`d` independent copies, which g receives with shape (rows, d). `d` may be a shape.

        >>> hw.Normal().iid(3).sample(10, rng=1).shape, hw.Normal().iid((252, 3)).mean.shape
        ((10, 3), (252, 3))
        """
        law = self
        for copies in reversed(d) if isinstance(d, list | tuple) else [d]:
            law = Repeated(law, cast(int, copies))._labelled(self._axes)
        return law


def table_count(laws: Iterable[Distribution]) -> int:
    return len({law._table_key() for law in laws} - {None})


def require_few_tables(name: str, laws: Iterable[Distribution]) -> None:
    if (count := table_count(laws)) > MAX_TABLES:
        raise ValueError(
            f"{name} has {count:,} different shape parameters, and each needs a table; the limit "
            f"is {MAX_TABLES:,}. Round them to fewer values, or draw inside a model(rng, size)"
        )


def _check_out(out: Any, shape: tuple[int, ...], dtype: Any) -> None:
    if not isinstance(out, np.ndarray) or out.dtype != dtype:
        found = out.dtype if isinstance(out, np.ndarray) else type(out).__name__
        raise TypeError(f"out must be an array of {np.dtype(dtype)}, got {found}")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, got {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")


def _spread(name: str, values: Array, shape: tuple[int, ...]) -> Array:
    try:
        return np.broadcast_to(values, np.broadcast_shapes(values.shape, shape))
    except ValueError:
        raise ValueError(f"{name} must end in shape {shape}, got {values.shape}") from None


class Repeated(Distribution):
    """Independent copies of one law."""

    _stored_name = _format.REPEATED

    def __init__(self, base: Distribution, d: int) -> None:
        d = check.count("d", d)
        self._base, self._copies = base, d
        self._draw = base._draw.repeated(d)
        self._takes_scores = base._takes_scores
        self._seal(base=base, d=d)

    def __repr__(self) -> str:
        return f"{self._base!r}.iid({self._copies})"

    def _sampler(self, draws: int) -> Sampler:
        return self._base._sampler(draws * self._copies).repeat(self._copies)

    def _from_scores(self, z: Any) -> Any:
        copies = z.reshape(*z.shape[:-1], self._copies, self._base._draw.width)
        return self._base._from_scores(copies).reshape(z.shape)

    def _ppf(self, u: Array) -> Array:
        if self._base._has_quantiles:
            return self._base._ppf(np.ascontiguousarray(_spread("u", u, self._draw.shape)))
        return super()._ppf(u)

    def _cdf(self, x: Array) -> Array:
        return self._base._cdf(_spread("x", x, self._draw.shape))

    def _pdf(self, x: Array) -> Array:
        return self._base._pdf(_spread("x", x, self._draw.shape))

    def _traced(self, name: str, x: Any) -> Any:
        return self._base._traced(name, x * np.ones(self._draw.shape))

    def _moment(self, name: str) -> Any:
        return np.broadcast_to(self._base._moment(name), self._draw.shape)

    def _components(self) -> list[Distribution]:
        return self._base._components() * self._copies

    def _summed(self, of_one: Callable[[Array], Array], x: Array) -> Array:
        return np.asarray(
            of_one(x.reshape(-1, *self._base._draw.shape)).reshape(len(x), -1).sum(axis=1)
        )

    def _log_density(self, x: Array) -> Array:
        return self._summed(self._base._log_density, x)

    def _log_weight(self, x: Array) -> Array:
        return self._summed(self._base._log_weight, x)

    def _truncate(self, low: Any, high: Any) -> Distribution:
        if not (np.ndim(low) or np.ndim(high)):
            return Repeated(self._base._truncate(low, high), self._copies)
        parts = self._components()
        if len(parts) != self._draw.size:
            raise TypeError(
                f"{self!r} cannot be truncated to arrays of bounds, since it repeats a vector "
                "that is drawn as a whole: truncate that first"
            )
        return Independent(parts, self._draw.shape)._truncate(low, high)

    @property
    def mass_dropped(self) -> Array:
        """What truncation dropped from each component."""
        return np.broadcast_to(self._base.mass_dropped, self._draw.shape)


class Independent(Distribution):
    """Univariate laws side by side."""

    _stored_name = _format.INDEPENDENT

    def __init__(self, components: Sequence[Distribution], shape: Sequence[int]) -> None:
        self._parts = tuple(components)
        self._draw = Draw.side_by_side([part._draw for part in self._parts], tuple(shape))
        self._takes_scores = all(part._takes_scores for part in self._parts)
        self._seal(components=self._parts, shape=self._draw.shape)

    def _sampler(self, draws: int) -> Sampler:
        require_few_tables("this vector", self._parts)
        return _samplers.join([part._sampler(draws) for part in self._parts])

    def _from_scores(self, z: Any) -> Any:
        draws = [part._from_scores(z[..., j : j + 1]) for j, part in enumerate(self._parts)]
        return np.concatenate(draws, axis=-1)

    def _each(self, method: str, name: str, values: Array) -> Array:
        values = _spread(name, values, self._draw.shape)
        columns = values.reshape(-1, len(self._parts)).T.copy()
        results = [getattr(part, method)(x) for part, x in zip(self._parts, columns, strict=True)]
        return np.stack(results, axis=-1).reshape(values.shape)

    def _ppf(self, u: Array) -> Array:
        return self._each("_ppf", "u", u)

    def _cdf(self, x: Array) -> Array:
        return self._each("_cdf", "x", x)

    def _pdf(self, x: Array) -> Array:
        return self._each("_pdf", "x", x)

    def _traced(self, name: str, x: Any) -> Any:
        x = x * np.ones(self._draw.shape)
        result = np.empty_like(x)
        for index, part in zip(np.ndindex(self._draw.shape), self._parts, strict=True):
            result[..., *index] = part._traced(name, x[..., *index])
        return result

    def _log_density(self, x: Array) -> Array:
        return np.asarray(self._each("_log_density", "x", x).reshape(len(x), -1).sum(axis=1))

    def _log_weight(self, x: Array) -> Array:
        return np.asarray(self._each("_log_weight", "x", x).reshape(len(x), -1).sum(axis=1))

    def _moment(self, name: str) -> Any:
        return np.reshape([part._figure(name) for part in self._parts], self._draw.shape)

    def _components(self) -> list[Distribution]:
        return list(self._parts)

    def _truncate(self, low: Any, high: Any) -> Distribution:
        lows, highs = (
            _spread(name, check.real_values(name, bound), self._draw.shape).ravel().tolist()
            for name, bound in (("low", low), ("high", high))
        )
        if not len(lows) == len(highs) == len(self._parts):
            raise ValueError(
                f"low and high must fit the shape of a draw, {self._draw.shape}; got shapes "
                f"{np.shape(low)} and {np.shape(high)}"
            )
        windows = zip(self._parts, lows, highs, strict=True)
        return Independent([part._truncate(a, b) for part, a, b in windows], self._draw.shape)

    @property
    def mass_dropped(self) -> Array:
        """What truncation dropped from each component."""
        return np.reshape([part.mass_dropped for part in self._parts], self._draw.shape)
