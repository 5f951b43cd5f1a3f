"""The pilot's work on an output that many points carry: rotate, and then shift or split."""

import numpy as np
from scipy import special

from .._maps.compiled import can_split
from .._maps.map import Map
from .._maps.mixture import Mixture
from .._maps.split import Split
from .._types import Array
from .exploring.directions import Directions, denoised, gradients, principal
from .exploring.space import REPLICATES
from .exploring.survey import Boundary, Survey, Target
from .selecting.selection import Selection

# Enough to fit a quadratic in 80 inputs, or the first directions.
_GRADIENTS, _FEW_GRADIENTS = 128, 24
_FEW_AXES = 4  # are worth a shift without a rotation
_WIDER = 1.25  # so the weight is bounded, and falls to 0 in both tails
_STRONG = 0.05  # of the gradients earns a direction a shift; for less, the weight costs more
_SMALL_JUMP = 0.1  # of an output's standard deviation; a lower one counts in proportion
_NEAREST = 64  # the points by which a split's start is judged


def _shifted(target: Target, basis: Array | None, strong: int) -> Map:
    """The first `strong` coordinates are centred on the output's mass, and widened."""
    heights = target.heights / target.heights.max()
    centre = heights @ target.z / heights.sum()
    size = len(centre)
    centre = centre if basis is None else basis @ centre
    chosen = np.arange(len(centre)) < strong
    mixture = Mixture(np.ones(1), (centre * chosen)[None], np.where(chosen, _WIDER, 1.0)[None])
    return Map(size, basis, mixture)


def _rotated(target: Target, found: Directions, may_shift: bool) -> list[Map]:
    basis = found.basis
    strong = max(int((found.shares >= _STRONG).sum()), 1)
    plain = Map(basis.shape[1], basis)
    return [plain, _shifted(target, basis, strong)] if may_shift else [plain]


def _split(target: Target, boundary: Boundary, basis: Array, slopes: Array) -> list[Map]:
    """A map that splits at the margin, if its gradients rise along the first direction."""
    along = slopes @ basis[0]
    if (along > 0).mean() < 0.9:
        return []
    slope = float(np.median(along))
    nearest = np.argsort(np.abs(boundary.sample), kind="stable")[:_NEAREST]
    start = np.median(target.z[nearest] @ basis[0] - boundary.sample[nearest] / slope)
    grows = np.ptp(target.heights[target.heights > 0]) > 0
    return [Map(basis.shape[1], basis, split=Split(float(start), slope, bool(grows)))]


def _gradients(survey: Survey, selection: Selection, target: Target, z: Array) -> Array:
    """The gradients of the margin, or else of the outputs, weighted by how hard each is."""
    axes = np.flatnonzero(survey.space.continuous)
    if target.boundary is not None:
        return gradients(target.boundary.at, z, axes)[1]
    slopes = gradients(survey.space.values, z, axes)[1][: survey.outputs]
    needs, crude = np.fmin(selection.rows(selection.leader), 1e30), selection.leader.crude
    shown = (needs > needs.max() / 100) & (crude > 0)
    if shown.sum() <= 1:
        return np.asarray(slopes[target.output])
    weights = (needs[shown] / needs.max()) ** 0.25 / crude[shown]
    return np.concatenate(slopes[shown] * weights[:, None, None])


def try_smooth_maps(survey: Survey, selection: Selection, target: Target, may_go_far: bool) -> None:
    """A shift or a split takes g further into the tails than plain draws would."""
    space, integrand = survey.space, survey.space.integrand
    target.look_for_boundary()
    # A shift could hide that the user's own proposal misses a region.
    has_proposal = integrand.inputs.weighted and not integrand.is_integral
    may_shift = may_go_far and not target.is_concentrated and not has_proposal
    if may_shift and space.size <= _FEW_AXES:
        selection.enter([_shifted(target, None, space.size)])
    if space.size == 1:
        return
    is_cheap = selection.affords(_GRADIENTS * (space.size + 1), worth=1 / 50)
    count = _GRADIENTS if is_cheap else _FEW_GRADIENTS
    if selection.affords(count * (space.size + 1)):
        inside = target.z[target.heights > 0]
        z = inside[space.uniforms(len(inside)).argsort()[:count]]
        slopes = _gradients(survey, selection, target, z)
        if found := principal(slopes, z - inside.mean(axis=0)):
            maps = _rotated(target, found, may_shift)
            boundary = target.boundary
            if boundary and boundary.graph and may_go_far and can_split(integrand.inputs):
                selection.margin = boundary.at
                maps += _split(target, boundary, found.basis, slopes)
            selection.enter(maps)
            return
    trend = denoised(target.trend, len(target.z) ** -0.5)
    if trend.any() and selection.affords(2 * len(target.z)):
        found = Directions(trend[None] / np.linalg.norm(trend), np.ones(1))
        selection.enter(_rotated(target, found, may_shift))


def sliver_of(survey: Survey, boundary: Boundary, chosen: Map) -> float:
    """The probability between a row's cut and the margin's true crossing, on average.

    It counts in full at a jump, and hardly at a kink, where g changes little within that sliver.
    """
    assert chosen.split is not None and chosen.basis is not None
    space, along, points = survey.space, chosen.basis[0], 32
    if REPLICATES * points * (chosen.evaluations + 4) > space.left:
        return 1.0
    start, cut = chosen.cuts(np.vstack(list(space.nets(points, chosen.width))), boundary.at)
    miss = boundary.at(start + cut[:, None] * along) / chosen.split.slope
    between = np.fmin(np.abs(special.ndtr(cut - miss) - special.ndtr(cut)), 1)

    def rise(widths: float) -> Array:
        ends = (start + (cut - miss + side * widths * miss)[:, None] * along for side in (1, -1))
        return np.asarray(np.abs(np.subtract(*map(space.values, ends))))

    jumps = np.abs(2 * rise(4) - rise(8))  # what is left as the width shrinks to 0
    heights = jumps / (_SMALL_JUMP * survey.values.std(axis=1)[:, None] + 1e-300)
    return float((between * np.fmin(heights.max(axis=0), 1)).mean())
