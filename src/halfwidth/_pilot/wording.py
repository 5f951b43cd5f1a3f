"""A plan in words: the text of `Estimate.plan`, and the pilot's warnings."""

import math

import numpy as np

from .._maps.map import Map
from .._results.text import figure
from .._types import Array
from .._warnings import Diagnostic, Kind
from .plan import Plan, Reason

NO_SEARCH = (
    "Made no search for rare branches, as calls must be spared: one that no row met may hide."
)
_POINTS = {"crude": "independent points", "lhs": "Latin hypercubes", "sobol": "Sobol points"}
_REASONS = {
    Reason.FREE_MODEL: "no others suit this model, since {freedom}",
    Reason.DEPARTURE: "the model drew otherwise than in its test calls, so the run began again",
    Reason.OUT_OF_TIME: "max_seconds passed during the pilot",
    Reason.MANY_INPUTS: "the inputs are too many for a pilot",
    Reason.MANY_OUTPUTS: "the outputs are too many for one",
    Reason.NO_ROOM_FOR_PILOT: "n is too small for a pilot",
    Reason.NO_ROOM_FOR_DESIGN: "n is too small for any other",
    Reason.NOT_FINITE: "g is not finite",
    Reason.NO_WEIGHT: "the pilot met no weight but 0",
    Reason.SHORT_RUN: "the run is too short for one to pay",
    Reason.HEAVY_TAIL: "one would hide a heavy tail",
    Reason.NO_VARIATION: "the pilot found no place where g varies",
    Reason.NO_GAIN_FROM_DESIGN: "balanced points gained nothing",
    Reason.NO_GAIN_FROM_MAP: "none that was tried did better",
    Reason.MANY_INDICES: "none serves every index",
    Reason.MANY_OUTCOMES: "none serves every outcome",
    Reason.OMISSION: "a quantile cannot weight rows, where some are omitted",
    Reason.SMALL_BUDGET: "the budget is too small for a pilot",
    Reason.FIRST_DRAWS: "they lie behind only the first draws of this model, since {freedom}",
}
_WARNINGS = {
    Kind.HEAVY_TAIL: (
        "heavy tail: far out along an input's range the values grow so fast that the variance may "
        "be infinite, and the interval too narrow. Try a change of variables, or a truncated input"
    ),
    Kind.NOT_FINITE: (
        "the pilot met values that are not finite, at ordinary draws, so the mean may not exist. "
        "Look for a NaN or an overflow in g"
    ),
    Kind.SHORT_PILOT: (
        "the pilot had too few evaluations to be sure of every place that matters, so the estimate "
        "may be too low. Raise n or max_n, or give a tolerance"
    ),
    Kind.MISSED_REGION: (
        "the pilot found a place that matters, but no map that goes there often, so the estimate "
        "may be too low. Estimate each part of the event on its own, or try another seed"
    ),
    Kind.TOO_RARE: (
        "the event is rarer than 1e-13, and inputs that are not Gaussian are cut off where 1e-16 "
        "of their probability is left, so the estimate may be too low"
    ),
}


def diagnostics_of(plan: Plan) -> list[Diagnostic]:
    return [Diagnostic(kind, _WARNINGS[kind]) for kind in plan.warnings]


def choice_in_words(plan: Plan, name: str) -> list[str]:
    """Lines on how the function of this `name` was run, and on which points."""
    lines = []
    if plan.black_box:
        lines.append(f"Ran {name} as a black box: {plan.black_box}.")
    elif plan.traced and plan.traced[0]:
        lines.append(f"Traced and compiled {name}.")
    if plan.map is None:
        reason = _REASONS[plan.reason].format(freedom=plan.freedom)
        return [*lines, f"Chose {_POINTS[plan.points]} with no map: {reason}."]
    return [*lines, f"Chose {_POINTS[plan.points]}, {', and '.join(_steps(plan.map))}."]


def _search_in_words(plan: Plan) -> str:
    searched = plan.searched
    if searched is None or not searched.draws:
        return (
            NO_SEARCH
            if plan.reason is Reason.NO_ROOM_FOR_PILOT
            else "Made no search for rare branches."
        )
    text = f"Searched for rare regions from {searched.draws:,} widened, shifted and far draws"
    if searched.branches:
        text += f", and along {searched.branches:,} of {searched.of_branches:,} branches"
    if plan.black_box:
        return f"{text}. Its own branches could not be searched, so a small jump may hide."
    return f"{text}."


def pilot_in_words(plan: Plan, gain: float) -> list[str]:
    """Lines on the pilot's cost, and on the `gain` over crude sampling, which may be NaN."""
    cost = f"{_search_in_words(plan)}\nThe pilot cost {plan.pilot:,} evaluations."
    if not 0 < gain < math.inf:
        return [cost, "The gain over crude sampling is not known."]
    ratio = figure(float(f"{gain:.2g}"))
    return [
        cost,
        f"The gain over crude sampling, in evaluations for this error, is about {ratio}x.",
    ]


def learning_in_words(explained: Array, used: float) -> list[str]:
    """Lines on a short run, whose control `explained` these shares of the outputs' variances."""
    if not len(explained):
        return [NO_SEARCH]
    least = max(float(explained.min()), 0.0)
    digits = min(max(math.ceil(-math.log10(max(1 - least, 1e-9))) - 1, 0), 6)
    share = f"{'at least ' * (len(explained) > 1)}{min(least, 1 - 1e-8):.{digits}%}"
    use = "Kept it as a control variate."
    if used < 1:
        use = (
            f"Kept it as a control variate where it beat the points alone: in {used:.0%} of cases."
        )
    use = use if used else "It did not beat the points alone, so it was not used."
    return [f"Fitted a sparse polynomial, which explains {share} of the variance. {use}", NO_SEARCH]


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
