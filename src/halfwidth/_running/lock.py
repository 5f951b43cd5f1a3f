"""A lock on a path, which ends with its process however that ends."""

import contextlib
import errno
import os
import sys
from pathlib import Path

if sys.platform == "win32":
    import msvcrt

    def _take(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _take(descriptor: int) -> None:
        # Unlike lockf's, this lock outlives the closing of another descriptor of the file.
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _disown() -> None:
        """Close a forked child's copies, or the locks would last as long as it does."""
        for lock in _holders.values():
            with contextlib.suppress(OSError, AttributeError):  # it may not be open yet
                os.close(lock._descriptor)
        _holders.clear()

    os.register_at_fork(after_in_child=_disown)


# On some file systems a lock belongs to a whole process, so its threads are kept apart here.
_holders: dict[tuple[int, Path], "Lock"] = {}


class Lock:
    """Raises BlockingIOError if another run holds it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._key = os.getpid(), path
        if _holders.setdefault(self._key, self) is not self:
            raise BlockingIOError
        try:
            while not self._acquire():
                pass
        except BaseException:
            del _holders[self._key]
            raise

    def _acquire(self) -> bool:
        """Lock the file, and say whether it is still there: its last holder may have removed it."""
        self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            _take(self._descriptor)
        except OSError as error:
            # Any other error is from a file system that has no locks.
            if error.errno in (errno.EACCES, errno.EAGAIN):
                os.close(self._descriptor)
                raise BlockingIOError from None
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(self._descriptor), self._path.stat()):
                return True
        os.close(self._descriptor)
        return False

    def release(self) -> None:
        if sys.platform == "win32":  # which cannot remove an open file
            os.close(self._descriptor)
        with contextlib.suppress(OSError):
            self._path.unlink()
        if sys.platform != "win32":
            os.close(self._descriptor)
        del _holders[self._key]
