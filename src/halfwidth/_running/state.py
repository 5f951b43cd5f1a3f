"""How far a run has come: enough to report on it, to plot it, and to continue it."""

import contextlib
import copy
import dataclasses
import functools
from typing import Any

import numpy as np

from mc_ext._reduction.accumulator import Accumulator, restore
from mc_ext._reduction.moments import Moments

from .. import _validation as check
from .._methods.choice import method_named
from .._outputs.outputs import Outputs
from .._results.deferred import Deferred
from .._results.estimate import Estimate, Trace, build, shaped
from .._statistics.base import Fit, Sample, Statistic
from .._statistics.covariance import Covariance
from .._statistics.histogram.histograms import Histograms
from .._statistics.mean import Mean
from .._statistics.omission import Omission
from .._types import Array
from . import checkpoint
from .call_log import CallLog
from .migrations import migrated
from .replay import Replay
from .stored_histograms import histograms_from_json, histograms_to_json

_ARRAYS = ("pieces", "pending", "merged", "heaps", "residuals", "open")


def _in_units(covariance: Array, scale: Array) -> Array:
    """A covariance in the outputs' own units, from one in the accumulator's scales."""
    with np.errstate(over="ignore"):
        covariance *= scale
        covariance *= scale[:, None]
    return check.read_only(covariance)


def _replayed_covariance(replay: Replay, covariance: Covariance, outputs: Array) -> Array:
    sums = replay.products(covariance.moments, outputs)
    return _in_units(covariance.matrix(outputs, sums), covariance.moments.scale[outputs])


@dataclasses.dataclass
class State:
    """The rows that a run has accumulated.

    `identity` holds what must match for a run to continue this one; None for the user's data.
    """

    identity: dict[str, Any] | None
    statistic: Statistic[Any]
    outputs: Outputs
    accumulator: Accumulator
    seconds: float = 0.0
    discarded: int = 0  # rows of early looks whose replicates could not be extended
    probed: int = 0  # evaluations that reviewed the looks before this one
    histograms: Histograms | None = None
    # Where to go on from, if the last call must be made anew.
    settled: tuple[Accumulator, Histograms | None] | None = None
    lost: float = 0.0  # the weight of the rows at which a map has made g not finite
    # What a run that borrows the plan must match: the uniforms of each input, and a trial's point.
    widths: list[int] | None = None
    coordinates: tuple[tuple[str, int], ...] | None = None
    omission: Omission | None = None
    log: CallLog | None = None
    is_in_log: bool = False  # that has all its rows, and stands for it in a resume
    corrected: Moments | None = None  # those of its replicates, after a learnt control
    replay: Replay | None = None  # for a covariance that the accumulator has not kept

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"replay": None}  # it holds g, which may not pickle

    @property
    def rows(self) -> int:
        return self.accumulator.rows

    @property
    def kind(self) -> str:
        """The function that made it, as a checkpoint names that."""
        return str((self.identity or {}).get("kind", "estimate"))

    def copy(self) -> "State":
        """The state from which another run may continue this one."""
        accumulator, histograms = self.settled or (self.accumulator, self.histograms)
        return dataclasses.replace(
            self, accumulator=copy.copy(accumulator), histograms=histograms, settled=None
        )

    def sample(self) -> Sample:
        tally = self.accumulator
        sample = Sample(
            self.outputs,
            tally.rows,
            self.corrected or tally.total(),
            tally.extremes(),
            tally.residuals(),
            self.histograms,
        )
        return self._of_kept(sample)

    def _of_kept(self, sample: Sample) -> Sample:
        return sample if self.omission is None else self.omission.of_kept(sample)

    def report(self, fit: Fit, confidence: float, **details: Any) -> Estimate:
        shape = self.outputs.shape
        details.setdefault("method", self.statistic.method.name)
        details["names"] = self.outputs.names
        if shape and fit.covariance.is_dense:
            details["covariance"] = _in_units(fit.covariance.whole(), fit.scale)
        elif shape and self.replay is not None:
            compute = functools.partial(_replayed_covariance, self.replay, fit.covariance)
            details["covariance"] = Deferred(compute, np.arange(len(fit.scale)))
        if fit.coefficients is not None and fit.variance_saved is not None:
            details["coefficients"] = shaped(fit.coefficients, (*shape, -1))
            details["variance_saved"] = shaped(fit.variance_saved, shape)
        return build(
            fit.interval,
            fit.interval.value,
            fit.interval.stderr,
            shape,
            confidence,
            seconds=self.seconds,
            effective_sample_size=fit.effective_sample_size,
            _state=self,
            **details,
        )

    def history(self, confidence: float) -> Trace:
        statistic = self.statistic
        extremes = self.accumulator.extremes()
        points = []
        for rows, moments in self.accumulator.history():
            if moments.size >= statistic.least_observations and statistic.method.is_balanced(rows):
                with contextlib.suppress(ValueError):  # all its rows may have been omitted
                    sample = self._of_kept(Sample(self.outputs, rows, moments, extremes))
                    interval = statistic.fit(sample).interval
                    low, high, _ = interval.at(confidence)
                    points.append((rows, interval.value, low, high))
        return points

    def to_json(self) -> dict[str, Any]:
        accumulator, histograms = self.settled or (self.accumulator, self.histograms)
        tally = accumulator.state()
        if tally["pairs"] is not None:
            tally["pairs"] = tally["pairs"].tolist()
        body = {
            "identity": self.identity,
            "outputs": {"shape": self.outputs.shape, "kinds": self.outputs.kinds},
            "labels": self.outputs.labels,
            "weighted": self.statistic.columns(self.outputs).weight is not None,
            "seconds": self.seconds,
            "discarded": self.discarded,
            "probed": self.probed,
            "lost": self.lost,
            "accumulator": tally | {name: checkpoint.encode(tally[name]) for name in _ARRAYS},
        }
        return body if histograms is None else body | {"census": histograms_to_json(histograms)}

    @classmethod
    def from_json(cls, body: dict[str, Any], version: int) -> "State":
        body = migrated(body, version)
        identity = body["identity"]
        tally = body["accumulator"]
        method = method_named(identity.get("points", identity["method"]))
        return cls(
            identity,
            Mean(method, tuple(identity["controls"]), body["weighted"]),
            Outputs(
                tuple(body["outputs"]["shape"]),
                body["outputs"]["kinds"],
                None,
                tuple(body["labels"]),
            ),
            restore(tally | {name: checkpoint.decode(tally[name]) for name in _ARRAYS}),
            float(body["seconds"]),
            int(body["discarded"]),
            int(body["probed"]),
            histograms_from_json(body["census"]) if "census" in body else None,
            lost=float(body["lost"]),
        )
