"""Bringing the body of an estimator's checkpoint up to the present format, a version at a time.

The sentences here are those that release 0.2 stored, so they must never change.
"""

from typing import Any

Body = dict[str, Any]

_FREE_MODEL = "no others suit this model, since "
_REASONS = {
    "": "",
    "the inputs are too many for a pilot": "many_inputs",
    "the outputs are too many for one": "many_outputs",
    "n is too small for a pilot": "no_room_for_pilot",
    "n is too small for any other": "no_room_for_design",
    "the pilot met no weight but 0": "no_weight",
    "the run is too short for one to pay": "short_run",
    "one would hide a heavy tail": "heavy_tail",
    "the pilot found no place where g varies": "no_variation",
    "balanced points gained nothing": "no_gain_from_design",
    "none that was tried did better": "no_gain_from_map",
    "g is not finite": "not_finite",
    "the model drew otherwise than in its trial calls, so the run began again": "departure",
}
_WARNINGS = {  # by their first words
    "heavy tail": "heavy_tail",
    "the pilot met values that are not finite": "not_finite",
    "the pilot had too few evaluations": "short_pilot",
    "the pilot found a place that matters": "missed_region",
    "the event is rarer than": "too_rare",
}


def _from_1(body: Body) -> Body:
    """Version 2 added residuals, and the counts of evaluations outside the estimate."""
    accumulator = {"residuals": ""} | body["accumulator"]
    return {"discarded": 0, "probed": 0} | body | {"accumulator": accumulator}


def _from_2(body: Body) -> Body:
    """Version 3 has codes where a plan had sentences, and accumulators for many outputs."""
    accumulator = body["accumulator"] | {"pairs": None, "sliced": 0, "open": ""}
    body = body | {"lost": 0.0, "labels": [], "accumulator": accumulator}
    if (stored := body["identity"].get("plan")) is None:
        return body
    plan = {key: value for key, value in stored.items() if key not in ("tracing", "free")}
    plan |= {"hidden": [], "searched": None, "fails_far_out": False, "reserved": None}
    reason = stored["reason"]
    if reason.startswith(_FREE_MODEL):
        plan |= {"reason": "free_model", "freedom": reason.removeprefix(_FREE_MODEL)}
    else:
        plan |= {"reason": _REASONS[reason], "freedom": ""}
    plan["black_box"] = stored["tracing"].partition(" as a black box: ")[2].removesuffix(".")
    plan["warnings"] = [
        kind
        for text in stored["warnings"]
        for start, kind in _WARNINGS.items()
        if text.startswith(start)
    ]
    return body | {"identity": body["identity"] | {"plan": plan}}


def migrated(body: Body, version: int) -> Body:
    for step in (_from_1, _from_2)[version - 1 :]:
        body = step(body)
    return body
