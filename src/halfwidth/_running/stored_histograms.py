"""The histograms as JSON. docs/checkpoint-format.md describes the format."""

import base64
import zlib
from typing import Any

import numpy as np

from .._statistics.histogram.counts import Counts, Rows
from .._statistics.histogram.histograms import Histograms
from .._types import Array

_TYPES = {
    "edges": "<f8",
    "counts": "<i8",
    "watched": "?",
    "kept": "?",
    "grid": "<f8",
    "allowance": "<i8",
    "values": "<f8",
    "batches": "u1",
    "weights": "<f8",
}


def _packed(name: str, array: Array) -> str:
    return base64.b64encode(zlib.compress(np.asarray(array, _TYPES[name]).tobytes(), 1)).decode()


def _unpacked(name: str, text: str) -> Array:
    try:
        data = zlib.decompress(base64.b64decode(text, validate=True))
    except zlib.error as error:
        raise ValueError(str(error)) from None
    return np.frombuffer(data, _TYPES[name]).astype(_TYPES[name].lstrip("<"))


def histograms_to_json(histograms: Histograms) -> dict[str, Any]:
    arrays = [counts._asdict() | counts.rows._asdict() for counts in histograms.outputs]
    return {
        "shares": histograms.qs,
        "weighted": histograms.weighted,
        "has_grid": histograms.has_grid,
        "outputs": [{name: _packed(name, own[name]) for name in _TYPES} for own in arrays],
        "sizes": histograms.sizes.tolist(),
        "control_sums": histograms.control_sums.tolist(),
        "limit": histograms.limit,
    }


def histograms_from_json(body: dict[str, Any]) -> Histograms:
    batches = len(body["sizes"])
    outputs = []
    for stored in body["outputs"]:
        own: dict[str, Any] = {name: _unpacked(name, stored[name]) for name in _TYPES}
        rows = Rows(*(own.pop(name) for name in Rows._fields))
        own["counts"] = own["counts"].reshape(batches, len(own["edges"]) + 1, -1)
        outputs.append(Counts(rows=rows, **own))
    return Histograms(
        tuple(body["shares"]),
        batches,
        body["weighted"],
        body["has_grid"],
        tuple(outputs),
        np.array(body["sizes"], np.int64),
        np.array(body["control_sums"], object),
        body["limit"],
    )
