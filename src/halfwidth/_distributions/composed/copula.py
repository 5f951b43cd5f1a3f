"""Any marginals, made dependent through their normal scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ..._labels import Aligner, axes_of
from ..._types import Array
from ..core.distribution import Distribution
from ..core.draw import Draw
from ..core.univariate import Univariate
from ..families.location_scale import Normal
from ..families.normal_vectors import factorize, is_single, normal_cdf, normal_log_density, product
from ..scipy.conversion import AnyDistribution, distribution


class GaussianCopula(Distribution):
    """A vector with the given `marginals`, whose normal scores have the correlation matrix `corr`.

    That is the "normal to anything" construction of Cario and Nelson (1997).

    >>> risks = hw.GaussianCopula([hw.Exponential(), hw.Gamma(3)], [[1, 0.5], [0.5, 1]])
    >>> risks.mean
    array([1., 3.])
    """

    def __init__(self, marginals: Sequence[AnyDistribution], corr: ArrayLike) -> None:
        if not isinstance(marginals, list | tuple) or not marginals:
            raise TypeError(f"marginals must be a list of distributions, got {marginals!r}")
        self._marginals: list[Univariate] = []
        for index, law in enumerate(map(distribution, marginals)):
            if not isinstance(law, Univariate) or law._draw.labels is not None:
                raise TypeError(
                    f"marginals[{index}] must be a distribution of one number, got {law!r}"
                )
            self._marginals.append(law)
        parts = [law._draw.by_inversion() for law in self._marginals]
        self._draw = Draw.side_by_side(parts, (len(parts),))
        align = Aligner(axes_of(corr)[1:])  # the rows go with the marginals
        corr = align("corr", corr, (0, 0))
        self._axes = align.axes
        self._corr, self._factor = factorize("corr", corr, self._draw.width)
        if np.abs(np.diag(self._corr) - 1).max() > 1e-6:
            raise ValueError(f"corr must have 1 on its diagonal, got {np.diag(self._corr)}")
        kept = np.array(corr) if is_single(corr) else self._corr
        self._seal(marginals=tuple(self._marginals), corr=kept)

    def _sampler(self, draws: int) -> Sampler:
        scores = product(self._factor, np.zeros(self._draw.width))
        marginals = _samplers.join([law._inverse(draws) for law in self._marginals])
        return _samplers.copula(scores, marginals)

    def _scores(self, x: Array) -> Array:
        if x.shape[-1:] != self._draw.shape:
            raise ValueError(f"x must have shape (..., {self._draw.width}), got {x.shape}")
        scores = np.empty(x.shape)
        for j, law in enumerate(self._marginals):
            below, above = (law._probability(x[..., j], upper) for upper in (False, True))
            scores[..., j] = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        return np.clip(scores, -38, 38)

    def _cdf(self, x: Array) -> Array:
        return normal_cdf(
            self._scores(x), np.zeros(self._draw.width), self._factor @ self._factor.T
        )

    def _log_density(self, x: Array) -> Array:
        if any(law._draw.integer for law in self._marginals):
            return super()._log_density(x)
        z = self._scores(x)
        own = sum(law._log_density(x[:, j]) for j, law in enumerate(self._marginals))
        joint = normal_log_density(self, self._factor, z)
        return np.asarray(own + joint - Normal()._log_density(z).sum(axis=1))

    def _moment(self, name: str) -> Any:
        return [law._figure(name) for law in self._marginals]
