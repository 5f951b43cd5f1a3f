"""Running a study."""

import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from typing import Any

from .. import _seeds
from .. import _validation as check
from .._running.checkpoint import Checkpoint, Saver, require_same
from .._running.progress import Progress
from .._running.workers import Workers, check_workers, processes
from .._types import Executor, Frame, Function, Seed
from .._warnings import Kind, Message, warn
from .design import cells_of
from .ledger import Ledger
from .measures import require_measure
from .records import Experiment
from .result import Study, monte_carlo_error

_DEFAULT_REPS = 1000  # which give a 95% coverage a standard error of 0.7%
_MAX_REPS = 10**9  # more is taken for a mistake, since every result is kept
_OPENING = 20  # replications, over all cells, that must not all fail
_REPLAYED = 5  # replications of each cell that a resumed study checks


def _next_look(reps: int) -> int:
    """The first count from `reps` on at which a cell may stop: 100, then up by an eighth."""
    look = 100
    while look < reps:
        look += look // 8
    return look


def _ledger(body: dict[str, Any], version: int) -> Ledger:
    """The ledger in a checkpoint, which is the same in every version of the format."""
    return Ledger.from_json(body)


def _earlier(resume: Any, checkpoint: Checkpoint | None) -> list[tuple[str, Ledger]]:
    found = []
    if resume is not None:
        if not isinstance(resume, Study):
            raise TypeError("resume must be a Study that hw.study returned")
        found.append(("the study to resume", resume._ledger.copy()))
    if checkpoint is not None and (ledger := checkpoint.load(_ledger)) is not None:
        found.append((checkpoint.name, ledger))
    return sorted(found, key=lambda pair: pair[1].total())


def _verify(source: str, ledger: Ledger, experiment: Experiment, most: int) -> None:
    require_same(source, ledger.identity, Ledger.identity_of(experiment))
    indices = {cell.key: index for index, cell in enumerate(experiment.cells)}
    for key in ledger.begun():
        if key not in indices:
            raise ValueError(f"{source} was made with a different design: it has the cell {key}")
        if (done := ledger.done(key)) > most:
            raise ValueError(f"{source} already holds {done:,} replications, more than {most:,}")
        fresh = experiment(None, 0, min(done, _REPLAYED), indices[key])[1]
        if not all(a.begins_with(b) for a, b in zip(ledger.records(key), fresh, strict=True)):
            raise ValueError(
                f"{source} was made with different functions: generate or analyze now gives other "
                f"values, in the cell {key}"
            )


