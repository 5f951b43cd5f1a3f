"""Catching what a callback raises where C cannot carry it.

numba, ctypes, cffi and Cython pass such an exception to sys.unraisablehook and return 0, which
would bias the estimate. While a task runs, a hook keeps those of its own thread.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

Caught = dict[int, list[BaseException]]  # by thread


class _Hook:
    """One installation of the hook. A later hook may keep it and chain to it, so none is reused."""

    def __init__(self, watched: Caught) -> None:
        self._watched = watched
        self.previous = sys.unraisablehook

    def __call__(self, event: Any) -> None:
        caught = self._watched.get(threading.get_ident())
        from_callback = isinstance(event.object, str) or "callback" in (event.err_msg or "")
        if caught is None or not from_callback:
            self.previous(event)
        elif not caught or isinstance(event.exc_value, KeyboardInterrupt):
            caught[:] = [event.exc_value or event.exc_type()]


class _Watcher:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.watched: Caught = {}
        self.hook: _Hook | None = None


_watchers: dict[int, _Watcher] = {}  # by process, since a fork may copy a lock that is held


@contextmanager
def watch_callbacks() -> Iterator[None]:
    watcher = _watchers.setdefault(os.getpid(), _Watcher())
    thread = threading.get_ident()
    with watcher.lock:
        if sys.unraisablehook is not watcher.hook:
            watcher.hook = sys.unraisablehook = _Hook(watcher.watched)
        outermost = thread not in watcher.watched
        caught = watcher.watched.setdefault(thread, [])
    try:
        yield
    finally:
        with watcher.lock:
            if outermost:
                del watcher.watched[thread]
            if not watcher.watched and watcher.hook and sys.unraisablehook is watcher.hook:
                sys.unraisablehook = watcher.hook.previous
        if caught:
            raise caught[0]
