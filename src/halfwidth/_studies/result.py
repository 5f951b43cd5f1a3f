"""The result of a study."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import _validation as check
from .._results import plots
from .._results.estimate import Estimate
from .._results.text import Measured, Table, in_one_notation
from .._statistics.intervals import critical_value
from .._warnings import Kind, Message
from .design import Cell, label, same_level
from .ledger import Ledger
from .measures import NEEDS, require_measure
from .records import Experiment, Records
from .series import Point, along_factor, by_procedure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_PRINTED = ("bias", "empirical_se", "mse", "model_se", "coverage", "power", "precision_gain")
_COVERAGES = ("coverage", "bias_eliminated_coverage")
_IDEALLY_ZERO = ("bias", "relative_bias", "model_se_error", "precision_gain")


class Failure(NamedTuple):
    cell: dict[str, Any]
    procedure: str
    replication: int
    error: str


class Line(NamedTuple):
    """One procedure in one cell."""

    cell: Cell
    procedure: str
    records: Records
    measures: dict[str, Estimate]

    @property
    def missing(self) -> int:
        """Replications that did not raise, but are absent from some measure."""
        own = [measure.n for name, measure in self.measures.items() if name != "precision_gain"]
        return max(self.records.size - len(self.records.errors) - min(own, default=0), 0)


def monte_carlo_error(measure: Estimate) -> float:
    """The standard error, except that a share of 0 or 1 gets the one that its interval implies."""
    if measure.stderr == 0:
        return float(2 * measure.halfwidth / critical_value(measure.confidence))
    return float(measure.stderr)


class Study:
    """What `study` returns. It prints as a table of measures with their Monte Carlo errors.

    cells, procedures, reps
        The cells of the design, the names of the procedures, and the replications of each cell.
    failures
        (cell, procedure, replication, error) for everything that raised.
    seed, seconds, converged, warnings
        As in `Estimate`.

    >>> s = hw.study(lambda rng: rng.normal(size=9), {"mean": np.mean, "median": np.median}, rng=1)
    >>> s.procedures, s.reps, s.failures
    (('mean', 'median'), (1000,), ())
    """

    def __init__(
        self,
        experiment: Experiment,
        ledger: Ledger,
        confidence: float,
        shortfall: Message | None = None,
        targeted: str | None = None,
    ) -> None:
        self._experiment = experiment
        self._ledger = ledger
        self._targeted = targeted
        self._confidence = confidence
        self.cells = tuple(dict(cell.factors) for cell in experiment.cells)
        self.procedures = tuple(experiment.procedures)
        self.reps = tuple(ledger.done(cell.key) for cell in experiment.cells)
        self.seed = experiment.seed
        self.seconds = ledger.seconds
        self.converged = not shortfall
        self._factors = list(dict.fromkeys(name for cell in self.cells for name in cell))
        self._lines = [
            Line(cell, *line)
            for cell in experiment.cells
            for line in zip(
                self.procedures,
                ledger.records(cell.key),
                ledger.measures(cell, confidence),
                strict=True,
            )
        ]
        self.failures = tuple(
            Failure(line.cell.factors, line.procedure, *error)
            for line in self._lines
            for error in line.records.errors.items()
        )
        self.warnings = (*self._losses(), *filter(None, [shortfall]))

    def _losses(self) -> Iterator[Message]:
        total = sum(line.records.size for line in self._lines)
        if self.failures:
            counts = Counter(failure.error for failure in self.failures).most_common(3)
            errors = "; ".join(f"{error[:200]} ({times} times)" for error, times in counts)
            text = f"{len(self.failures)} of {total} analyses failed (see .failures): {errors}"
            yield Message(Kind.FAILED_REPLICATIONS, text)
        if missing := sum(line.missing for line in self._lines):
            text = f"{missing} of {total} analyses are missing values that some measures need"
            yield Message(Kind.MISSING_VALUES, text)

    def _cell(self, wanted: dict[str, Any]) -> Cell:
        if unknown := wanted.keys() - self._factors:
            raise ValueError(
                f"{min(unknown)!r} is not a factor of the design: it has {self._factors}"
            )
        found = [
            cell
            for cell in self._experiment.cells
            if all(k in cell.factors and same_level(cell.factors[k], v) for k, v in wanted.items())
        ]
        if len(found) > 1:
            found = [cell for cell in found if cell.factors.keys() == wanted.keys()] or found
        if len(found) != 1:
            raise ValueError(
                f"{len(found)} cells match {wanted}: choose one by the factors {self._factors}"
            )
        return found[0]

    def _line(self, procedure: str | None, cell: dict[str, Any]) -> Line:
        if procedure is None and len(self.procedures) == 1:
            procedure = self.procedures[0]
        check.choice("procedure", procedure, self.procedures)
        key = self._cell(cell).key
        return next(x for x in self._lines if (x.cell.key, x.procedure) == (key, procedure))

    def _require(self, name: str, lines: list[Line]) -> None:
        require_measure(name, [line.measures for line in lines])

    def _argument(self, key: str, by_position: Any, cell: dict[str, Any]) -> Any:
        """One that may come by keyword, though a factor may have the same name."""
        if by_position is not None:
            return by_position
        if key not in cell and key != "procedure":
            raise TypeError(f"the argument {key} is missing")
        if key == "procedure" and key in self._factors and cell.get(key) not in self.procedures:
            return None
        return cell.pop(key, None)

    def measure(
        self, name: str | None = None, procedure: str | None = None, /, **cell: object
    ) -> Estimate:
        """One measure, whose `stderr` is its Monte Carlo error. Your own figures give their mean.

        "precision_gain" is over the first procedure. `name` and `procedure` may be keywords too,
        but give them by position if a factor has the same name.

        >>> s = hw.study(lambda rng: rng.normal(size=4), np.mean, truth=0, rng=1)
        >>> round(s.measure("empirical_se").value, 1)
        0.5
        """
        wanted = self._argument("name", name, cell)
        line = self._line(self._argument("procedure", procedure, cell), cell)
        self._require(wanted, [line])
        return line.measures[wanted]

    def required_reps(
        self,
        name: str | None = None,
        mcse: float | None = None,
        procedure: str | None = None,
        /,
        **cell: object,
    ) -> int:
        """The replications that give a measure this Monte Carlo error.

        Without a procedure or a cell, it is the most that any of them needs.

        >>> s = hw.study(lambda rng: rng.normal(), float, truth=0, reps=10_000, rng=1)
        >>> round(s.required_reps("bias", 0.001), -5)
        1000000
        """
        wanted = self._argument("name", name, cell)
        target = check.positive("mcse", self._argument("mcse", mcse, cell))
        procedure = self._argument("procedure", procedure, cell)
        key = self._cell(cell).key if cell else None
        if procedure is not None:
            check.choice("procedure", procedure, self.procedures)
        lines = [
            x for x in self._lines if key in (None, x.cell.key) and procedure in (None, x.procedure)
        ]
        self._require(wanted, lines)
        errors = [
            (x.records.size, monte_carlo_error(x.measures[wanted]))
            for x in lines
            if wanted in x.measures
        ]
        return max(2, *(math.ceil(reps * (error / target) ** 2) for reps, error in errors))

    def data(self, replication: int, /, **cell: object) -> Any:
        """The data set of one replication (counted from 0), generated again.

        >>> s = hw.study(lambda rng, n: rng.normal(size=n), np.mean, design={"n": [3]}, rng=1)
        >>> s.data(17, n=3).shape
        (3,)
        """
        return self._experiment.data(self._cell(cell), check.count("replication", replication, 0))

    def replay(self, replication: int, /, **cell: object) -> Any:
        """What analyze returns for one replication, by procedure if there are several.

        An error is raised as it was at first, so that it can be debugged.

        >>> s = hw.study(lambda rng: rng.normal(size=3), np.mean, rng=1)
        >>> bool(s.replay(17) == s.data(17).mean())
        True
        """
        results = self._experiment.replay(
            self._cell(cell), check.count("replication", replication, 0)
        )
        return results if self._experiment.named else results["analyze"]

    def _frame(self, rows: list[tuple[Line, dict[str, Any], int]]) -> Any:
        pandas = check.optional_module("pandas", "a DataFrame")
        names = ["procedure", *dict.fromkeys(name for _, own, _ in rows for name in own)]
        columns: dict[str, Any] = {}
        for factor in self._factors:
            values = [line.cell.factors.get(factor) for line, _, size in rows for _ in range(size)]
            columns[f"design.{factor}" if factor in names else factor] = values
        columns["procedure"] = [line.procedure for line, _, size in rows for _ in range(size)]
        for name in names[1:]:
            columns[name] = np.concatenate(
                [np.broadcast_to(own.get(name, np.nan), size) for _, own, size in rows]
            )
        return pandas.DataFrame(columns)

    def to_pandas(self) -> "DataFrame":
        """The summary as a DataFrame: a row for each cell, procedure and measure.

        >>> s = hw.study(lambda rng: rng.normal(), float, truth=0, rng=1)
        >>> list(s.to_pandas().columns)
        ['procedure', 'measure', 'value', 'mcse', 'low', 'high', 'reps', 'used']
        """
        rows = []
        for line in self._lines:
            for name, m in line.measures.items():
                own = {
                    "measure": name,
                    "value": m.value,
                    "mcse": m.stderr,
                    "low": m.ci[0],
                    "high": m.ci[1],
                }
                rows.append((line, own | {"reps": line.records.size, "used": m.n}, 1))
        return self._frame(rows)

    def records(self) -> "DataFrame":
        """The raw results as a DataFrame: a row for each cell, procedure and replication.

        >>> s = hw.study(lambda rng: rng.normal(), float, reps=50, rng=1)
        >>> list(s.records().columns), len(s.records())
        (['procedure', 'replication', 'estimate', 'error'], 50)
        """
        rows = []
        for line in self._lines:
            size, columns, errors = line.records
            texts = np.full(size, None)
            texts[list(errors)] = list(errors.values())
            taken = ("procedure", "replication", "error")
            own = {f"analyze.{k}" if k in taken else k: values for k, values in columns.items()}
            rows.append((line, {"replication": np.arange(size), **own, "error": texts}, size))
        return self._frame(rows)

    def plot(
        self, measure: str | None = None, ax: "Axes | None" = None, *, x: str | None = None
    ) -> "Axes":
        """Draw a measure in every cell, with Monte Carlo intervals, and return the Axes.

        With `x`, that factor runs along the axis. There is then a line for each procedure, and for
        each combination of the other factors.

        >>> s = hw.study(lambda rng, n: rng.random(n), np.max, design={"n": [2, 8]}, truth=1)
        >>> s.plot("bias", x="n").get_xlabel()
        'n'
        """
        name = measure or self._targeted or next(iter(self._shown()), "mean")
        self._require(name, self._lines)
        ideal = self._confidence if name in _COVERAGES else 0 if name in _IDEALLY_ZERO else None
        found = [
            Point(line.cell.factors, line.procedure, line.measures[name], i // len(self.procedures))
            for i, line in enumerate(self._lines)
            if name in line.measures
        ]
        if x is None:
            cells = [[f"{k} = {label(v)}" for k, v in cell.items()] for cell in self.cells]
            return plots.by_cell(ax, name, cells, by_procedure(found), self._confidence, ideal)
        if x not in self._factors:
            raise ValueError(f"x must be a factor of the design, {self._factors}; got {x!r}")
        levels, lines = along_factor(found, x)
        return plots.by_factor(ax, name, x, levels, lines, self._confidence, ideal)

    def _shown(self) -> list[str]:
        known = dict.fromkeys(name for line in self._lines for name in line.measures)
        wanted = {*_PRINTED, self._targeted}
        if "bias" not in known:
            wanted.add("mean")
        return [name for name in known if name in wanted or name not in NEEDS]

    def _table(self) -> Table:
        shown = self._shown()
        named = ["procedure"] if self._experiment.named else []
        counted = ["reps"]
        if self.failures:
            counted.append("failed")
        if any(line.missing for line in self._lines):
            counted.append("missing")
        found = [line.measures.get(name) for line in self._lines for name in shown]
        figures = iter(in_one_notation([Measured(float(m), float(m.stderr)) for m in found if m]))
        rows = []
        for line in self._lines:
            factors = line.cell.factors
            records = line.records
            counts = {"reps": records.size, "failed": len(records.errors), "missing": line.missing}
            row = [label(factors[name]) if name in factors else "" for name in self._factors]
            if named:
                row.append(line.procedure)
            row += [f"{counts[name]:,}" for name in counted]
            rows.append(row + [next(figures) if name in line.measures else "" for name in shown])
        header = self._factors + named + counted + shown
        notes = [
            "Each figure is ± one Monte Carlo standard error.",
            *(f"warning: {w}" for w in self.warnings),
        ]
        return Table(header, rows, len(self._factors) + len(named), notes)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
