"""The standard laws that a model's draws come down to, named after NumPy's methods."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ..._distributions.core.distribution import Distribution
from ..._distributions.families.counts import (
    Binomial,
    Geometric,
    Integers,
    NegativeBinomial,
    Poisson,
)
from ..._distributions.families.discrete import Discrete
from ..._distributions.families.gamma import Beta, Gamma, StudentT
from ..._distributions.families.location_scale import (
    Cauchy,
    Exponential,
    Gumbel,
    Logistic,
    Normal,
    Uniform,
)
from ..._distributions.families.shaped import Triangular, Weibull
from ..._distributions.scipy.conversion import distribution
from ..._types import Array

Law: TypeAlias = tuple[Any, ...]  # the name of a method of np.random.Generator, and its arguments
Shape: TypeAlias = tuple[int, ...]


class Values:
    """An array among the arguments of a law, which compares as a whole."""

    __slots__ = ("array",)

    def __init__(self, array: Array) -> None:
        self.array = array

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Values) and np.array_equal(self.array, other.array)

    def __hash__(self) -> int:
        return hash(self.array.shape)


def _arguments(law: Law) -> list[Any]:
    return [x.array if isinstance(x, Values) else x for x in law[1:]]


def copied(law: Law) -> Law:
    return tuple(Values(x.array.copy()) if isinstance(x, Values) else x for x in law)


def by_numpy(generator: np.random.Generator, law: Law, shape: Shape) -> Any:
    if law[0] == "choice":
        return generator.choice(len(law[1].array), shape or None, p=law[1].array)
    return getattr(generator, law[0])(*_arguments(law), size=shape or None)


def _from_scipy(name: str) -> Callable[..., Distribution]:
    def make(*arguments: Any) -> Distribution:
        import scipy.stats

        return distribution(getattr(scipy.stats, name)(*arguments))

    return make


def _choice(p: Array) -> Distribution:
    if abs(p.sum() - 1) > 1e-4:
        raise ValueError("probabilities do not sum to 1")
    return Discrete(p)


WITHOUT_PARAMETERS: dict[Law, Distribution] = {
    ("random",): Uniform(),
    ("standard_normal",): Normal(),
    ("standard_exponential",): Exponential(),
    ("standard_cauchy",): Cauchy(),
    ("logistic",): Logistic(),
    ("gumbel",): Gumbel(),
}
_FAMILIES: dict[str, Callable[..., Distribution]] = {
    "standard_gamma": Gamma,
    "standard_t": StudentT,
    "beta": Beta,
    "weibull": Weibull,
    "triangular": Triangular,
    "poisson": Poisson,
    "binomial": Binomial,
    "geometric": Geometric,
    "negative_binomial": NegativeBinomial,
    "integers": Integers,
    "choice": _choice,
    "hypergeometric": lambda good, bad, taken: _from_scipy("hypergeom")(good + bad, good, taken),
    "logseries": _from_scipy("logser"),
    "noncentral_chisquare": _from_scipy("ncx2"),
    "noncentral_f": _from_scipy("ncf"),
    "vonmises": lambda _, kappa: _from_scipy("vonmises_line")(kappa),
    "zipf": _from_scipy("zipf"),
}


def is_univariate(law: Law) -> bool:
    return law[0] == "choice" or not any(isinstance(x, Values) for x in law)


def univariate(law: Law) -> Distribution:
    return WITHOUT_PARAMETERS.get(law) or _FAMILIES[law[0]](*_arguments(law))


def of_a_row(law: Law, shape: Shape, axis: int) -> Distribution:
    """The law of one row of a draw, whose `shape` has a length of 1 along the axis of the rows."""
    row = shape[:axis] + shape[axis + 1 :]
    if is_univariate(law):
        return univariate(law).iid(row)
    arrays = [np.broadcast_to(x, shape).reshape(row) for x in _arguments(law)]
    alike = 0  # leading axes along which no parameter varies
    while alike < len(row) and all((x == x[:1]).all() for x in arrays):
        arrays = [x[0] for x in arrays]
        alike += 1
    return _FAMILIES[law[0]](*arrays).iid(row[:alike])
