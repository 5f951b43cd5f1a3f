"""Any marginals, made dependent through their normal scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mc_ext._sampling import samplers as _samplers
from mc_ext._sampling.samplers import Sampler

from ... import _validation as check
from ..._labels import Aligner, axes_of
from ..._numerics.correlation import nearest
from ..._types import Array
from ..core.distribution import Distribution
from ..core.draw import Draw
from ..core.univariate import Univariate
from ..families.location_scale import Normal
from ..families.normal_vectors import factorize, is_single, normal_cdf, normal_log_density, product
from ..scipy.conversion import AnyDistribution, distribution
from .dependence import KINDS, of_scores

_ROUNDING = 1e-9  # of an eigenvalue, where a target is at the very end of its range


class GaussianCopula(Distribution):
    """A vector with the given `marginals`, and the correlation matrix `corr`.

    `kind` says which correlations those are: of the "normal" scores, or the draws' own "spearman",
    "kendall" or "pearson" ones. With ties, the ranks are mid-ranks and the tau is tau-b. A target
    that the marginals cannot reach is a ValueError, which gives the range that they can.

    That is the "normal to anything" construction of Cario and Nelson (1997).

    >>> risks = hw.GaussianCopula([hw.Exponential(), hw.Gamma(3)], [[1, 0.5], [0.5, 1]])
    >>> risks.mean
    array([1., 3.])
    """

    def __init__(
        self, marginals: Sequence[AnyDistribution], corr: ArrayLike, kind: str = "normal"
    ) -> None:
        self._kind = check.choice("kind", kind, KINDS)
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
        if kind != "normal":
            self._match(check.finite_array("corr", corr, 2))
            return
        self._corr, self._factor = factorize("corr", corr, self._draw.width)
        if np.abs(np.diag(self._corr) - 1).max() > 1e-6:
            raise ValueError(f"corr must have 1 on its diagonal, got {np.diag(self._corr)}")
        kept = np.array(corr) if is_single(corr) else self._corr
        self._seal(marginals=tuple(self._marginals), corr=kept)

    def _match(self, targets: Array) -> None:
        size = self._draw.width
        if targets.shape != (size, size):
            raise ValueError(f"corr must have shape ({size}, {size}), got {targets.shape}")
        if max(np.abs(targets - targets.T).max(), np.abs(targets.diagonal() - 1).max()) > 1e-6:
            raise ValueError("corr must be symmetric, with 1 on its diagonal")
        scores = of_scores(self._marginals, targets, self._kind)
        if (least := np.linalg.eigvalsh(scores)[0]) < -_ROUNDING:
            error = ValueError(
                f"corr: no Gaussian copula has all these {self._kind.title()} correlations, since "
                f"its scores would need a matrix with the eigenvalue {least:.3g}. Make them "
                "smaller; or mend that matrix, which is this error's `scores`, with "
                'hw.nearest_correlation, and pass it with kind="normal"'
            )
            vars(error)["scores"] = scores
            raise error
        self._corr, self._factor = factorize("corr", nearest(scores), size)
        self._seal(marginals=tuple(self._marginals), corr=targets, kind=self._kind)

    @property
    def normal_corr(self) -> Array:
        """The correlation matrix of the normal scores, whatever the `kind`.

        >>> pair = hw.GaussianCopula([hw.Exponential()] * 2, [[1, 0.5], [0.5, 1]], kind="kendall")
        >>> round(float(pair.normal_corr[0, 1]), 4)
        0.7071
        """
        return self._corr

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