class _Runner:
    def __init__(
        self,
        experiment: Experiment,
        ledger: Ledger,
        pool: Workers,
        progress: Progress,
        save: Saver,
    ) -> None:
        self._experiment, self._ledger = experiment, ledger
        self._pool = pool
        self._progress = progress
        self._save = save
        self._clock = time.perf_counter() - ledger.seconds
        self._total = ledger.total()

    def advance(self, goals: Mapping[int, int]) -> None:
        """Bring each of these cells to its number of replications."""
        cells = self._experiment.cells
        ledger = self._ledger
        # Cells may differ widely in cost, so a task's size is also bounded by the cell's progress.
        tasks = (
            (*span, index)
            for index, goal in goals.items()
            for span in self._pool.ranges(ledger.done(cells[index].key), goal, ramp=True)
        )
        for index, records in self._pool.results(tasks):
            ledger.append(cells[index].key, records)
            ledger.seconds = time.perf_counter() - self._clock
            self._total += records[0].size
            self._progress.reach(self._total)
            self._save()

    def open(self, most: int) -> None:
        """A few replications of every cell. If all of them fail, raise the first error."""
        cells = self._experiment.cells
        self.advance(dict.fromkeys(range(len(cells)), min(max(_OPENING // len(cells), 2), most)))
        if all(len(r.errors) == r.size for cell in cells for r in self._ledger.records(cell.key)):
            note = f"The study stopped, because all of its first {self._total} replications failed."
            first = self._ledger.records(cells[0].key)[0].errors[0]
            try:
                self._experiment.replay(cells[0], 0)
            except Exception as error:
                error.add_note(note)
                raise
            raise RuntimeError(f"{note} The first error: {first}")

    def reach(self, measure: str, target: float, most: int, confidence: float) -> list[int]:
        """Run each cell to the target error. Returns the cells that fall short."""
        cells = self._experiment.cells
        ledger = self._ledger
        goals = {i: min(_next_look(ledger.done(cell.key)), most) for i, cell in enumerate(cells)}
        short = []
        first = True
        while goals:
            self.advance(goals)
            found = {i: ledger.measures(cells[i], confidence) for i in goals}
            if first:
                require_measure(measure, [m for each in found.values() for m in each])
            following = {}
            forecast = self._total
            first = False
            for index, done in goals.items():
                errors = [monte_carlo_error(m[measure]) for m in found[index] if measure in m]
                excess = max(errors, default=math.inf) / target
                if excess > 1 and (done == most or not errors):
                    short.append(index)
                    self._progress.is_complete = False
                elif excess > 1:
                    following[index] = min(_next_look(done + 1), most)
                    forecast += int(min(done * excess * excess, most)) - done
            self._progress.expect(forecast)
            goals = following
        return short


def study(
    generate: Function,
    analyze: Function | Mapping[str, Function],
    *,
    design: Mapping[str, object] | Iterable[Mapping[str, object]] | Frame | None = None,
    truth: float | Callable[..., float | None] | None = None,
    reps: float | None = None,
    measure: str | None = None,
    mcse: float | None = None,
    max_reps: float = 1_000_000,
    confidence: float = 0.95,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    resume: Study | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> Study:
    """Repeat generate, analyse and record in every cell of a design.

    generate
        generate(rng, **cell) gets a NumPy Generator and returns one data set. It may leave out
        `rng`: the global generators, and any that it can reach, are seeded for each replication.
    analyze
        analyze(data) returns a number, or a mapping with `estimate` and optionally `stderr`,
        `df`, `low`, `high`, `pvalue` and figures of your own. A mapping from names to such
        functions compares procedures on the same data.
    design
        A mapping from each factor to its values (a full grid), or a list of cells.
    truth
        The true value, or a function of the cell's factors that gives it.
    reps
        The replications of each cell: 1,000 by default.
    measure, mcse, max_reps
        In place of `reps`: run each cell until `measure` ("bias" by default) has a Monte Carlo
        standard error of at most `mcse`, for every procedure.
    confidence
        The level of the intervals that are judged, and of those that are reported.

    The other arguments are as in `estimate`; there is one worker by default. The measures and their
    errors are those of Morris, White and Crowther (2019).

    >>> def generate(rng, n):
    ...     return rng.normal(size=n)
    >>> def analyze(x):
    ...     return {"estimate": x.mean(), "stderr": x.std(ddof=1) / np.sqrt(len(x))}
    >>> s = hw.study(generate, analyze, design={"n": [5, 50]}, truth=0, reps=2000, rng=1)
    >>> s.measure("coverage", n=5).value < 0.9 < s.measure("coverage", n=50).value
    True
    """
    if mcse is None and measure is not None:
        raise ValueError("measure needs a target Monte Carlo error: pass mcse too")
    if mcse is not None and reps is not None:
        raise ValueError("give reps or mcse, not both; max_reps limits a run to a target")
    target = None if mcse is None else check.positive("mcse", mcse)
    most = check.count("max_reps", max_reps, 2, _MAX_REPS)
    if target is None:
        most = check.count("reps", _DEFAULT_REPS if reps is None else reps, 2, _MAX_REPS)
    confidence = check.level(confidence)
    workers = check_workers(workers)
    cells = cells_of(design, truth)
    with nullcontext() if checkpoint is None else Checkpoint(checkpoint, "study") as file:
        earlier = _earlier(resume, file)
        seed = earlier[-1][1].identity["seed"] if earlier and rng is None else _seeds.resolve(rng)
        experiment = Experiment(generate, analyze, cells, seed)
        for source, stored in earlier:
            _verify(source, stored, experiment, most)
        ledger = earlier[-1][1] if earlier else Ledger(Ledger.identity_of(experiment))
        short: list[int] = []
        if executor is None and workers and workers > 1 and experiment.uses_own_generators():
            executor = processes(workers)
        with (
            Progress(progress, " reps") as bar,
            Saver(file, ledger.to_json) as save,
            Workers(experiment, workers or 1, executor) as pool,
        ):
            bar.start(ledger.total(), None if target else most * len(cells))
            runner = _Runner(experiment, ledger, pool, bar, save)
            runner.open(most)
            if target is None:
                runner.advance(dict.fromkeys(range(len(cells)), most))
            else:
                short = runner.reach(measure or "bias", target, most, confidence)
    shortfall = Message(
        Kind.NOT_CONVERGED,
        f"not converged: in {len(short)} of {len(cells)} cells, the Monte Carlo error of "
        f"{measure or 'bias'} did not reach {mcse}. Raise max_reps and pass resume=",
    )
    result = Study(experiment, ledger, confidence, shortfall if short else None, measure)
    warn(result.warnings)
    return result
