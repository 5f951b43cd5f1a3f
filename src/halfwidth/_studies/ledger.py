"""All the records of a study so far."""

from typing import Any

from .._results.estimate import Estimate
from . import measures
from .design import Cell
from .records import Experiment, Records


class Ledger:
    """The results of each cell's tasks in order, by its key: a Records for every procedure."""

    def __init__(self, identity: dict[str, Any], seconds: float = 0.0) -> None:
        self.identity, self.seconds = identity, seconds
        self._cells: dict[str, list[list[Records]]] = {}

    @staticmethod
    def identity_of(experiment: Experiment) -> dict[str, Any]:
        return {"seed": experiment.seed, "procedures": list(experiment.procedures)}

    def begun(self) -> list[str]:
        return list(self._cells)

    def append(self, key: str, records: list[Records]) -> None:
        """One assignment, so that Ctrl-C cannot leave half of a task behind."""
        self._cells[key] = [*self._cells.get(key, ()), records]

    def done(self, key: str) -> int:
        return sum(task[0].size for task in self._cells.get(key, ()))

    def total(self) -> int:
        return sum(map(self.done, self._cells))

    def records(self, key: str) -> list[Records]:
        if len(self._cells[key]) > 1:
            self._cells[key] = [
                [Records.joined(parts) for parts in zip(*self._cells[key], strict=True)]
            ]
        return self._cells[key][0]

    def measures(self, cell: Cell, confidence: float) -> list[dict[str, Estimate]]:
        """The measures of each procedure. The first is the baseline of the precision gain."""
        records = self.records(cell.key)
        baseline = records[0].columns.get("estimate")
        return [
            measures.compute(
                r.columns,
                r.size,
                cell.truth,
                baseline if index else None,
                confidence,
                seconds=self.seconds,
                seed=self.identity["seed"],
            )
            for index, r in enumerate(records)
        ]

    def copy(self) -> "Ledger":
        twin = Ledger(self.identity, self.seconds)
        twin._cells = dict(self._cells)
        return twin

    def to_json(self) -> dict[str, Any] | None:
        """Its stored form, or None until a replication succeeds: failures are not worth keeping."""
        cells = {key: self.records(key) for key in self._cells}
        if all(len(r.errors) == r.size for records in cells.values() for r in records):
            return None
        stored = {key: [r.to_json() for r in records] for key, records in cells.items()}
        return {"identity": self.identity, "seconds": self.seconds, "cells": stored}

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> "Ledger":
        ledger = cls(body["identity"], float(body["seconds"]))
        for key, records in body["cells"].items():
            ledger.append(key, [Records.from_json(r) for r in records])
        return ledger
