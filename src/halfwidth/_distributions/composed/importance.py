"""Drawing from one law to estimate under another."""

from typing import Any

import numpy as np

from mc_ext._sampling.samplers import Sampler

from ..._caching import cached_property
from ..._labels import require_same_order
from ..._types import Array
from ..core.distribution import Distribution, Independent, Repeated
from ..scipy.conversion import AnyDistribution, distribution
from .mixture import has_atoms


def misses_support(law: Distribution) -> bool:
    """Whether a proposal leaves out part of its target."""
    parts = {id(part): part for part in law._components()}.values()
    return any(isinstance(part, Importance) and part._misses_support for part in parts)


def target_of(law: Distribution) -> Distribution:
    """The distribution that weighted draws stand for."""
    if not law._draw.weighted:
        return law
    if isinstance(law, Repeated):
        return Repeated(target_of(law._base), law._copies)
    if isinstance(law, Independent):
        return Independent([target_of(part) for part in law._parts], law._draw.shape)
    assert isinstance(law, Importance)
    return law._target


class Importance(Distribution):
    """Draws from `proposal`, which the estimator weights so as to estimate under `target`.

    `sample`, `ppf`, `cdf`, `pdf`, `mean` and `variance` are those of the proposal. The weight is
    the ratio of the densities, and is not normalised (Kahn and Marshall, 1953).

    >>> far = hw.Importance(hw.Normal(), hw.Normal(5, 1))
    >>> f"{hw.estimate(lambda z: z > 5, far, rng=1).value:.1e}"
    '2.9e-07'
    """

    def __init__(self, target: AnyDistribution, proposal: AnyDistribution) -> None:
        self._target = target = distribution(target)
        self._proposal = proposal = distribution(proposal)
        if target._draw.shape != proposal._draw.shape:
            raise ValueError(
                f"target draws have shape {target._draw.shape}, but proposal draws "
                f"{proposal._draw.shape}"
            )
        require_same_order("proposal", proposal._axes, "target", target._axes)
        self._axes = target._axes or proposal._axes
        if has_atoms(target) != has_atoms(proposal):
            raise TypeError("target and proposal must be both discrete, or both continuous")
        calls_user = target._density_calls_user() or proposal._density_calls_user()
        self._draw = proposal._draw.with_weight(calls_user)
        for name, law in (("target", target), ("proposal", proposal)):
            try:
                law._log_density(law.sample(2, rng=0))
            except TypeError as error:
                raise TypeError(f"the {name} of Importance needs a density: {error}") from None
        self._seal(target=target, proposal=proposal)

    @cached_property
    def _misses_support(self) -> bool:
        """Whether the target has mass where the proposal never goes, judged on a fixed sample."""
        x = self._target.sample(max(4096 // self._draw.size, 8), rng=0)
        if np.isneginf(self._proposal._log_density(x)).any():
            return True
        pairs = zip(self._target._components(), self._proposal._components(), strict=False)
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

    def _pdf(self, x: Array) -> Array:
        return self._proposal._pdf(x)

    def _moment(self, name: str) -> Any:
        return self._proposal._moment(name)

    def _truncate(self, low: Any, high: Any) -> Distribution:
        return Importance(self._target.truncate(low, high), self._proposal.truncate(low, high))
