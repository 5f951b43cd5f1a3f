"""Runs the tasks of a job here, on threads or on an executor, and hands back results in order.

No result depends on how the work is cut, so task sizes are free to follow the clock.
"""

import concurrent.futures as futures
import contextlib
import contextvars
import functools
import os
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

from mc_ext._stages import Signal

from .. import _validation as check

Job = Callable[..., Any]  # job(stop, *task)
_MAX_WORKERS = 4096


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_workers(workers: Any) -> int | None:
    return None if workers is None else check.count("workers", workers, 1, _MAX_WORKERS)


def _timed(job: Job, stop: Signal | None, task: tuple[Any, ...]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = job(stop, *task)
    return time.perf_counter() - start, result


def _pack(job: Job) -> bytes:
    """cloudpickle, where it is installed, can also send lambdas and notebook functions."""
    try:
        from cloudpickle import dumps
    except ImportError:
        from pickle import dumps
    try:
        return bytes(dumps((os.urandom(8), job)))  # the salt keeps runs apart in a worker's cache
    except Exception as error:
        raise TypeError(
            f"this run cannot be sent to the executor's processes, as pickling failed: {error}. "
            "Define functions at the top level of a module, or install cloudpickle; a native "
            "function needs workers= in place of executor="
        ) from error


@functools.lru_cache(maxsize=2)
def _unpack(payload: bytes) -> Any:
    try:
        return pickle.loads(payload)[1]
    except Exception as error:
        raise TypeError(f"a worker could not unpickle this run: {error!r}") from error


class _Opaque:
    """Keeps Dask from searching a task's arguments for keys and nested tasks."""

    def __init__(self, payload: bytes, task: tuple[Any, ...]) -> None:
        self.payload, self.task = payload, task


def halfwidth(work: _Opaque) -> tuple[float, Any]:
    """Runs in a worker process. Its name is what Dask's dashboard shows."""
    return _timed(_unpack(work.payload), None, work.task)


class Spread:
    """A context manager. Leaving it calls off whatever is still running."""

    def __init__(self, job: Job, workers: int, executor: Any = None, first_size: int = 1) -> None:
        self._job = job
        self._stop = Signal()
        self._in_flight: deque[tuple[int, Any]] = deque()
        self._pool: futures.ThreadPoolExecutor | None = None
        self._executor = executor
        self._payload = None
        self._size = first_size
        self._seconds = 0.05
        self.workers = workers
        if executor is None:
            return
        if not callable(getattr(executor, "submit", None)) or isinstance(executor, type):
            raise TypeError(
                f"executor must be a concurrent.futures executor or a Dask Client, got {executor!r}"
            )
        self._dask = hasattr(executor, "nthreads")
        if self._dask:
            self.workers = max(workers, sum(executor.nthreads().values()))
        else:
            self.workers = max(workers, getattr(executor, "_max_workers", available_cores()))
        if not isinstance(executor, futures.ThreadPoolExecutor):
            self._payload = _pack(job)
            self._seconds = 0.3

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._in_flight:
            self._stop.set()
            for _, future in self._in_flight:
                with contextlib.suppress(Exception):
                    future.cancel()
            # A thread stops at its next tile, but a slow function cannot be waited for.
            if self._payload is None:
                futures.wait([f for _, f in self._in_flight if not f.cancelled()], timeout=0.25)
        if self._pool is not None:
            self._pool.shutdown(wait=not self._in_flight)

    def ranges(
        self, first: int, last: int, grain: int = 1, most: int = 2**62, ramp: bool = False
    ) -> Iterator[tuple[int, int]]:
        """Consecutive ranges that end at multiples of `grain`, sized by the pace so far.

        With `ramp`, sizes also grow gradually from 0, for work whose pace may be a new one.
        """
        while first < last:
            size = min(self._size, 4 * first + 1 if ramp else most)
            if self.workers > 1:  # smaller towards the end, so that the workers finish together
                size = min(size, max((last - first) // self.workers, self._size // 8))
            stop = min(max((first + size) // grain, first // grain + 1) * grain, last)
            yield first, stop
            first = stop

    def results(self, tasks: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
        """Each task starts with its range. Only a few more than the workers are ever in flight."""
        for task in tasks:
            size = task[1] - task[0]
            if self.workers == 1 and self._executor is None:
                yield self._paced(size, _timed(self._job, None, task))
                continue
            self._in_flight.append((size, self._submit(task)))
            if len(self._in_flight) > 2 * self.workers:
                yield self._oldest()
        while self._in_flight:
            yield self._oldest()

    def _submit(self, task: tuple[Any, ...]) -> Any:
        if self._payload is not None:
            options = {"pure": False} if self._dask else {}
            return self._executor.submit(halfwidth, _Opaque(self._payload, task), **options)
        if self._executor is None and self._pool is None:
            self._pool = futures.ThreadPoolExecutor(self.workers, "halfwidth")
        # The context carries np.errstate to the thread.
        run = contextvars.copy_context().run
        return (self._pool or self._executor).submit(run, _timed, self._job, self._stop, task)

    def _oldest(self) -> Any:
        size, future = self._in_flight[0]
        while isinstance(future, futures.Future) and not future.done():
            # A bounded wait lets Ctrl-C through on every platform.
            with contextlib.suppress(TimeoutError):
                future.exception(0.1)
        result = future.result()
        self._in_flight.popleft()
        return self._paced(size, result)

    def _paced(self, size: int, timed: tuple[float, Any]) -> Any:
        seconds, result = timed
        self._size = max(
            1, min(int(size * self._seconds / max(seconds, 1e-9)), 16 * max(size, self._size))
        )
        return result
