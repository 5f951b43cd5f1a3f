"""The finished calls of a slow g, by their draws. No row that it holds is evaluated again."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._integrands.prepared import Prepared
from .._integrands.trial.trial import Trial
from .._outputs.outputs import Converted, Outputs
from .._results.runs import Runs
from .._types import Array
from .checkpoint import decode, encode


def keys_of(draws: list[Array]) -> list[bytes]:
    """For each row of raw draws, their bits."""
    joined = np.hstack([x.view(np.float64) for x in draws]).astype("<f8")
    return list(joined.view(f"V{8 * joined.shape[1]}")[:, 0].tolist())


class CallLog:
    """`notes` are plain values that say which run it belongs to, and how far that has come."""

    def __init__(self, notes: dict[str, Any]) -> None:
        self.notes = notes
        self.values: dict[bytes, Array] = {}
        self.outputs: Outputs | None = None
        self.order: list[str] | None = None

    def __len__(self) -> int:
        return len(self.values)

    def copy(self) -> "CallLog":
        twin = CallLog(dict(self.notes))
        twin.values, twin.outputs, twin.order = dict(self.values), self.outputs, self.order
        return twin

    def add(self, keys: Iterable[bytes], found: Converted) -> None:
        self.outputs = found.outputs.joined(self.outputs or found.outputs, "g")
        self.order = None if found.order is None else list(found.order)
        self.values.update(zip(keys, found.values, strict=True))

    def put_in_order(self, keys: list[bytes]) -> None:
        """Move these to the end, so that the order is not that in which workers finished."""
        self.values.update({key: self.values.pop(key) for key in keys if key in self.values})

    def draws(self, keys: Iterable[bytes]) -> Array:
        return np.array([np.frombuffer(key, "<f8") for key in keys], np.float64)

    def runs(self, g: Prepared) -> Runs | None:
        if self.outputs is None:
            return None
        own = g.inputs.own if isinstance(g.inputs, Trial) else g.inputs
        names = tuple(own.parameter_names(g.function)) if own.laws else ()
        values = np.array(list(self.values.values()))
        return Runs(names, tuple(own.draws), self.draws(self.values), self.outputs, values)

    def entry(self, keys: list[bytes]) -> dict[str, Any]:
        """Some of its calls, as a checkpoint stores them."""
        return {
            "count": len(keys),
            "draws": encode(self.draws(keys)),
            "values": encode(np.array([self.values[key] for key in keys])),
            "outputs": self.outputs,
            "order": self.order,
        }

    def to_json(self) -> dict[str, Any]:
        return {"notes": self.notes, "entries": [self.entry(list(self.values))] * bool(len(self))}

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> "CallLog":
        log = cls(dict(body["notes"]))
        for entry in body["entries"]:
            draws, values = (
                decode(entry[x]).reshape(entry["count"], -1) for x in ("draws", "values")
            )
            shape, kinds, names, labels = entry["outputs"]
            outputs = Outputs(tuple(shape), kinds, names and tuple(names), tuple(labels))
            log.add(keys_of([draws]), Converted(values, outputs, entry["order"]))
        return log
