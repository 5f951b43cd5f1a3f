"""Sharing out the rows that the calling thread wants of g among the workers, and logging them."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np

from mc_ext._evaluation.stages import Signal

from .._integrands.failures import OutOfTime, rows_named
from .._integrands.integrand import Integrand
from .._integrands.plain import Plain
from .._integrands.prepared import Prepared
from .._methods.choice import CRUDE
from .._outputs.outputs import Converted
from .._types import Array
from .call_log import CallLog, keys_of
from .delivery import Job, Task
from .problem import Problem
from .workers import Workers

_TASK_SECONDS = 0.05  # quicker calls go several to a task, which then pays for being sent


class _Caller:
    """The job of a worker: g at raw draws."""

    def __init__(self, g: Prepared) -> None:
        own = Plain.as_written(g) if g.calls_python else g.on(g.inputs)
        own.delegate = None
        self._integrand = Integrand(own, (), ())

    def _of_plain(self, draws: list[Array]) -> Array:
        """g may change its draws, and reuse what it returns."""
        return cast(Plain, self._integrand.g).evaluate([x.flatten() for x in draws], len(draws[0]))

    def __call__(self, stop: Signal | None, first: int, last: int, draws: list[Array]) -> Converted:
        g = self._integrand.g
        if isinstance(g, Plain):
            with rows_named(g, lambda: [draws], lambda own: own, self._of_plain):
                values = self._of_plain(draws).copy()
        else:
            values = Problem(self._integrand, CRUDE, 0, 2).values_of(g.stage(), draws).T
        assert g.outputs is not None
        return Converted(values, g.outputs, g.order)


class Dispatch:
    """The delegate of a prepared g. `pool` makes the workers for a job.

    With a `log`, it calls g only for the rows that are not there, and tells `on_logged` of each
    task that ends. It then starts none after the `deadline`, once the log has `least` rows.
    """

    def __init__(self, pool: Callable[[Job], Workers]) -> None:
        self._make_pool = pool
        self._pool: tuple[list[int], Workers] | None = None  # with the widths that it was made for
        self._thread: int | None = threading.get_ident()
        self.log: CallLog | None = None
        self.on_logged: Callable[[list[bytes]], None] = lambda keys: None
        self.deadline, self.least = math.inf, 0
        self.task_rows: int | None = None  # a fixed number, in place of one that follows the pace
        self.ends_run: Callable[[Array], bool] | None = None  # whether such values are an error
        self.seconds = math.inf  # for a row, in the latest task
        self._latest = 1  # its rows

    def close(self) -> None:
        """From now on, the calling thread evaluates for itself."""
        self._thread = None
        self._close_pool()

    @contextlib.contextmanager
    def bypassed(self) -> Iterator[None]:
        """A context in which it does so too."""
        thread, self._thread = self._thread, None
        try:
            yield
        finally:
            self._thread = thread

    def _close_pool(self) -> None:
        if self._pool is not None:
            self._pool[1].__exit__()
            self._pool = None

    def _workers(self, g: Prepared) -> Workers:
        if self._pool is None or self._pool[0] != g.inputs.widths:
            self._close_pool()
            self._pool = g.inputs.widths, self._make_pool(_Caller(g))
        return self._pool[1]

    def __call__(self, g: Prepared, raw: list[Array], rows: int) -> Array:
        draws = [x.reshape(rows, -1) for x in raw]
        if threading.get_ident() != self._thread:  # it is a worker's already
            found = _Caller(g)(None, 0, rows, draws)
        elif self.log is None:
            found = self.evaluated(g, draws)
        else:
            found = self._through(self.log, g, draws)
        g.outputs, g.order = found.outputs.joined(g.outputs or found.outputs, g.name), found.order
        return found.values

    def evaluated(self, g: Prepared, draws: list[Array]) -> Converted:
        """From new calls, which are not logged."""
        parts = dict(self._finished(g, draws, lambda: True))
        outputs = parts[0].outputs
        for part in parts.values():
            outputs = outputs.joined(part.outputs, g.name)
        values = np.concatenate([parts[first].values for first in sorted(parts)])
        return Converted(values, outputs, parts[0].order)

    def _through(self, log: CallLog, g: Prepared, draws: list[Array]) -> Converted:
        keys = keys_of(draws)
        missing = {key: row for row, key in enumerate(keys) if key not in log.values}
        wanted, rows = list(missing), list(missing.values())
        known = [log.values[key] for key in keys if key not in missing]
        has_ended = bool(missing and known and self.ends_run and self.ends_run(np.array(known)))

        def goes_on() -> bool:
            return not has_ended and (time.perf_counter() < self.deadline or len(log) < self.least)

        try:
            for first, found in self._finished(g, [x[rows] for x in draws], goes_on):
                own = wanted[first : first + len(found.values)]
                log.add(own, found)
                self.on_logged(own)
                has_ended |= bool(self.ends_run and self.ends_run(found.values))
        finally:
            log.put_in_order(wanted)
        if not has_ended and not all(key in log.values for key in wanted):
            raise OutOfTime
        assert log.outputs is not None
        unknown = np.zeros(len(log.outputs.kinds))  # the engine stops at the row that ends the run
        values = np.array([log.values.get(key, unknown) for key in keys])
        return Converted(values, log.outputs, log.order)

    def _finished(
        self, g: Prepared, draws: list[Array], goes_on: Callable[[], bool]
    ) -> Iterator[tuple[int, Converted]]:
        """The first row of each task, and what it found."""
        rows = len(draws[0])
        if not rows:
            return
        pool = self._workers(g)

        def tasks(first: int, rows: int) -> Iterator[Task]:
            while first < rows and goes_on():
                last = min(first + self._size(g, rows - first, pool.count), rows)
                yield first, last, [x[first:last] for x in draws]
                first = last

        # A g that is written for scalars must fail on arrays only once.
        is_untried = self.seconds == math.inf and not g.inputs.by_trial
        alone = min(self._size(g, rows, 1), rows) if is_untried else 0
        for span in ((0, alone), (alone, rows)):
            for (first, last, _), seconds, found in pool.as_finished(tasks(*span)):
                self.seconds, self._latest = seconds / (last - first), last - first
                yield first, found

    def _size(self, g: Prepared, left: int, workers: int) -> int:
        """The rows of the next task. The values of a function of arrays may depend on that."""
        if self.task_rows is not None or not g.inputs.by_trial:
            return self.task_rows or left
        by_pace = min(int(_TASK_SECONDS / max(self.seconds, 1e-9)), 4 * self._latest)
        return max(min(by_pace, left // (4 * workers) if workers > 1 else left), 1)
