"""A function that runs n trials on the global generators, as a model."""

import functools
import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .._caching import cached_property
from .._types import Function
from .hold import Hold, StandIns

# RandomState and Generator take the same arguments for these.
_SHARED = (
    "beta binomial chisquare choice dirichlet exponential gamma geometric gumbel laplace logistic "
    "lognormal multivariate_normal negative_binomial normal pareto poisson random rayleigh "
    "standard_cauchy standard_exponential standard_gamma standard_normal standard_t triangular "
    "uniform weibull"
)
_bits_of = np.random.Generator.bit_generator.__get__  # a model's own would note the use


class SeedsItself(Exception):
    """The function has seeded a generator for which there was a stand-in."""


def _seed(seed: object = None) -> None:
    if seed is not None:
        raise SeedsItself(
            "g seeds np.random in some calls only, so its draws cannot be steered: remove the seed"
        )


def _as_legacy(rng: np.random.Generator) -> dict[str, Callable[..., Any]]:
    return {name: getattr(rng, name) for name in _SHARED.split()} | {
        "rand": lambda *shape: rng.random(shape or None),
        "randn": lambda *shape: rng.standard_normal(shape or None),
        "random_sample": rng.random,
        "randint": rng.integers,
        "seed": _seed,
    }


class Batch:
    """Called as a model, it calls function(size), with NumPy's generators drawing from `rng`.

    If it is not routed, they are only seeded from `rng`, as those of `random` always are.
    """

    def __init__(self, function: Function, is_routed: bool) -> None:
        self.__wrapped__ = function
        self._is_routed = is_routed

    def __reduce__(self) -> tuple[Any, ...]:
        return Batch, (self.__wrapped__, self._is_routed)

    @cached_property
    def _hold(self) -> Hold:
        return Hold(self.__wrapped__)

    def __call__(self, rng: np.random.Generator, size: int) -> Any:
        return self._called(lambda function: function, rng, size)

    def on_substitutes(self, substitute: Callable[[Any], Any]) -> Function:
        """The same for the tracer, which rebuilds the function once the stand-ins are in place."""
        return functools.partial(self._called, substitute)

    def _called(self, rebuilt: Callable[[Any], Any], rng: np.random.Generator, size: int) -> Any:
        hold, bits = self._hold, _bits_of(rng)
        seed = int.from_bytes(hashlib.sha256(bits.state["state"]["state"]).digest()[:14])
        with hold.kept():
            if not (self._is_routed and hold.can_route):
                hold.seed(seed)
                bits.random_raw()  # which shows it to be a free model
                return self.__wrapped__(size)
            hold.seed_twisters(seed)
            before = hold.twister_states()
            with hold.routed(StandIns(bits, {}, _as_legacy(rng), rng)):
                result = rebuilt(self.__wrapped__)(size)
            if hold.twister_states() != before:
                bits.random_raw()
            return result
