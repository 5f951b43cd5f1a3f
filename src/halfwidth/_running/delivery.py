"""Getting a job to the processes of an executor: once for each, however many tasks it runs."""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from mc_ext._evaluation.stages import Signal

from .._pickling import dumps

Job = Callable[..., Any]  # job(stop, *task)
Task = tuple[Any, ...]

_SMALL = 2**17  # bytes that may as well go with every task
_PIECE = 2**23  # Dask warns of any larger task
_KEPT = 2  # jobs that a worker remembers, so that two runs can share it


def timed(job: Job, stop: Signal | None, task: Task) -> tuple[float, Any]:
    start = time.perf_counter()
    result = job(stop, *task)
    return time.perf_counter() - start, result


class _Order:
    """A task and its job's digest. Dask would search a tuple for keys and nested tasks."""

    def __init__(self, digest: str, path: str | None, task: Task) -> None:
        self.digest = digest
        self.path = path  # of a copy of the job, for workers that share this file system
        self.task = task


class Lacking(NamedTuple):
    """The answer of a worker that does not have the job."""

    address: str | None


class _Slot:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.job: Job | None = None


_slots: dict[str, _Slot] = {}


def _job_for(order: _Order, payload: bytes) -> Job | None:
    slot = _slots.setdefault(order.digest, _Slot())
    for old in list(_slots)[:-_KEPT]:
        _slots.pop(old, None)
    with slot.lock:
        if slot.job is None and not payload and order.path:
            with contextlib.suppress(OSError):
                payload = Path(order.path).read_bytes()
        if slot.job is None and hashlib.sha256(payload).hexdigest() == order.digest:
            try:
                slot.job = pickle.loads(payload)[1]
            except Exception as error:
                raise TypeError(f"a worker could not unpickle this run: {error!r}") from error
        return slot.job


def _dask_address() -> str | None:
    try:
        return str(sys.modules["distributed"].get_worker().address)
    except (KeyError, ValueError):
        return None


def halfwidth(order: _Order, *pieces: bytes) -> tuple[float, Any] | Lacking:
    """Runs in a worker process. Its name is what Dask's dashboard shows."""
    job = _job_for(order, b"".join(pieces))
    return Lacking(_dask_address()) if job is None else timed(job, None, order.task)


class Delivery:
    """A large job waits in a temporary file. A worker that cannot read that asks for the job."""

    def __init__(self, job: Job, executor: Any) -> None:
        self._executor = executor
        self._dask = hasattr(executor, "nthreads")
        try:
            self._payload = dumps((os.urandom(8), job))  # the salt keeps runs apart in a worker
        except Exception as error:
            raise TypeError(
                f"this run cannot be sent to the executor's processes, as pickling failed: "
                f"{error}. Define functions at the top level of a module, or install cloudpickle; "
                "a native function needs workers= in place of executor="
            ) from error
        self._digest = hashlib.sha256(self._payload).hexdigest()
        self._pieces: list[Any] = []
        self._path: str | None = None
        self.resent = 0
        if len(self._payload) > _SMALL:
            with contextlib.suppress(OSError):
                descriptor, self._path = tempfile.mkstemp(".halfwidth")
                with open(descriptor, "wb") as file:
                    file.write(self._payload)

    def close(self) -> None:
        if self._path is not None:
            with contextlib.suppress(OSError):
                os.unlink(self._path)

    def submit(self, task: Task) -> Any:
        return self._submit(task, [self._payload] if len(self._payload) <= _SMALL else [])

    def submit_with_job(self, task: Task, worker: Lacking) -> Any:
        self.resent += 1
        if not self._dask:
            return self._submit(task, [self._payload])
        # As results of tasks, the pieces pass between workers, and outlive one that dies.
        self._pieces = self._pieces or [
            self._executor.submit(bytes, self._payload[start : start + _PIECE], pure=False)
            for start in range(0, len(self._payload), _PIECE)
        ]
        return self._submit(task, self._pieces, workers=[worker.address], allow_other_workers=True)

    def _submit(self, task: Task, pieces: list[Any], **options: Any) -> Any:
        if self._dask:
            options["pure"] = False
        order = _Order(self._digest, self._path, task)
        return self._executor.submit(halfwidth, order, *pieces, **options)
