"""Trying a map on fresh Sobol nets."""

import math
from typing import NamedTuple

import numpy as np

from mc_ext._sampling.streams import BLOCK_ROWS

from ..._maps.map import Map
from ..._types import Array
from ..exploring.space import REPLICATES, NormalSpace, Surface
from ..exploring.survey import POINTS


class Draws(NamedTuple):
    z: Array
    values: Array
    weight: Array


class Candidate(NamedTuple):
    """A map and the outcome of its test. Each array has a figure for each output."""

    map: Map
    points: int  # in a net
    mean: Array
    of_net: Array  # the standard deviation of a net's mean, after any controls
    of_row: Array  # that of a row, after any controls
    crude: Array  # that of a row without the map or the controls
    draws: Draws | None = None  # kept from a small test of a map that may be fitted again

    def error_at(self, points: float) -> Array:
        """The forecast of `of_net` for another size."""
        return np.asarray(self.of_net * (self.points / points) ** self._rate())

    def points_for(self, error: Array) -> Array:
        return np.asarray(self.points * (self.of_net / error) ** (1 / self._rate()))

    def _rate(self) -> Array:
        """The error is taken to fall a little more slowly than it has from one point to a net."""
        so_far = np.log(self.of_row / self.of_net) / math.log(self.points)
        return np.asarray(np.fmin(np.fmax(0.8 * so_far, 0.5), 0.75))


def _net_means(values: Array, points: int) -> Array:
    group = min(points, BLOCK_ROWS)
    return np.asarray(values.reshape(len(values), -1, REPLICATES, group).mean(axis=(1, 3)))


def summarized(
    chosen: Map, values: Array, weight: Array | float, anchors: Array, outputs: int
) -> Candidate:
    """The Candidate of a test's `values`, which have a row for each output and control."""
    points = values.shape[1] // REPLICATES
    heights = np.where(weight == 0, 0, values - anchors[:, None])
    heights = np.where(np.isfinite(heights), heights, 0)
    unit = np.fmax(np.abs(heights).max(axis=1), 1e-300)  # so that no square overflows
    heights /= unit[:, None]
    weighted = heights * weight
    own, controls = weighted[:outputs], weighted[outputs:]
    mean = own.mean(axis=1)
    crude = np.sqrt(np.maximum((own * heights[:outputs]).mean(axis=1) - mean * mean, 0))
    of_net = _net_means(own, points).std(axis=1, ddof=1)
    if len(controls):
        centred = controls - controls.mean(axis=1, keepdims=True)
        own = own - np.linalg.lstsq(centred.T, own.T)[0].T @ centred
        of_net = np.minimum(of_net, _net_means(own, points).std(axis=1, ddof=1))
    unit = unit[:outputs]
    mean = anchors[:outputs] + mean * unit
    spreads = (of_net * unit, own.std(axis=1) * unit, crude * unit)
    return Candidate(chosen, points, mean, *spreads)


def tried(
    space: NormalSpace,
    chosen: Map,
    points: int,
    anchors: Array,
    outputs: int,
    margin: Surface | None,
) -> Candidate:
    kept, values, weights = [], [], []
    for scores in space.nets(points, chosen.width):
        z, weight = chosen.apply(scores, margin)
        kept += [z] if points <= POINTS and chosen.selects else []
        values.append(space.values(z)[: len(anchors)])
        weights.append(np.ones(len(z)) if weight is None else weight)
    found, weight = np.hstack(values), np.concatenate(weights)
    candidate = summarized(chosen, found, weight, anchors, outputs)
    return candidate._replace(draws=Draws(np.vstack(kept), found, weight)) if kept else candidate
