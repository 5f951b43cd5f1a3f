"""The fixed rows on which a function is tried, and how two sets of its values are compared."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import _validation as check
from .._distributions.families.location_scale import Uniform
from .._integrands.plain import Plain
from .._running.evaluator import Evaluator, Failed, Purpose
from .._types import Array
from .._warnings import Diagnostic, Kind

Evaluate = Callable[[list[Array]], Array]  # from the rows of each input to values (rows, columns)
RANDOM = Diagnostic(
    Kind.OWN_RANDOMNESS,
    "{} draws its own random numbers, so the seed does not fix the result, and the estimate and "
    "its interval may be wrong. Make each random quantity an input, or in a model, draw it "
    "from rng; or pass vectorized=False",
)
MIXED = Diagnostic(
    Kind.MIXED_ROWS,
    "{} mixes rows, or draws random numbers from a fixed seed: its value for a draw changes with "
    "the other draws in the call, so the estimate is wrong. Reduce a vector with axis=-1, write "
    "np.maximum(a, b) for np.max([a, b]), and make each random quantity an input",
)


@contextmanager
def tolerantly() -> Iterator[None]:
    """A context for a check, which ends with no finding where the user's code fails."""
    with suppress(Failed), np.errstate(all="ignore"):
        yield


def plainly(evaluator: Evaluator, plain: Plain) -> Evaluate:
    """Calls in Python, on copies: a function may change what it gets, and reuse what it returns."""
    return lambda draws: evaluator.tried(
        Purpose.CHECK,
        len(draws[0]),
        lambda: plain.evaluate([x.flatten() for x in draws], len(draws[0])).copy(),
    )


class Row(NamedTuple):
    """A test row, whose normal scores lie about `centre`, so that a few rows reach the tails."""

    centre: float
    spread: float


@functools.lru_cache(maxsize=8)
def _cached_uniforms(rows: tuple[Row, ...], width: int) -> Array:
    centre, spread = np.array(rows).T[:, :, None]
    z = special.ndtri(Uniform().sample(len(rows) * width, rng=0).reshape(-1, width))
    return check.read_only(special.ndtr(np.clip(centre + spread * z, -4.5, 4.5)))


def uniforms(rows: tuple[Row, ...], width: int) -> Array:
    make = _cached_uniforms if width <= 4096 else _cached_uniforms.__wrapped__
    return make(rows, width)


def _largest(values: Array) -> Array:
    return np.asarray(np.abs(np.where(np.isfinite(values), values, 0)).max(axis=0))


def gap(a: Array, b: Array) -> Array:
    """For each column, the largest difference that is not a matter of the last digits, or 0."""
    same = (a == b) | (np.isnan(a) & np.isnan(b))
    if same.all():
        return np.zeros(a.shape[1])
    difference = np.where(same, 0, np.fmin(np.abs(a - b), np.inf)).max(axis=0)
    allowed = 1e-13 * _largest(a)
    if (difference > allowed).any():
        allowed += 1e-6 * _largest(a - np.nanmedian(a, axis=0))
    return np.where(difference > allowed, difference, 0)


def amplified_rounding(evaluate: Evaluate, draws: list[Array], values: Array) -> Array:
    """For each column, how far rounding inside the function might move the values.

    The draws are nudged by as much as float32 would round them, unless that is a real change.
    """
    nudged = []
    for x in draws:
        if x.dtype.kind == "f":
            step = np.minimum(1e-7 * np.abs(x), 1e-4 * x.std(axis=0)) + np.spacing(np.abs(x))
            x = x + step * np.cos(np.arange(x.size)).reshape(x.shape).round()
        nudged.append(x)
    return 30 * _largest(evaluate(nudged) - values)
