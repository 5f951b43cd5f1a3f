"""Running replications, and keeping what they return."""

import copy
import functools
import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mc_ext._evaluation.stages import Signal, Stopped

from .. import _seeds
from .. import _validation as check
from .._pickling import deepcopy
from .._running.checkpoint import decode, encode
from .._types import Array, Function
from .design import Cell, generator
from .measures import FIELDS, check_fields
from .own_generators import OwnGenerators, Seed


class Records(NamedTuple):
    """One procedure's results over consecutive replications. NaN is missing."""

    size: int
    columns: dict[str, Array]
    errors: dict[int, str]  # by replication

    @classmethod
    def joined(cls, parts: Sequence["Records"]) -> "Records":
        names = dict.fromkeys(name for part in parts for name in part.columns)
        columns = {
            name: np.concatenate([p.columns.get(name, np.full(p.size, np.nan)) for p in parts])
            for name in names
        }
        errors = {index: text for part in parts for index, text in part.errors.items()}
        return cls(sum(part.size for part in parts), columns, errors)

    def to_json(self) -> dict[str, Any]:
        columns = {name: encode(values) for name, values in self.columns.items()}
        return {"size": self.size, "columns": columns, "errors": self.errors}

    @classmethod
    def from_json(cls, body: dict[str, Any]) -> "Records":
        columns = {
            name: decode(text).reshape(body["size"]) for name, text in body["columns"].items()
        }
        return cls(
            body["size"], columns, {int(index): text for index, text in body["errors"].items()}
        )

    def begins_with(self, fresh: "Records") -> bool:
        """Figures of the user's own, which may be timings, count only where there are no others."""
        names = self.columns.keys() | fresh.columns.keys()
        absent = np.full(fresh.size, np.nan)
        return {i for i in self.errors if i < fresh.size} == fresh.errors.keys() and all(
            np.allclose(
                self.columns.get(name, absent)[: fresh.size],
                fresh.columns.get(name, absent),
                rtol=1e-11,
                atol=0,
                equal_nan=True,
            )
            for name in names & set(FIELDS) or names
        )


def _private(data: Any) -> Any:
    """A copy, so that a procedure which changes its data cannot affect the next."""
    if type(data) is np.ndarray and not data.dtype.hasobject:
        return data.copy("K")
    if type(data) is tuple:
        return tuple(map(_private, data))
    try:
        return deepcopy(data)
    except (TypeError, copy.Error):
        return data


def _number(name: str, value: Any) -> float:
    if value is None:
        return math.nan
    if isinstance(value, float | int | np.floating | np.integer | np.bool_):
        return float(value)
    if (
        np.ndim(value)
        or isinstance(value, str | bytes | complex)
        or not hasattr(value, "__float__")
    ):
        raise TypeError(
            "analyze must return a number, or a mapping from names to numbers; but its "
            f"{name} is {reprlib.repr(value)}"
        )
    return float(value)


def _takes_rng(generate: Function, factors: Mapping[str, object]) -> bool:
    """False only for a function that takes the factors and has no room for a generator."""

    def fits(*args: object) -> bool:
        try:
            check.takes(generate, args, factors, "")
        except TypeError:
            return False
        return True

    return fits(None) or not fits()


class Experiment:
    """The user's functions and the design: everything that a task needs, in any process."""

    def __init__(self, generate: Function, analyze: Any, cells: list[Cell], seed: int) -> None:
        self.generate = check.function("generate", generate)
        self.cells = cells
        self.seed = seed
        self.named = isinstance(analyze, Mapping)
        procedures = dict(analyze) if self.named else {"analyze": analyze}
        if not procedures or not all(isinstance(name, str) for name in procedures):
            raise ValueError("analyze must be a function, or a mapping from names to functions")
        self.procedures = {
            name: check.function(f"analyze[{name!r}]" if self.named else name, f)
            for name, f in procedures.items()
        }
        self.generators = OwnGenerators((self.generate, *self.procedures.values()))
        self._takes_rng = _takes_rng(self.generate, cells[0].factors)

    def uses_own_generators(self) -> bool:
        """Whether one replication shows that, in which case threads could not share the work."""
        self(None, 0, 1, 0)
        return self.generators.are_used

    def _seeded(self, seed: Seed | None, cell: Cell, replication: int) -> None:
        if seed is not None:
            seed(_seeds.derive(self.seed, f"{cell.key}/{replication}") >> 16)

    def _data(self, cell: Cell, replication: int) -> Any:
        args = [generator(self.seed, cell.key, replication)] * self._takes_rng
        try:
            return self.generate(*args, **cell.factors)
        except TypeError:
            wanted = ", ".join(["rng", *cell.factors])
            check.takes(self.generate, args, cell.factors, f"generate must take ({wanted})")
            raise

    def data(self, cell: Cell, replication: int) -> Any:
        def work(seed: Seed | None) -> Any:
            self._seeded(seed, cell, replication)
            return self._data(cell, replication)

        return self.generators.during(work)

    def replay(self, cell: Cell, replication: int) -> dict[str, Any]:
        def work(seed: Seed | None) -> dict[str, Any]:
            self._seeded(seed, cell, replication)
            data = self._data(cell, replication)
            return {name: analyze(_private(data)) for name, analyze in self.procedures.items()}

        return self.generators.during(work)

    def __call__(
        self, stop: Signal | None, first: int, last: int, index: int
    ) -> tuple[int, list[Records]]:
        work = functools.partial(self._records, stop, first, last, self.cells[index])
        return index, self.generators.during(work)

    def _records(
        self, stop: Signal | None, first: int, last: int, cell: Cell, seed: Seed | None
    ) -> list[Records]:
        size = last - first
        results = [Records(size, {}, {}) for _ in self.procedures]
        work = list(zip(self.procedures.values(), results, strict=True))
        for replication in range(first, last):
            if stop is not None and stop.raised:
                raise Stopped
            self._seeded(seed, cell, replication)
            try:
                data = self._data(cell, replication)
            except Exception as error:
                for records in results:
                    records.errors[replication] = f"{type(error).__name__} in generate: {error}"
                continue
            for analyze, records in work:
                try:
                    result = analyze(data if records is results[-1] else _private(data))
                except Exception as error:
                    records.errors[replication] = f"{type(error).__name__}: {error}"
                    continue
                for name, value in (
                    result.items() if hasattr(result, "items") else (("estimate", result),)
                ):
                    if name not in records.columns:
                        if not isinstance(name, str):
                            raise TypeError(
                                f"analyze must name its figures with strings, got {name!r}"
                            )
                        records.columns[name] = np.full(size, np.nan)
                    records.columns[name][replication - first] = _number(name, value)
        for records in results:
            check_fields(records.columns)
        return results
