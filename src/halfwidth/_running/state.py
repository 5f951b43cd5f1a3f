"""How far a run has come: enough to report on it, to plot it, and to continue it."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mc_ext._accumulator import Accumulator, restore

from .. import _validation as check
from .._integrands.base import Outputs
from .._methods.choice import method_named
from .._results.estimate import Estimate, build, shaped
from .._statistics import mean as inference
from .._statistics.mean import Columns, Fit
from .._types import Array
from . import checkpoint

_ARRAYS = ("pieces", "pending", "merged", "heaps")


@dataclass
class RunState:
    """`identity` holds what must match for a run to continue this one; None for the user's data."""

    identity: dict[str, Any] | None
    columns: Columns
    accumulator: Accumulator
    seconds: float = 0.0

    def copy(self) -> "RunState":
        return RunState(self.identity, self.columns, copy.copy(self.accumulator), self.seconds)

    def fit(self) -> Fit:
        extremes = self.accumulator.extremes()
        result = inference.fit(
            self.accumulator.total(), self.accumulator.rows, extremes, self.columns
        )
        figures = result.interval.value.tolist() + result.interval.stderr.tolist()
        if not all(map(math.isfinite, figures)):
            raise OverflowError("the values are spread too widely for float64: scale them down")
        return result

    def report(self, result: Fit, confidence: float, **details: Any) -> Estimate:
        shape, k = self.columns.outputs.shape, len(self.columns.outputs.kinds)
        if shape:
            scale = result.moments.scale[:k]
            with np.errstate(over="ignore"):
                details["covariance"] = check.read_only(result.covariance * scale * scale[:, None])
        if result.coefficients is not None and result.variance_saved is not None:
            details["coefficients"] = shaped(result.coefficients, (*shape, -1))
            details["variance_saved"] = shaped(result.variance_saved, shape)
        if self.columns.weighted:
            details["effective_sample_size"] = inference.effective_sample_size(result)
        interval = result.interval
        return build(
            *(interval, interval.value, interval.stderr, shape, confidence),
            n=result.rows,
            seconds=self.seconds,
            _state=self,
            **details,
        )

    def history(self, confidence: float) -> list[tuple[int, Array, Array, Array]]:
        """(n, value, low, high) along the way."""
        extremes, points = self.accumulator.extremes(), []
        for rows, moments in self.accumulator.history():
            if moments.size >= len(
                self.columns.control_means
            ) + 4 and self.columns.method.is_balanced(rows):
                interval = inference.fit(moments, rows, extremes, self.columns).interval
                points.append((rows, interval.value, *interval.at(confidence)[:2]))
        return points

    def to_json(self) -> dict[str, Any]:
        tally = self.accumulator.state()
        return {
            "identity": self.identity,
            "outputs": self.columns.outputs._asdict(),
            "weighted": self.columns.weighted,
            "seconds": self.seconds,
            "accumulator": tally | {name: checkpoint.encode(tally[name]) for name in _ARRAYS},
        }

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> "RunState":
        identity, outputs, tally = body["identity"], body["outputs"], body["accumulator"]
        columns = Columns(
            Outputs(tuple(outputs["shape"]), outputs["kinds"]),
            method_named(identity["method"]),
            tuple(identity["controls"]),
            body["weighted"],
        )
        accumulator = restore(tally | {name: checkpoint.decode(tally[name]) for name in _ARRAYS})
        return cls(identity, columns, accumulator, float(body["seconds"]))
