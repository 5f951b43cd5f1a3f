"""What the pilot has decided. A checkpoint stores it, so that a resumed run keeps it."""

import enum
from typing import Any, NamedTuple

from .._maps.map import Map
from .._methods.replicated import REPLICATES
from .._statistics.base import Hidden
from .._warnings import Kind
from .auditing.audit import Searched


class Reason(enum.StrEnum):
    """Why a plan has no map. Checkpoints store these values."""

    NONE = ""
    FREE_MODEL = "free_model"
    DEPARTURE = "departure"
    OUT_OF_TIME = "out_of_time"
    MANY_INPUTS = "many_inputs"
    MANY_OUTPUTS = "many_outputs"  # only in the plans of release 0.2
    NO_ROOM_FOR_PILOT = "no_room_for_pilot"
    NO_ROOM_FOR_DESIGN = "no_room_for_design"
    NOT_FINITE = "not_finite"
    NO_WEIGHT = "no_weight"
    SHORT_RUN = "short_run"
    HEAVY_TAIL = "heavy_tail"
    NO_VARIATION = "no_variation"
    NO_GAIN_FROM_DESIGN = "no_gain_from_design"
    NO_GAIN_FROM_MAP = "no_gain_from_map"
    MANY_INDICES = "many_indices"
    MANY_OUTCOMES = "many_outcomes"
    FIRST_DRAWS = "first_draws"
    OMISSION = "omission"
    SMALL_BUDGET = "small_budget"


class Plan(NamedTuple):
    """The points and the map of a run, and what its interval needs to know about them."""

    points: str  # the name of a method
    reason: Reason = Reason.NONE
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
    warnings: tuple[Kind, ...] = ()
    hidden: tuple[Hidden, ...] = ()  # what the audit has found that the run will seldom meet
    searched: Searched | None = None  # None if there was no audit
    fails_far_out: bool = False  # g has raised an error where the pilot took it
    traced: tuple[bool, ...] = ()  # for g and each control: whether its trace is used
    black_box: str = ""  # what kept g from being traced
    freedom: str = ""  # what makes g a free model
    # The evaluations of the budget that go to test calls. None where the budget leaves those out.
    reserved: int | None = None

    @property
    def evaluations(self) -> int:
        """The evaluations that each row takes."""
        return 1 if self.map is None else self.map.evaluations

    @property
    def is_for_free_model(self) -> bool:
        return self.reason in (Reason.FREE_MODEL, Reason.DEPARTURE)

    def to_json(self) -> dict[str, Any]:
        """Its fields as plain values, equal to those that a file gives back."""
        return {name: _plain(value) for name, value in self._asdict().items()}

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> "Plan":
        plan = cls(**{name: _frozen(value) for name, value in body.items()})
        return plan._replace(
            reason=Reason(plan.reason),
            map=body["map"] and Map.from_json(body["map"]),
            warnings=tuple(map(Kind, plan.warnings)),
            hidden=tuple(Hidden(*each) for each in plan.hidden),
            searched=plan.searched and Searched(*plan.searched),
        )


def _plain(value: Any) -> Any:
    if isinstance(value, Map):
        return value.to_json()
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
