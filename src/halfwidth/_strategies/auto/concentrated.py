"""The maps to try where few points carry the mean: rare events and peaks."""

from collections.abc import Iterable

import numpy as np

from ..._maps.map import Map
from ..._types import Array
from .directions import FULL, Directions, of_sample, spanning
from .fitting import CORRELATION, Fitted, Fitter

_MOST_DIRECTIONS = 32  # with more design points, the mixture keeps to the inputs' own axes
_MOST_TURNED = 64  # scores in which a narrow peak may be rotated


def _best(fits: Iterable[Fitted]) -> Fitted:
    return min(fits, key=lambda fit: np.fmin(fit.moment, np.inf))


def _wide(fitter: Fitter, found: Directions | None) -> Fitted:
    size = fitter.z.shape[1]
    vectors: list[Array] = list(fitter.points)
    if found is not None:
        vectors += list(found.rows if size <= FULL else found.rows[found.shares > 0.1])
    vectors += list(of_sample(fitter.z, len(fitter.z) / CORRELATION))
    basis = spanning(vectors, size, min(len(fitter.points) + 4, _MOST_DIRECTIONS))
    if size == 1 or len(basis) == _MOST_DIRECTIONS:
        return _best(fitter.fits(None, narrow=False))
    return _best(fitter.fits(basis if len(basis) else np.eye(1, size), narrow=False))


def _narrow(fitter: Fitter) -> Fitted:
    """On the inputs' axes, unless those of the particles' covariance are clearly better."""
    size = fitter.z.shape[1]
    upright = _best(fitter.fits(None, narrow=True))
    if not 1 < size <= _MOST_TURNED:
        return upright
    turned = _best(fitter.fits(np.linalg.eigh(np.cov(fitter.z.T))[1].T[::-1].copy(), narrow=True))
    return turned if 1.5 * turned.moment < upright.moment else upright


def _varied(fit: Fitted, widening: float, tails: float) -> Fitted:
    mixture = fit.map.mixture
    assert mixture is not None
    mixture = mixture._replace(scales=mixture.scales * widening, tails=tails)
    return fit._replace(map=fit.map._replace(mixture=mixture))


def mixtures(
    fitter: Fitter, found: Directions | None, bounded: bool, may_stretch: bool
) -> tuple[list[Map], float]:
    """The candidates, and their relative variance.

    A `bounded` region ends in an edge, beyond which a narrow part would give large weights.
    """
    wide, narrow = _wide(fitter, found), _narrow(fitter)
    if bounded and wide.moment < 10 * narrow.moment:
        fits = [wide]
    else:
        fits = [narrow, _varied(narrow, 1.2, 0)]
        fits += [_varied(narrow, 0.8, 0.6)] if may_stretch else []
        fits += [wide] if wide.moment < 2 * narrow.moment else []
    return [fit.map for fit in fits], min(fit.moment for fit in fits)
