"""Runs the tasks of a job here, on threads or on an executor, and hands back results in order.

No result depends on how the work is cut, so task sizes are free to follow the clock.
"""

import concurrent.futures as futures
import contextlib
import contextvars
import os
import queue
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Self

from mc_ext._evaluation.stages import Signal

from .. import _validation as check
from .delivery import Delivery, Job, Lacking, Task, timed

_IDLE_SECONDS = 300  # a process takes a second to start, and may have compiled a trial
_MAX_WORKERS = 4096  # more is taken for a mistake, such as an n


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_workers(workers: Any) -> int | None:
    return None if workers is None else check.count("workers", workers, 1, _MAX_WORKERS)


def processes(count: int) -> Any:
    """An executor of that many, which stay for a while in case another run follows."""
    from loky import get_reusable_executor

    return get_reusable_executor(count, timeout=_IDLE_SECONDS)


class _Flight(NamedTuple):
    task: Task
    future: Any
    resent: int  # the times that the job had been sent again, when this task left


class Workers:
    """A context manager. Leaving it calls off whatever is still running."""

    def __init__(
        self,
        job: Job,
        workers: int,
        executor: Any = None,
        first_size: int = 1,
        note: Callable[[int], None] | None = None,
    ) -> None:
        self._note = note  # it is told the size of each task that has ended
        self._job = job
        self._stop = Signal()
        self._in_flight: deque[_Flight] = deque()
        self._pool: futures.ThreadPoolExecutor | None = None
        self._executor = executor
        self._delivery: Delivery | None = None
        self._size = first_size
        self._seconds = 0.05
        self.count = workers
        if executor is None:
            return
        if not callable(getattr(executor, "submit", None)) or isinstance(executor, type):
            raise TypeError(
                f"executor must be a concurrent.futures executor or a Dask Client, got {executor!r}"
            )
        if hasattr(executor, "nthreads"):
            self.count = max(workers, sum(executor.nthreads().values()))
        else:
            self.count = max(workers, getattr(executor, "_max_workers", available_cores()))
        if not isinstance(executor, futures.ThreadPoolExecutor):
            self._delivery = Delivery(job, executor)
            self._seconds = 0.3

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._in_flight:
            self._stop.set()
            running = [flight.future for flight in self._in_flight]
            for future in running:
                with contextlib.suppress(RuntimeError, OSError):  # a cluster may have gone
                    future.cancel()
            # A thread stops at its next tile, but a slow function cannot be waited for.
            if self._delivery is None:
                futures.wait([f for f in running if not f.cancelled()], timeout=0.25)
        if self._delivery is not None:
            self._delivery.close()
        if self._pool is not None:
            self._pool.shutdown(wait=not self._in_flight)

    def ranges(
        self,
        first: int,
        last: int,
        grain: int = 1,
        most: Callable[[], int] | None = None,
        ramp: bool = False,
    ) -> Iterator[tuple[int, int]]:
        """Consecutive ranges that end at multiples of `grain`, sized by the pace so far.

        `most` is asked for a bound on each. With `ramp`, sizes grow gradually from 0, for work
        whose pace may be a new one.
        """
        while first < last:
            size = min(self._size, 4 * first + 1 if ramp else most() if most else 2**62)
            if self.count > 1:  # smaller towards the end, so that the workers finish together
                size = min(size, max((last - first) // self.count, self._size // 8))
            stop = min(max((first + size) // grain, first // grain + 1) * grain, last)
            yield first, stop
            first = stop

    def results(self, tasks: Iterable[Task]) -> Iterator[Any]:
        """The results of tasks that each start with a range. Few are ever in flight at once."""
        for task in tasks:
            if self.count == 1 and self._executor is None:
                yield self._paced(task, *timed(self._job, None, task))
                continue
            self._in_flight.append(self._submit(task))
            if len(self._in_flight) > 2 * self.count:
                yield self._oldest()
        while self._in_flight:
            yield self._oldest()

    def as_finished(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, float, Any]]:
        """Each task with its seconds and its result. One is only taken when a worker is free.

        After an error it takes no more, but waits for those under way, and then raises the error of
        the earliest.
        """
        if self.count == 1 and self._executor is None:
            yield from ((task, *timed(self._job, None, task)) for task in tasks)
            return
        finished: queue.SimpleQueue[_Flight] = queue.SimpleQueue()
        errors: dict[int, Exception] = {}

        def watch(flight: _Flight) -> None:
            self._in_flight.append(flight)
            if hasattr(flight.future, "add_done_callback"):
                flight.future.add_done_callback(lambda _: finished.put(flight))
            else:
                finished.put(flight)

        while True:
            while len(self._in_flight) < self.count and not errors and (task := next(tasks, None)):
                watch(self._submit(task))
            if not self._in_flight:
                break
            try:
                flight = finished.get(timeout=0.1)  # which lets Ctrl-C through on every platform
            except queue.Empty:
                continue
            self._in_flight = deque(each for each in self._in_flight if each is not flight)
            try:
                answer = flight.future.result()
            except Exception as error:  # that of the user's code
                errors[flight.task[0]] = error
                continue
            if isinstance(answer, Lacking):
                watch(self._sent_again(flight, answer))
            else:
                yield flight.task, answer[0], answer[1]
        if errors:
            raise errors[min(errors)]

    def _sent_again(self, flight: _Flight, worker: Lacking) -> _Flight:
        assert self._delivery is not None
        if flight.resent < self._delivery.resent:  # that worker may have had the job since
            return self._submit(flight.task)
        future = self._delivery.submit_with_job(flight.task, worker)
        return _Flight(flight.task, future, self._delivery.resent)

    def _submit(self, task: Task) -> _Flight:
        if self._delivery is not None:
            return _Flight(task, self._delivery.submit(task), self._delivery.resent)
        if self._executor is None and self._pool is None:
            self._pool = futures.ThreadPoolExecutor(self.count, "halfwidth")
        # The context carries np.errstate to the thread.
        run = contextvars.copy_context().run
        future = (self._pool or self._executor).submit(run, timed, self._job, self._stop, task)
        return _Flight(task, future, 0)

    def _oldest(self) -> Any:
        while True:
            task, future, _ = flight = self._in_flight[0]
            while isinstance(future, futures.Future) and not future.done():
                # A bounded wait lets Ctrl-C through on every platform.
                with contextlib.suppress(TimeoutError):
                    future.exception(0.1)
            answer = future.result()
            if not isinstance(answer, Lacking):
                self._in_flight.popleft()
                return self._paced(task, *answer)
            self._in_flight[0] = self._sent_again(flight, answer)

    def _paced(self, task: Task, seconds: float, result: Any) -> Any:
        size = task[1] - task[0]
        if self._note is not None:
            self._note(size)
        self._size = max(
            1, min(int(size * self._seconds / max(seconds, 1e-9)), 16 * max(size, self._size))
        )
        return result
