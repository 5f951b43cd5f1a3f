"""Drawing from one law to estimate under another."""

from functools import cached_property
from typing import Any

import numpy as np

from mc_ext._samplers import Sampler

from ..._types import Array
from ..core.distribution import Distribution, Independent, Repeated
from ..core.finite import Finite
from ..scipy.conversion import distribution


def _components(law: Distribution) -> list[Distribution]:
    if isinstance(law, Repeated):
        return _components(law._base) * law._copies
    return list(law._parts) if isinstance(law, Independent) else [law]


def _has_atoms(law: Distribution) -> bool:
    return any(part._integer or isinstance(part, Finite) for part in _components(law))


def misses_support(law: Distribution) -> bool:
    """Whether a proposal leaves out part of its target."""
    base = law._base if isinstance(law, Repeated) else law
    return (
        misses_support(base)
        if base is not law
        else isinstance(law, Importance) and law._misses_support
    )


class Importance(Distribution):
    """Draws from `proposal`, which the estimator weights so as to estimate under `target`.

    `sample`, `ppf`, `cdf`, `mean` and `variance` are those of the proposal.

    >>> far = hw.Importance(hw.Normal(), hw.Normal(5, 1))
    >>> f"{hw.estimate(lambda z: z > 5, far, rng=1).value:.1e}"
    '2.9e-07'
    """

    _weighted = True

    def __init__(self, target: Any, proposal: Any) -> None:
        self._target, self._proposal = target, proposal = (
            distribution(target),
            distribution(proposal),
        )
        if target._shape != proposal._shape:
            raise ValueError(
                f"target draws have shape {target._shape}, but proposal draws {proposal._shape}"
            )
        if _has_atoms(target) != _has_atoms(proposal):
            raise TypeError("target and proposal must be both discrete, or both continuous")
        self._width, self._shape = proposal._width, proposal._shape
        self._integer, self._labels = proposal._integer, proposal._labels
        for name, law in (("target", target), ("proposal", proposal)):
            try:
                law._log_density(law.sample(2, rng=0))
            except TypeError as error:
                raise TypeError(f"the {name} of Importance needs a density: {error}") from None
        self._seal(target=target, proposal=proposal)

    @cached_property
    def _misses_support(self) -> bool:
        """Whether the target has mass where the proposal never goes, judged on a fixed sample."""
        x = self._target.sample(max(4096 // self._size, 8), rng=0)
        if np.isneginf(self._proposal._log_density(x)).any():
            return True
        pairs = zip(_components(self._target), _components(self._proposal), strict=False)
        return any(
            getattr(a, "_low", 0) < getattr(b, "_low", -np.inf)
            or getattr(a, "_high", 0) > getattr(b, "_high", np.inf)
            for a, b in pairs
        )

    def _sampler(self, draws: int) -> Sampler:
        return self._proposal._sampler(draws)

    def _log_weight(self, x: Array) -> Array:
        target = self._target._log_density(x)
        return np.where(target == -np.inf, target, target - self._proposal._log_density(x))

    def _ppf(self, u: Array) -> Array:
        return self._proposal._ppf(u)

    def _cdf(self, x: Array) -> Array:
        return self._proposal._cdf(x)

    def _moments(self) -> tuple[Any, Any]:
        return self._proposal.mean, self._proposal.variance

    def _truncate(self, low: Any, high: Any) -> Distribution:
        return Importance(self._target.truncate(low, high), self._proposal.truncate(low, high))
