"""The maps to try where few points carry the mean: rare events and peaks."""

import math
from collections.abc import Sequence

import numpy as np

from ..._integrands.inputs import Inputs
from ..._maps.map import Map
from ..._types import Array
from ..exploring.directions import FULL, of_sample, spanning
from ..searching.particles import Cloud
from ..searching.regions import Regions
from .grids import fitted_grids, suits_a_grid
from .mixtures import Fitted, Fitter, best_of, in_whole_cells

_MOST_DIRECTIONS = 32  # with more design points, a mixture keeps to the inputs' own axes
_MOST_TURNED = 64  # scores in which a narrow peak may be rotated
_MOST_TWINS = 16  # parts; doubling more would cost more than a curved edge does
_WELL_FITTED = 2.0  # the moment of a peak whose weighted values vary as much as their mean
_NEARLY = 2  # the factor within which particles tell a moment
_CORRELATED = 0.3  # below this, a rotation gains under 5% of a peak's volume
_WORSE, _FAR_WORSE = 10, 1e4  # forecasts from particles alone are the rougher
_NARROW_MUST_GAIN = 5  # since at an edge it risks large weights that the particles do not show


class Mixtures:
    """A `bounded` region ends in an edge, near which a narrow part would give large weights."""

    def __init__(
        self,
        inputs: Inputs,
        found: Sequence[Regions],
        bounded: bool,
        alone: bool,
        may_stretch: bool,
    ) -> None:
        self._inputs = inputs
        self._found = found
        self._bounded = bounded
        self._may_stretch = may_stretch
        common = max(regions.log_probability for regions in found) > math.log(1e-4)
        self._defensive = 1 / 4 if not alone or (bounded and common) else 1 / 16
        # What a standard normal around a flat edge gives, with some slack.
        distance = math.sqrt(2 * max(0, *(-regions.log_probability for regions in found)))
        self._well_covered = len(found) * (1.5 + 1.5 * distance) / (1 - self._defensive)
        self.moment = math.inf  # the least of the last candidates'

    def candidates(self, earlier: Map | None = None, samples: Sequence[Cloud] = ()) -> list[Map]:
        """The maps to try, fitted to `samples` of an `earlier` one, or else to the particles."""
        fitter = Fitter(self._found, self._defensive, samples)
        fits = self._for_edges(fitter, bool(samples)) if self._bounded else self._for_peaks(fitter)
        if suits_a_grid(self._inputs):
            grids = fitted_grids(fitter, self._inputs, fits[0].map.basis, self._defensive)
            found = [Fitted(g, fitter.moment_of(g) * 2**i) for i, g in enumerate(grids)]
            fits.append(min(found, key=lambda fit: fit.moment))  # another part must halve it
        # A test would not show that a fit has dropped a region.
        least = min(fit.moment for fit in fits)
        most = _FAR_WORSE * least if earlier is None else _WORSE * fitter.moment_of(earlier)
        fits = [fit for fit in fits if fit.moment <= most]
        self.moment = min((fit.moment for fit in fits), default=self.moment)
        return [_with_halo(fit.map) if self._bounded else fit.map for fit in fits]

    def _for_edges(self, fitter: Fitter, again: bool) -> list[Fitted]:
        fits = []
        if len(fitter.points) and not again:
            fits.append(fitter.at_design_points(_basis(fitter, list(fitter.points))))
            if fits[0].moment <= _NEARLY * self._well_covered:
                return fits
        wide = self._wide(fitter)
        is_small = fitter.z.shape[1] <= FULL and len(fitter.points) <= _MOST_TWINS
        if is_small and wide.moment > _NARROW_MUST_GAIN * _WELL_FITTED:
            narrow = self._narrow(fitter)
            wide = narrow if _NARROW_MUST_GAIN * narrow.moment < wide.moment else wide
        return [wide, *(fit for fit in fits if fit.moment < 3 * wide.moment)]

    def _for_peaks(self, fitter: Fitter) -> list[Fitted]:
        narrow = self._narrow(fitter)
        assert narrow.map.mixture is not None
        if narrow.map.mixture.scales.max() < 0.7:
            return [narrow]
        fits = [narrow, self._wide(fitter)]
        return [fit for fit in fits if fit.moment <= 2 * min(each.moment for each in fits)]

    def _wide(self, fitter: Fitter) -> Fitted:
        vectors = [*fitter.points, *of_sample(fitter.z, fitter.weights, fitter.effective)]
        return best_of(fitter.wide(_basis(fitter, vectors)), self._well_covered)

    def _narrow(self, fitter: Fitter) -> Fitted:
        """A narrow fit on the inputs' axes, or the points' principal ones if clearly better."""
        size = fitter.z.shape[1]
        upright = best_of(fitter.narrow(None, self._may_stretch), _WELL_FITTED)
        assert upright.map.mixture is not None
        is_good = upright.moment <= _NEARLY * _WELL_FITTED
        if not 1 < size <= _MOST_TURNED or (is_good and len(upright.map.mixture.shares) == 1):
            return upright
        covariance = np.cov(fitter.z.T, aweights=fitter.weights, ddof=0)
        spread = np.sqrt(covariance.diagonal())
        correlation = np.abs(covariance / spread / spread[:, None] - np.eye(size)).max()
        if not correlation > _CORRELATED + fitter.effective**-0.5:
            return upright
        basis = np.linalg.eigh(covariance)[1].T[::-1].copy()
        turned = best_of(
            fitter.narrow(basis, self._may_stretch), math.inf if is_good else _WELL_FITTED
        )
        return turned if (1 if is_good else 1.5) * turned.moment < upright.moment else upright


def _with_halo(chosen: Map) -> Map:
    """The map with a wider twin for each part, on an eighth of its share, for a curved edge."""
    mixture = chosen.mixture
    if mixture is None or chosen.leading == 1 or len(mixture.shares) > _MOST_TWINS or mixture.tails:
        return chosen
    wider = min(1 + 1.8 / math.sqrt(chosen.leading), 2)
    twinned = mixture._replace(
        shares=in_whole_cells(np.append(7 * mixture.shares, mixture.shares), mixture.shares.sum()),
        centres=np.vstack([mixture.centres] * 2),
        scales=np.vstack([mixture.scales, wider * mixture.scales]),
    )
    return chosen._replace(mixture=twinned)


def _basis(fitter: Fitter, vectors: list[Array]) -> Array | None:
    size = fitter.z.shape[1]
    basis = spanning(vectors, size, min(len(fitter.points) + 8, _MOST_DIRECTIONS))
    if size == 1 or (size > FULL and len(basis) == _MOST_DIRECTIONS):
        return None
    return basis if len(basis) else np.eye(1, size)
