"""What the pilot has decided. A checkpoint stores it, so that a resumed run keeps it."""

from typing import Any, NamedTuple

import numpy as np

from .._maps.map import Map
from .._methods.replicated import REPLICATES
from .._results.text import figure

_POINTS = {"crude": "independent points", "lhs": "Latin hypercubes", "sobol": "Sobol points"}


class Plan(NamedTuple):
    points: str  # the name of a method
    reason: str = ""  # for those points, if they come without a map
    map: Map | None = None
    anchors: tuple[float, ...] = ()  # of each column, under a weighted map
    margin: tuple[int, float] | None = None  # the output and the sign of the one that a split cuts
    sliver: float = 0.0  # the share of the points within which a jump may hide
    replicates: int = REPLICATES
    first_look: int = 0
    pilot: int = 0  # its evaluations
    crude: tuple[float, ...] = ()  # each output's standard deviation under crude sampling
    largest: tuple[float, ...] = ()  # each output's largest size in the pilot, under a mixture
    bounded: tuple[int, ...] = ()  # outputs that have a top, whatever their weights look like
    warnings: tuple[str, ...] = ()
    traced: tuple[bool, ...] = ()  # for g and each control: whether its trace is used
    tracing: str = ""  # a line about that
    free: bool = False  # g is a model that does not keep to the same draws

    @property
    def evaluations(self) -> int:
        """For each row."""
        return 1 if self.map is None else self.map.evaluations

    def text(self, gain: float | None) -> str:
        lines = [self.tracing] if self.tracing else []
        if self.map is None:
            lines.append(f"Chose {_POINTS[self.points]} with no map: {self.reason}.")
        else:
            lines.append(f"Chose {_POINTS[self.points]}, {', and '.join(_steps(self.map))}.")
        lines.append(f"The pilot cost {self.pilot:,} evaluations.")
        if gain is None:
            return "\n".join([*lines, "The gain over crude sampling is not known."])
        rounded = figure(float(f"{gain:.2g}"))
        said = f"The gain over crude sampling, in evaluations for this error, is about {rounded}x."
        return "\n".join([*lines, said])

    def to_json(self) -> dict[str, Any]:
        """It is equal to what reading it back from a file gives."""
        return {name: _plain(value) for name, value in self._asdict().items()}

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> "Plan":
        plan = cls(**{name: _frozen(value) for name, value in body.items()})
        return plan._replace(map=body["map"] and Map.from_json(body["map"]))


def _plain(value: Any) -> Any:
    if isinstance(value, Map):
        return value.to_json()
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _steps(chosen: Map) -> list[str]:
    steps = []
    if chosen.basis is not None:
        steps.append("rotated to put first the directions that matter")
    if chosen.split is not None:
        steps.append("split where g has its kink or jump")
    if chosen.grid is not None:
        steps.append("drawn from a weighted grid on each input")
    if (mixture := chosen.mixture) is not None:
        if not mixture.selects:
            steps.append("shifted and widened, with a weight")
        else:
            count = len(np.unique(mixture.centres, axis=0))
            places = "the place that matters" if count == 1 else f"{count} places that matter"
            steps.append(f"drawn from a weighted mixture around {places}")
    return steps
