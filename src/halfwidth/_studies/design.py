"""The cells of a study, and the stream that each replication gets."""

import hashlib
import inspect
import itertools
import math
import reprlib
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from .. import _validation as check
from .._format import describe

_MAX_CELLS = 100_000  # more is taken for a mistake, which would fill the memory


class Cell(NamedTuple):
    factors: dict[str, Any]
    key: str  # from its values, not its position, so that other cells can come and go
    truth: float | None


def _grid(design: Mapping[str, Any]) -> list[dict[str, Any]]:
    levels = []
    for name, values in design.items():
        single = isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable)
        levels.append([values] if single else list(itertools.islice(values, _MAX_CELLS + 1)))
        if not levels[-1]:
            raise ValueError(f"design[{name!r}] has no values")
    check.count("the number of cells in design", math.prod(map(len, levels)), 1, _MAX_CELLS)
    return [dict(zip(design, row, strict=True)) for row in itertools.product(*levels)]


def _truth_of(truth: Any, factors: dict[str, Any]) -> float | None:
    if callable(truth):
        parameters = inspect.signature(truth).parameters
        takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
        truth = truth(**{k: v for k, v in factors.items() if takes_all or k in parameters})
    return None if truth is None else check.real("truth", truth)


def cells_of(design: Any, truth: Any) -> list[Cell]:
    if hasattr(design, "itertuples"):
        design = design.to_dict("records")
    if design is None or isinstance(design, Mapping):
        rows = _grid(design or {})
    else:
        rows = list(
            itertools.islice(design if isinstance(design, Iterable) else [design], _MAX_CELLS + 1)
        )
        if not all(isinstance(row, Mapping) for row in rows):
            raise TypeError(
                "design must be a mapping from each factor to its values, or a list of cells that "
                f"are each a mapping; got {reprlib.repr(design)}"
            )
        check.count("the number of cells in design", len(rows), 1, _MAX_CELLS)
    cells: dict[str, Cell] = {}
    namesakes: Counter[str] = Counter()
    for row in rows:
        if not all(isinstance(name, str) for name in row):
            raise TypeError(f"the factors of design must have string names, got {list(row)}")
        key = describe(dict(sorted(row.items())))
        if key in cells and all(same_level(row[name], cells[key].factors[name]) for name in row):
            raise ValueError(f"design holds the cell {dict(row)} twice")
        # Different functions can share a name, as lambdas do. Only their order tells them apart.
        namesakes[key] += 1
        key += f" #{namesakes[key]}" if namesakes[key] > 1 else ""
        cells[key] = Cell(dict(row), key, _truth_of(truth, dict(row)))
    return list(cells.values())


def _is_missing(value: Any) -> bool:
    """NaN, and the NA and NaT of pandas, none of which equals itself."""
    unequal = value != value
    return unequal is True or unequal is np.True_ or type(value).__name__ == "NAType"


def same_level(a: Any, b: Any) -> bool:
    if (
        a is b
        or isinstance(a, np.ndarray | list | tuple)
        or isinstance(b, np.ndarray | list | tuple)
    ):
        return a is b or describe(np.asarray(a, object).tolist()) == describe(
            np.asarray(b, object).tolist()
        )
    if _is_missing(a) or _is_missing(b):
        return _is_missing(a) and _is_missing(b)
    return bool(a == b)


class _Entropy(ISpawnableSeedSequence):
    """A hash in place of a SeedSequence, which would take longer than the rest of a replication."""

    def __init__(self, label: bytes) -> None:
        self._label = label
        self._parent: np.random.SeedSequence | None = None

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        size = np.dtype(dtype).itemsize
        digest = hashlib.shake_128(self._label).digest(n_words * size)
        return np.frombuffer(digest, f"<u{size}").astype(dtype)

    def spawn(self, n_children: int) -> Any:
        if self._parent is None:
            self._parent = np.random.SeedSequence(self.generate_state(12)[8:])
        return self._parent.spawn(n_children)


def generator(seed: int, key: str, replication: int) -> np.random.Generator:
    entropy: Any = _Entropy(f"{seed}/{replication}/{key}".encode())
    return np.random.Generator(np.random.PCG64DXSM(entropy))


def label(value: Any) -> str:
    if isinstance(value, str | int | float | np.generic):
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    if isinstance(value, np.ndarray):
        return reprlib.repr(value.tolist())
    return getattr(value, "__name__", None) or (
        describe(value) if " at 0x" in repr(value) else repr(value)
    )
